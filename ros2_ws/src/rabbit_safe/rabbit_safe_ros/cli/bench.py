"""`rabbit-ros bench`: the controller node's round trip beside an empty node's, and its memory."""

import argparse
import json

from rabbit_safe.cli.runner import SUCCESS
from rabbit_safe.cli.walk_options import add_bundle
from rabbit_safe.control.regulator import QP_METHODS
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.tables import format_table

MAX_TICKS = 10_000_000


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add_bundle(parser)
    add("--qp", choices=QP_METHODS, default="osqp", help="the solver (default: %(default)s)")
    add("--ticks", type=int, default=10_000, help="how many to run (default: %(default)s)")
    add("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> int:
    """Measure, print and return the exit code."""
    if not 1 <= args.ticks <= MAX_TICKS:
        raise InputError(f"--ticks is {args.ticks}; it must be from 1 to {MAX_TICKS}")
    from rabbit_safe_ros.nodes.round_trip import measure

    result = measure(args.bundle, args.qp, args.ticks)
    if args.json:
        print(json.dumps(result, indent=1))
        return SUCCESS
    rows = [[name, *map(round, result[name].values())] for name in ("controller", "echo")]
    print(format_table(["round trip", "median us", "p99 us"], rows))
    print(f"\nThe controller takes {result['ratio']:.2f} times as long as the empty node.")
    before, after = result["memory_mb"].values()
    if before is not None:
        print(
            f"Its memory was {before:.1f} MB before {args.ticks} ticks, and {after:.1f} MB after."
        )
    return SUCCESS
