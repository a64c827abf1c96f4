"""`rabbit-ros robot`: the controller and its watchdog, or a dry run."""

import argparse
from dataclasses import replace

from rabbit_safe.model.errors import InputError
from rabbit_safe_ros.cli.launching import add_arguments, read_words, run_plan
from rabbit_safe_ros.description import ROBOT


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_arguments(parser, ROBOT)
    parser.add_argument("--json", action="store_true", help="print a dry run's report as JSON")


def run(args: argparse.Namespace) -> int:
    """Run until Ctrl-C or the end of the dry run, and return the exit code."""
    plan = ROBOT.plan(read_words(args.words))
    if args.json:
        first = plan.processes[0]
        if first.executable != "dry_run":
            raise InputError("only a dry run prints results; add dry_run:=true or leave out --json")
        plan = replace(plan, processes=[replace(first, options=("--json",))])
    return run_plan(plan)
