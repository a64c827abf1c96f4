"""`rabbit-safe demo`: a held lean, a shove and the paper's experiment, or a live view."""

import argparse
import sys

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import add_bundle, add_estimator, add_robot, read_setup
from rabbit_safe.report.experiment import present, run_experiment
from rabbit_safe.report.export import check_chart_folder
from rabbit_safe.report.formats import check_suffix
from rabbit_safe.report.held_lean import hold_lean
from rabbit_safe.report.shove import shove
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import REPORT, check_output

DEFAULT_REPORT = "out/demo.html"

_REALISTIC = (
    "Every walk on this page is of the realistic robot. Its masses, drives and floor differ from "
    "the model, and the controller sees only its sensors."
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add_bundle(parser)
    add("--out", metavar="HTML", help=f"where to write the report (default: {DEFAULT_REPORT})")
    add("--charts", metavar="FOLDER", help="also write each chart there, as an SVG file")
    add("--json", action="store_true", help="print the table as JSON")
    robot = parser.add_argument_group("the simulated robot")
    add_robot(robot)
    robot.add_argument("--seed", type=int, default=0, help="which realistic robot (default: 0)")
    add_estimator(robot)
    live = parser.add_argument_group("driving it yourself").add_argument
    live("--live", action="store_true", help="serve a browser view with a slider, until Ctrl-C")
    live("--host", default="127.0.0.1", help="the view's address (default: %(default)s)")
    live("--port", type=int, default=8080, help="the view's port (default: %(default)s)")
    live("--no-browser", action="store_true", help="only print the view's address")
    parser.epilog = "The naive controller is meant to fall. Exits with 1 only if a safe walk does."


def run(args: argparse.Namespace) -> int:
    """Run the demo and return the exit code."""
    bundle, scenario = load_bundle(args.bundle), read_setup(args).changed(seed=args.seed)
    scenario.told(bundle)  # A bad --hardware is refused before any work.
    if args.live:
        if args.out or args.json or args.charts:
            raise InputError("--live writes no results; leave out --out, --charts and --json")
        from rabbit_safe.viewer import run_live

        run_live(
            bundle,
            host=args.host,
            port=args.port,
            open_browser=not args.no_browser,
            scenario=scenario,
        )
        return SUCCESS
    out = args.out or DEFAULT_REPORT
    check_suffix(out)
    check_output(out, REPORT, args.force)
    if args.charts is not None:
        check_chart_folder(args.charts)
    if not args.json:
        print("Holding a lean, then asking for one that cannot be held...", file=sys.stderr)
    held = hold_lean(bundle, args.bundle, scenario=scenario)
    runs = run_experiment(bundle, scenario=scenario)
    notes = [_REALISTIC] if scenario.is_realistic else []
    stayed_up = present(
        runs,
        bundle,
        out,
        as_json=args.json,
        notes=notes,
        opening=held,
        charts=args.charts,
        force=args.force,
        shoved=shove(bundle, scenario),
    )
    return SUCCESS if stayed_up else ANSWER_IS_NO
