"""`rabbit-safe stress`: many seeded runs of the full model, to measure where falls begin."""

import argparse
import json
import shlex

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import (
    accept_negative_numbers,
    add_bundle,
    add_controller,
    add_plant,
)
from rabbit_safe.report.stress_page import write_stress_report
from rabbit_safe.simulator import Scenario
from rabbit_safe.simulator.scenario import option_words
from rabbit_safe.stress import CAMPAIGNS, SWEEPS, Group, plan, run_groups
from rabbit_safe.stress.campaigns import CORNERS
from rabbit_safe.stress.summary import as_data, as_text, campaign_tallies
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import REPORT, check_output

_SETS = {"sweeps": [*SWEEPS], "all": [*CAMPAIGNS, *SWEEPS]}
_SAMPLE = dict.fromkeys(CAMPAIGNS, 10) | dict.fromkeys(SWEEPS, 1)
_SHARED = ("bundle", "steps", "plant", "qp", "guard", "foot_switches")
_MAX_VALUES = 100


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    accept_negative_numbers(parser)
    add = parser.add_argument
    add("campaigns", nargs="*", metavar="NAME", help="see below (default: a small sample of each)")
    add_bundle(parser)
    add("--runs", type=int, metavar="N", help="runs in a campaign, or at each point of a sweep")
    add("--steps", type=int, default=10, metavar="N", help="steps in a run (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="seeds every run (default: %(default)s)")
    add(
        "--values",
        type=float,
        nargs="+",
        metavar="X",
        help="the values for one sweep, or the multiples for beyond",
    )
    add_plant(parser)
    add_controller(parser, qp="exact")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--out", default="out/stress.html", metavar="HTML", help="report (default: %(default)s)")
    add("--json", action="store_true", help="print the results as JSON, with every fall")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = [
        "campaigns, in which a fall makes the exit code 1:",
        *(f"  {name:<12}{item.runs} runs {item.about}" for name, item in CAMPAIGNS.items()),
        "\nfor a bundle with tolerances, where a broken promise makes it 1:",
        *(f"  {name:<12}{item.runs} runs {item.about}" for name, item in CORNERS.items()),
        "\nsweeps, naive beside safe, which go on until the robot falls:",
        *(f"  {name:<12}{item.about} ({item.unit})" for name, item in SWEEPS.items()),
        f"\n  {'sweeps':<12}every sweep\n  {'all':<12}every campaign and every sweep",
    ]
    parser.epilog = "\n".join(lines)
    parser.set_defaults(default_of=parser.get_default)


def run(args: argparse.Namespace) -> int:
    """Run the campaigns, write the report, print the results and return the exit code."""
    bundle = load_bundle(args.bundle)
    check_output(args.out, REPORT, args.force)
    tallies = run_groups(
        bundle, _plan(args, bundle), jobs=args.jobs, scheduler=args.scheduler, progress="runs"
    )
    command = _command(args)
    passed = all(tally.passed for tally in campaign_tallies(tallies))
    report = write_stress_report(args.out, tallies, bundle, command).resolve()
    if args.json:
        facts = {"command": command, "checksum": bundle.checksum, "proved": bundle.proved}
        data = {**facts, "passed": passed, **as_data(tallies), "report": str(report)}
        print(json.dumps(data, indent=1, allow_nan=False))
    else:
        print(f"{as_text(tallies)}\n\nReport: {report}")
    return SUCCESS if passed else ANSWER_IS_NO


def _plan(args: argparse.Namespace, bundle: Bundle) -> list[Group]:
    words = args.campaigns or ["all"]
    names = list(dict.fromkeys(name for word in words for name in _SETS.get(word, [word])))
    for name in names:
        if name not in (*_SETS["all"], *CORNERS):
            choices = ", ".join([*_SETS["all"], *CORNERS, *_SETS])
            raise InputError(f"the campaign is {name!r}; it must be one of {choices}")
    scalable = names[0] in (*SWEEPS, "beyond")
    if args.values and (len(names) > 1 or not scalable or len(args.values) > _MAX_VALUES):
        raise InputError(
            f"--values takes up to {_MAX_VALUES} numbers for one sweep, "
            "as in: stress delay --values 0.002 0.004"
        )
    base = Scenario(**{key: getattr(args, key) for key in _SHARED})
    sample = args.runs is None and not args.campaigns
    return [
        group
        for name in names
        for group in plan(
            name, bundle, base, _SAMPLE[name] if sample else args.runs, args.seed, args.values
        )
    ]


def _command(args: argparse.Namespace) -> str:
    """Return the command with only the options that the results depend on."""
    words = ["rabbit-safe", "stress", *args.campaigns]
    for key in (*_SHARED, "runs", "seed", "values"):
        if (value := getattr(args, key)) != args.default_of(key):
            words += option_words(key, value)
    return shlex.join(words)
