"""The learning example, with and without the regulator: `python -m rabbit_safe.cli.learn`."""

import argparse
import json
import sys

from tqdm import tqdm

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import SUCCESS, run_cli
from rabbit_safe.report.formats import check_suffix
from rabbit_safe.report.learning import HEADER, summary, write_learning_page
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import REPORT, check_output
from rabbit_safe.support.tables import format_table

SUMMARY = "Learn to follow a lean with and without the regulator, and plot the falls."

_TRAININGS = {"with the regulator": True, "without it": False}
_MOST_GENERATIONS = 10_000


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("--bundle", default="rabbit-wide", help="a shipped name or a folder (default: %(default)s)")
    add("--realistic", action="store_true", help="draw a realistic robot for each episode")
    add("--generations", type=int, default=8, help="how long to train (default: %(default)s)")
    add("--seed", type=int, default=0, help="of the weights and robots (default: %(default)s)")
    add("--out", default="out/learning.html", metavar="HTML", help="default: %(default)s")
    add("--json", action="store_true", help="print the table as JSON")
    parser.epilog = "It needs the gym extra. A fall still exits with 0."


def run(args: argparse.Namespace) -> int:
    """Train twice, write the page, and return the exit code."""
    from rabbit_safe.gym.example import POPULATION, learn

    if not 1 <= args.generations <= _MOST_GENERATIONS:
        raise InputError(f"--generations must be from 1 to {_MOST_GENERATIONS}")
    if args.seed < 0:
        raise InputError(f"--seed is {args.seed}; it must be a whole number, zero or more")
    check_suffix(args.out)
    check_output(args.out, REPORT, args.force)
    runs, robot = {}, {"bundle": load_bundle(args.bundle), "realistic": args.realistic}
    for label, safety in _TRAININGS.items():
        episodes = learn(args.generations, args.seed, safety=safety, **robot)
        total = args.generations * POPULATION
        runs[label] = list(tqdm(episodes, label, total, leave=False, disable=None, unit="episode"))
    path = write_learning_page(args.out, runs, POPULATION).resolve()
    rows = summary(runs, POPULATION)
    if args.json:
        keys = [name.replace(" ", "_") for name in HEADER]
        trainings = [dict(zip(keys, row, strict=True)) for row in rows]
        print(json.dumps({"trainings": trainings, "report": str(path)}, indent=1))
    else:
        print(format_table(HEADER, [list(map(str, row)) for row in rows]))
        print(f"\nReport: {path}")
    return SUCCESS


if __name__ == "__main__":
    words = ["learn", *sys.argv[1:]]
    sys.exit(run_cli("rabbit-safe", SUMMARY, "rabbit_safe.cli", {"learn": SUMMARY}, words))
