"""`rabbit-safe standing`: many seeded trials of standing, starting and stopping."""

import argparse
import json
from dataclasses import asdict, replace
from statistics import median

from rabbit_safe.bundle.size import Size
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import (
    accept_negative_numbers,
    add_bundle,
    add_controller,
    add_estimator,
    add_robot,
    read_setup,
)
from rabbit_safe.simulator.disturbances import MAX_IMPULSE
from rabbit_safe.stress.standing import IMPULSE, SERIES, USUAL_ERRORS, Trial
from rabbit_safe.stress.standing_runs import run_series
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.tables import format_table

_SAMPLE, _MAX_RUNS, _LISTED = 4, 100_000, 10
_PER_ROBOT = 4
_ERRORS = {
    "delay": ("S", "from a measurement to its torque"),
    "drive_lag": ("S", "of the drives' first-order lag"),
    "rate_lag": ("S", "by which the joints' rates trail"),
    "noise": ("X", "units of white sensor noise"),
    "payload": ("KG", "on Rabbit's torso; the default is scaled to the robot"),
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
    add(
        "--per-robot",
        type=int,
        metavar="N",
        help=f"trials for each seed's robot (default: {_PER_ROBOT} if realistic, else all)",
    )
    add(
        "--impulse",
        type=float,
        metavar="NS",
        help=f"a push in N s (default: {IMPULSE:g}, scaled to the robot's size)",
    )
    for name, (unit, meaning) in _ERRORS.items():
        flag, usual = "--" + name.replace("_", "-"), getattr(USUAL_ERRORS, name)
        meaning += f" (default: {usual:g}, or the realistic robot's)"
        add(flag, type=float, metavar=unit, help=meaning)
    add("--rate", type=float, metavar="HZ", help="ticks a second (default: 1000)")
    add_robot(parser)
    add_controller(parser, qp="exact")
    add_estimator(parser)
    add("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--json", action="store_true", help="print every trial as JSON")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = (f"  {name:<11}{item.runs} trials: {item.about}" for name, item in SERIES.items())
    parser.epilog = "\n".join(["series, in which a failed trial makes the exit code 1:", *lines])


def run(args: argparse.Namespace) -> int:
    """Run the trials, print the results and return the exit code."""
    for name in args.series:
        if name not in SERIES:
            raise InputError(f"the series is {name!r}; it must be one of {', '.join(SERIES)}")
    for name, count in (("runs", args.runs), ("--per-robot", args.per_robot)):
        if count is not None and not 1 <= count <= _MAX_RUNS:
            raise InputError(f"{name} is {count}; it must be from 1 to {_MAX_RUNS}")
    if args.impulse is not None and not 0 <= args.impulse <= MAX_IMPULSE:
        raise InputError(f"impulse is {args.impulse}; it must be from 0 to {MAX_IMPULSE:g} N s")
    bundle = load_bundle(args.bundle)
    scenario = read_setup(args)
    errors = {key: getattr(args, key) for key in _ERRORS if getattr(args, key) is not None}
    per_robot, size = args.per_robot, Size.of(bundle)
    if scenario.is_realistic:
        per_robot = per_robot or _PER_ROBOT
    else:
        usual = replace(USUAL_ERRORS, payload=USUAL_ERRORS.payload * size.mass)
        errors = {key: getattr(usual, key) for key in _ERRORS} | errors
    if args.rate is not None:
        errors["rate"] = args.rate
    scenario = scenario.changed(seed=args.seed, **errors)
    scenario.told(bundle)  # So that a wrong file is refused before any worker starts
    runs = {
        name: args.runs or (SERIES[name].runs if args.series else _SAMPLE)
        for name in args.series or SERIES
    }
    impulse = IMPULSE * size.impulse if args.impulse is None else args.impulse
    results = run_series(
        bundle, scenario, runs, per_robot, impulse, jobs=args.jobs, progress="robots"
    )
    passed = not any(trial.failure for trials in results.values() for trial in trials)
    if args.json:
        series = {name: list(map(asdict, trials)) for name, trials in results.items()}
        print(json.dumps({"passed": passed, "series": series}, indent=1, allow_nan=False))
    else:
        print(_as_text(results))
    return SUCCESS if passed else ANSWER_IS_NO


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
