"""`rabbit-ros robot`: the controller and its watchdog, a dry run, or the torque check."""

import argparse
from dataclasses import replace

from rabbit_safe.support.errors import InputError
from rabbit_safe_ros.cli.launching import add_arguments, read_words, run_plan
from rabbit_safe_ros.launching.description import ROBOT


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_arguments(parser, ROBOT)
    parser.add_argument("--json", action="store_true", help="print a check's report as JSON")


def run(args: argparse.Namespace) -> int:
    """Run until Ctrl-C or the end of a check, and return the exit code."""
    plan = ROBOT.plan(read_words(args.words))
    if args.json:
        first, *others = plan.processes
        if first.executable == "controller":
            raise InputError("--json is only for dry_run:=true and torque_check:=true")
        plan = replace(plan, processes=[replace(first, options=("--json",)), *others])
    return run_plan(plan)
