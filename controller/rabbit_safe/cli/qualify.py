"""`rabbit-safe qualify`: test a bundle on realistic twins of the robot, and answer yes or no."""

import argparse
import json
import shlex

from rabbit_safe.bundle.hardware import load_hardware
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import add_bundle
from rabbit_safe.report.formats import check_suffix
from rabbit_safe.report.qualification_page import write_qualification
from rabbit_safe.simulator.scenario import option_words
from rabbit_safe.stress.qualification import qualify
from rabbit_safe.stress.qualification_summary import as_data, as_text
from rabbit_safe.stress.twins import CHECKS
from rabbit_safe.support.output import REPORT, check_output


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add, default = parser.add_argument, " (default: %(default)s)"
    add_bundle(parser)
    add("--hardware", metavar="FILE", help="the robot's hardware.yaml (default: usual timing)")
    add("--runs", type=int, metavar="N", help="runs in each check; fewer than below cannot qualify")
    add("--seed", type=int, default=0, metavar="N", help="seeds every twin" + default)
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--out", default="out/qualify.html", metavar="HTML", help="report" + default)
    add("--json", action="store_true", help="print the results as JSON, with every failure")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = (
        f"  {name:<9}{check.about}: {check.allowed} of {check.runs} may fail"
        for name, check in CHECKS.items()
    )
    ending = "\nExits with 0 if the robot qualifies, and with 1 if it does not."
    parser.epilog = "\n".join(["checks, in which each run is another twin:", *lines, ending])


def run(args: argparse.Namespace) -> int:
    """Run the campaign, write the report, print the answer and return the exit code."""
    bundle = load_bundle(args.bundle)
    hardware = None if args.hardware is None else load_hardware(args.hardware)
    check_suffix(args.out)
    check_output(args.out, REPORT, args.force)
    where = {"jobs": args.jobs, "scheduler": args.scheduler}
    found = qualify(bundle, hardware, args.runs, args.seed, progress=True, **where)
    given = [(key, getattr(args, key)) for key in ("bundle", "hardware", "runs", "seed")]
    options = [word for key, value in given if value for word in option_words(key, value)]
    command = shlex.join(["rabbit-safe", "qualify", *options])
    report = write_qualification(args.out, found, args.bundle, command).resolve()
    if args.json:
        data = {"command": command, **as_data(found, args.bundle), "report": str(report)}
        print(json.dumps(data, indent=1, allow_nan=False))
    else:
        print(f"{as_text(found, args.bundle)}\nReport: {report}")
    return SUCCESS if found.qualified else ANSWER_IS_NO
