"""`rabbit-offline plan`: add plans for standing, starting and stopping to a bundle."""

import argparse
import json
from dataclasses import replace

from rabbit_offline.plans import make_plans
from rabbit_safe.bundle.storage import check_destination, load_bundle, save_bundle, shipped_bundles
from rabbit_safe.cli.runner import SUCCESS
from rabbit_safe.support.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("bundle", help="a bundle's folder; its certificate and proof stay as they are")
    add("--out", metavar="DIR", help="save the bundle here, and leave the original alone")
    add("--force", action="store_true", help="save into a folder that is read-only or not a bundle")
    add("--json", action="store_true", help="print the result as JSON")
    parser.epilog = (
        "Exits with 0 if it saved the plans, and with 1 if the robot's limits allow none."
    )


def run(args: argparse.Namespace) -> int:
    """Plan, save, print what was saved and return the exit code."""
    bundle, out = load_bundle(args.bundle), args.out or args.bundle
    if not args.out and args.bundle in shipped_bundles():
        raise InputError(f"{args.bundle} is a shipped bundle, and has its plans; give --out DIR")
    check_destination(out, args.force)
    plans = make_plans(bundle)
    save_bundle(replace(bundle, plans=plans), out, args.force)
    leans, widths = plans.lean_range.tolist(), plans.widths[[0, -1]].tolist()
    if args.json:
        summary = {"bundle": out, "standing_lean_range": leans, "stance_width_range": widths}
        print(json.dumps(summary, indent=1))
    else:
        print(f"{out}: can stand, start and stop")
        print("  standing lean  {:+.2f} to {:+.2f} rad".format(*leans))
        print("  feet apart     {:.2f} to {:.2f} m".format(*widths))
    return SUCCESS
