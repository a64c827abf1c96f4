"""`rabbit-safe stress guarantee`: from its options to its results."""

import argparse
from collections.abc import Iterator
from typing import Any

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.walk_options import read_setup
from rabbit_safe.simulator import Scenario
from rabbit_safe.simulator.scenario import option_words
from rabbit_safe.stress.guarantee import (
    NAME,
    ROBOTS,
    ROWS,
    STEPS,
    Tally,
    ideal_twin,
    plan_campaign,
    run_campaign,
)
from rabbit_safe.support.errors import InputError

_SET_BY_ROWS = ("values", "plant", "poor_hardware", "no_joint_rates", "hardware")
_COMPARISONS = ("no-catch", "ideal", "bold", "bold-ideal")


def help_lines() -> Iterator[str]:
    """Yield this campaign's part of `--help`."""
    yield f"{NAME}: {ROBOTS} calibrated robots, {STEPS} steps a run, with a reference model:"
    yield from (f"  {name:<12}{about}" for name, about in ROWS.items())
    yield ""


def measure(args: argparse.Namespace, bundle: Bundle, **where: Any) -> dict[str, Tally]:
    """Check the options, and run the rows. `where` is the keywords of `run_tasks`."""
    if set(args.campaigns) != {NAME}:
        raise InputError(f"{NAME} has a report of its own; run the other campaigns apart")
    for key in _SET_BY_ROWS:
        if getattr(args, key) != args.default_of(key):
            flag = option_words(key, True)[0]
            raise InputError(f"each row of {NAME} sets its own conditions; leave out {flag}")
    source = Scenario.bundle if args.ideal is None else args.ideal
    ideal = ideal_twin(bundle, load_bundle(source))
    rows = [row for row in args.rows or ROWS if not (args.no_comparison and row in _COMPARISONS)]
    sizes = {"robots": args.runs, "steps": args.steps, "seed": args.seed}
    planned = plan_campaign(bundle, rows, **{k: n for k, n in sizes.items() if n is not None})
    possible = {row: runs for row, runs in planned.items() if ideal or not runs[0].ideal}
    if not planned:
        raise InputError("--no-comparison leaves none of those rows; leave it out")
    if possible != planned and (args.rows or args.ideal is not None):
        raise InputError(f"{source} is not an ideal bundle of this robot; give one with --ideal")
    return run_campaign(bundle, ideal, read_setup(args), possible, **where)
