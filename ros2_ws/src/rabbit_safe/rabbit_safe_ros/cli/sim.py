"""`rabbit-ros sim`: the controller and the simulator."""

import argparse

from rabbit_safe_ros.cli.launching import add_arguments, read_words, run_plan
from rabbit_safe_ros.launching.description import SIM


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_arguments(parser, SIM)


def run(args: argparse.Namespace) -> int:
    """Run until Ctrl-C, and return the exit code."""
    return run_plan(SIM.plan(read_words(args.words)))
