"""What the command lines share: subcommands, `--version`, `--force`, exit codes and errors."""

import argparse
import importlib
import io
import os
import sys
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from typing import NoReturn

from rabbit_safe.support.errors import InfeasibleError, RabbitError, system_cause
from rabbit_safe.support.install_hint import missing_module

SUCCESS, ANSWER_IS_NO, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
BUG = 70
"""For an exception that nothing expected. Python's own code for one is 1, which means "fell"."""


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
    the one that is asked for gets imported, so a missing extra troubles no other. One that has
    `--out` is given `--force`, to pass to `check_output`.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A name need not fit the locale.
    code = SUCCESS
    try:
        try:
            args = _parser(program, description, package, commands, words).parse_args(words)
            code = int(args.run(args))
        finally:
            _flush_results()
    except RabbitError as error:
        _say(f"{program}: {error}")
        return ANSWER_IS_NO if isinstance(error, InfeasibleError) else BAD_INPUT
    except KeyboardInterrupt:
        _say(f"{program}: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        pass  # The reader, such as `head`, has what it wants.
    except (OSError, MemoryError, ModuleNotFoundError) as error:
        _say(f"{program}: {_system_cause(error)}")
        return BAD_INPUT
    except Exception:
        _say(f"{traceback.format_exc()}{program}: this is a bug in Rabbit Safe")
        return BUG
    return code


def _parser(
    program: str, description: str, package: str, commands: Mapping[str, str], words: list[str]
) -> argparse.ArgumentParser:
    parser = _Parser(prog=program, description=description)
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: choices.add_parser(name, help=summary, description=summary)
        for name, summary in commands.items()
    }
    for each in (parser, *parsers.values()):
        each.add_argument("--version", action="version", version=f"{program} {_version()}")
    if words and words[0] in commands and words[1:] != ["--version"]:
        module, chosen = importlib.import_module(f"{package}.{words[0]}"), parsers[words[0]]
        module.configure(chosen)
        chosen.set_defaults(run=module.run)
        flags = chosen._option_string_actions
        if "--out" in flags and "--force" not in flags:
            meaning = "let --out replace what is read-only, or not of the kind that this writes"
            chosen.add_argument("--force", action="store_true", help=meaning)
    return parser


def _version() -> str:
    try:
        return metadata.version("rabbit-safe")
    except metadata.PackageNotFoundError:
        return "(not installed, so of no known version)"


def _flush_results() -> None:
    """Meet a full disk or a closed pipe here, and not again as Python exits."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise OSError(error.errno, error.strerror, "standard output") from None


def _say(message: str) -> None:
    with suppress(OSError):
        print(message, file=sys.stderr)


def _system_cause(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return missing_module(error.name) if error.name else str(error)
    if isinstance(error, OSError):
        return ": ".join(map(str, filter(None, (error.filename, system_cause(error)))))
    return "out of memory"
