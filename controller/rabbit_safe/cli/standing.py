"""`rabbit-safe standing`: many seeded trials of standing, starting and stopping."""

import argparse
import json
from dataclasses import asdict
from itertools import islice
from statistics import median

import numpy as np
from tqdm import tqdm

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import (
    accept_negative_numbers,
    add_bundle,
    add_controller,
    add_plant,
)
from rabbit_safe.simulator.disturbances import MAX_IMPULSE, Disturbances
from rabbit_safe.stress.rig import Rig
from rabbit_safe.stress.standing import IMPULSE, REALISTIC, SERIES, Trial
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.tables import format_table

_SAMPLE, _MAX_RUNS, _LISTED = 4, 100_000, 10
_ERRORS = {
    "delay": ("S", "from a measurement to its torque"),
    "noise": ("X", "times realistic encoder noise"),
    "payload": ("KG", "on the torso"),
    "mass_error": ("SHARE", "by which each link's mass may be off"),
}
_FIGURES = {
    "start_time": ("start s", max),
    "start_margin": ("margin", min),
    "stop_time": ("stop s", max),
    "final_rate": ("final rad/s", max),
    "torque_share": ("torque/limit", max),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    accept_negative_numbers(parser)
    add, default = parser.add_argument, " (default: %(default)s)"
    add("series", nargs="*", metavar="NAME", help=f"see below (default: {_SAMPLE} trials of each)")
    add_bundle(parser)
    add("--runs", type=int, metavar="N", help="trials in each series")
    add("--seed", type=int, default=0, metavar="N", help="seeds every trial" + default)
    add("--impulse", type=float, default=IMPULSE, metavar="NS", help="a push in N s" + default)
    for name, (unit, meaning) in _ERRORS.items():
        flag, usual = "--" + name.replace("_", "-"), getattr(REALISTIC, name)
        add(flag, type=float, default=usual, metavar=unit, help=meaning + default)
    add_plant(parser)
    add_controller(parser, qp="exact")
    add("--json", action="store_true", help="print every trial as JSON")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = (f"  {name:<11}{item.runs} trials: {item.about}" for name, item in SERIES.items())
    parser.epilog = "\n".join(["series, in which a failed trial makes the exit code 1:", *lines])


def run(args: argparse.Namespace) -> int:
    """Run the trials, print the results and return the exit code."""
    for name in args.series:
        if name not in SERIES:
            raise InputError(f"the series is {name!r}; it must be one of {', '.join(SERIES)}")
    if args.runs is not None and not 1 <= args.runs <= _MAX_RUNS:
        raise InputError(f"runs is {args.runs}; it must be from 1 to {_MAX_RUNS}")
    if not 0 <= args.impulse <= MAX_IMPULSE:
        raise InputError(f"impulse is {args.impulse}; it must be from 0 to {MAX_IMPULSE:g} N s")
    bundle = load_bundle(args.bundle)
    results = {name: _trials(name, bundle, args) for name in dict.fromkeys(args.series or SERIES)}
    passed = not any(trial.failure for trials in results.values() for trial in trials)
    if args.json:
        series = {name: list(map(asdict, trials)) for name, trials in results.items()}
        print(json.dumps({"passed": passed, "series": series}, indent=1, allow_nan=False))
    else:
        print(_as_text(results))
    return SUCCESS if passed else ANSWER_IS_NO


def _trials(name: str, bundle: Bundle, args: argparse.Namespace) -> list[Trial]:
    errors = Disturbances(seed=args.seed, **{key: getattr(args, key) for key in _ERRORS})
    rig = Rig(bundle, args.plant, errors, args.foot_switches, qp=args.qp, guard=args.guard)
    options = {"impulse": args.impulse} if name == "pushes" else {}
    trials = SERIES[name].trials(rig, np.random.default_rng(args.seed), **options)
    runs = args.runs or (SERIES[name].runs if args.series else _SAMPLE)
    return list(tqdm(islice(trials, runs), name, runs, leave=False, disable=None))


def _as_text(results: dict[str, list[Trial]]) -> str:
    rows, failures = [], []
    for name, trials in results.items():
        failed = [f"{name} {k}: {t.failure}" for k, t in enumerate(trials, 1) if t.failure]
        failures += failed[:_LISTED]
        rows.append([name, f"{len(trials) - len(failed)} of {len(trials)}"])
        for key, (_, worst) in _FIGURES.items():
            values = [value for trial in trials if (value := getattr(trial, key)) is not None]
            rows[-1].append(f"{median(values):.2f}, {worst(values):.2f}" if values else "-")
    table = format_table(["series", "passed", *(title for title, _ in _FIGURES.values())], rows)
    return "\n".join([table, "", "Each pair is the median and the worst.", *failures])
