"""`rabbit-ros demo`: the paper's experiment through the two nodes."""

import argparse
import sys

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.demo import DEFAULT_REPORT
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import add_bundle, add_plant
from rabbit_safe.report.experiment import present, run_experiment
from rabbit_safe.report.formats import check_suffix
from rabbit_safe.report.held_lean import hold_lean
from rabbit_safe.report.shove import shove
from rabbit_safe.simulator import Scenario
from rabbit_safe.support.output import REPORT, check_output


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add_bundle(parser)
    add_plant(parser)
    add("--out", metavar="HTML", default=DEFAULT_REPORT, help="the report (default: %(default)s)")
    add("--json", action="store_true", help="print the table as JSON")
    parser.epilog = "Without rclpy, it runs in one process. Exits with 1 if a safe walk falls."


def run(args: argparse.Namespace) -> int:
    """Run the demo and return the exit code."""
    bundle = load_bundle(args.bundle)
    check_suffix(args.out)
    check_output(args.out, REPORT, args.force)
    try:
        from rabbit_safe_ros.nodes.experiment import run_on_nodes
    except ImportError as error:
        note = f"ROS 2 cannot be imported here ({error}), so the experiment runs in one process."
        print(note, file=sys.stderr)
        runs = run_experiment(bundle, args.plant)
    else:
        note = "The controller and the simulator run as two ROS 2 nodes, talking over DDS."
        print(note, file=sys.stderr)
        runs = run_on_nodes(bundle, args.bundle, args.plant)
    held = hold_lean(bundle, args.bundle, args.plant)
    shoved = shove(bundle, Scenario(bundle=args.bundle, plant=args.plant))
    stayed_up = present(
        runs, bundle, args.out, as_json=args.json, notes=[note], opening=held, shoved=shoved
    )
    return SUCCESS if stayed_up else ANSWER_IS_NO
