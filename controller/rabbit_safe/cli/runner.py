"""What the command lines share: subcommands, exit codes and one-line errors."""

import argparse
import importlib
import os
import sys
from collections.abc import Mapping, Sequence
from typing import NoReturn

from rabbit_safe.model.errors import InfeasibleError, RabbitError

SUCCESS, ANSWER_IS_NO, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help)\n")


def run_cli(
    program: str,
    description: str,
    package: str,
    commands: Mapping[str, str],
    argv: Sequence[str] | None,
) -> int:
    """Run one of `commands` (name: summary) and return the exit code.

    A command is the module `package.name`, with `configure(parser)` and `run(args) -> int`. Only
    the one that is asked for gets imported, so a missing extra troubles no other.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog=program, description=description)
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: choices.add_parser(name, help=summary, description=summary)
        for name, summary in commands.items()
    }
    try:
        if words and words[0] in commands:
            module = importlib.import_module(f"{package}.{words[0]}")
            module.configure(parsers[words[0]])
            parsers[words[0]].set_defaults(run=module.run)
        args = parser.parse_args(words)
        return int(args.run(args))
    except RabbitError as error:
        print(f"{program}: {error}", file=sys.stderr)
        return ANSWER_IS_NO if isinstance(error, InfeasibleError) else BAD_INPUT
    except ModuleNotFoundError as error:
        print(f"{program}: {_missing(error)}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SUCCESS


def _missing(error: ModuleNotFoundError) -> str:
    name = (error.name or "").split(".")[0]
    if name == "rclpy" or name.endswith(("_msgs", "_srvs")):
        extra = "ros"
    else:
        extra = {"mujoco": "mujoco", "viser": "viewer", "rosbags": "viewer"}.get(name, "offline")
    return f'the module {name} is missing; from the checkout, run: pip install ".[{extra}]"'
