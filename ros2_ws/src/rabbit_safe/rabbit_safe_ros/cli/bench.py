"""`rabbit-ros bench`: the controller node's round trip, or its logic without DDS."""

import argparse
import json

from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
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
    add(
        "--without-dds",
        action="store_true",
        help="time the node's handling of a realistic robot's sample beside a bare step",
    )
    add("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> int:
    """Measure, print and return the exit code."""
    if not 1 <= args.ticks <= MAX_TICKS:
        raise InputError(f"--ticks is {args.ticks}; it must be from 1 to {MAX_TICKS}")
    if args.without_dds:
        return _handling(args)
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


def _handling(args: argparse.Namespace) -> int:
    from rabbit_safe_ros.nodes.handling import TARGET, time_handling

    results = {
        name: time_handling(args.bundle, args.qp, args.ticks, extras)
        for name, extras in (("joints and feet", False), ("with an IMU and telemetry", True))
    }
    met = all(result["ratio"] <= TARGET for result in results.values())
    if args.json:
        print(json.dumps({"qp": args.qp, "target": TARGET, "met": met, **results}, indent=1))
    else:
        header = ["a sample of", "mean us", "step us", "ratio", "of medians", "p99 us"]
        rows = [[name, *(f"{x:.2f}" for x in row.values())] for name, row in results.items()]
        verdict = f"The target of {TARGET:g} times in each row is "
        print(f"{format_table(header, rows)}\n\n{verdict}{'met' if met else 'missed'}.")
    return SUCCESS if met else ANSWER_IS_NO
