"""`rabbit-ros soak`: count the falls and the false stops in many walks of the node's logic."""

import argparse
import json
from dataclasses import asdict, fields, replace

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import add_bundle, add_estimator, add_robot, chosen_plant
from rabbit_safe.control.regulator import QP_METHODS
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks
from rabbit_safe_ros.commissioning.soak import USUAL, Walk, run_walk

MAX_WALKS = 100_000

_NUMBERS = {
    "duration": "seconds in a walk",
    "rate": "the driver's rate, in Hz",
    "delay": "seconds from a state until its torque acts",
    "noise": "white sensor noise, as for rabbit-safe simulate",
    "jitter": "the share by which a tick may be longer or shorter",
    "loss": "the share of the samples that never arrive",
    "bits": "the angles' resolution over a turn; 0 leaves them exact",
    "switch": "unless 0, begin standing, and walk and stop in turn for this many seconds each",
    "amplitude": "the largest lean that is asked for, in rad",
    "push": "the size of random pushes, in N s",
    "seed": "that of the first walk; each further walk takes the next",
}
_ENDS = {"fall": "falls", "stop": "stops", "refusal": "refusals", "problems": "failed_checks"}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add_bundle(parser)
    add_robot(parser)
    add_estimator(parser)
    add("--qp", choices=QP_METHODS, default=Walk.qp, help="the solver (default: %(default)s)")
    add("--walks", type=int, default=200, help="how many (default: %(default)s)")
    for name, meaning in _NUMBERS.items():
        usual = USUAL.get(name, getattr(Walk, name))
        meaning += f" (default: {usual:g}{', unless realistic' * (name in USUAL)})"
        add(f"--{name}", type=type(usual), default=getattr(Walk, name), help=meaning)
    add("--speed", type=float, metavar="M/S", help="step at this speed (default: the proved gait)")
    add("--imu", action="store_true", help="send the pitch in an IMU's messages")
    add("--commission", action="store_true", help="first check each robot while it hangs")
    add("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--json", action="store_true", help="print the results as JSON")


def run(args: argparse.Namespace) -> int:
    """Walk, print what went wrong and return the exit code."""
    if not 1 <= args.walks <= MAX_WALKS:
        raise InputError(f"--walks is {args.walks}; it must be from 1 to {MAX_WALKS}")
    given = {field.name: getattr(args, field.name) for field in fields(Walk) if field.name in args}
    given["plant"] = chosen_plant(args)
    first = Walk(**given)
    # So that a wrong bundle or hardware file is refused before any worker starts
    first.scenario().told(load_bundle(first.bundle))
    walks = [replace(first, seed=first.seed + k) for k in range(args.walks)]
    outcomes = run_tasks(run_walk, walks, jobs=args.jobs, progress="walks")
    failed = [each for each in outcomes if any(getattr(each, end) for end in _ENDS)]
    totals = {
        "walks": args.walks,
        **{name: sum(bool(getattr(each, end)) for each in failed) for end, name in _ENDS.items()},
        "warned": sum(bool(each.warnings) for each in outcomes),
        "steps": sum(each.steps for each in outcomes),
        "samples": sum(each.samples for each in outcomes),
        "mended_samples": sum(each.mended for each in outcomes),
    }
    if args.json:
        failures = [each._asdict() for each in failed]
        warnings = {each.seed: each.warnings for each in outcomes if each.warnings}
        lists = {"failures": failures, "warnings": warnings}
        print(json.dumps({"settings": asdict(first), **totals, **lists}, indent=1))
    else:
        for each in failed:
            texts = filter(None, (*each.problems, each.fall or each.stop or each.refusal))
            print(f"seed {each.seed}, {each.time:.3f} s: {'; '.join(texts)}")
        print(", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in totals.items()))
    return ANSWER_IS_NO if failed else SUCCESS
