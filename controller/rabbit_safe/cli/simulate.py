"""`rabbit-safe simulate`: one walk on the full model, written to a log."""

import argparse
import json
import os
import shlex
from dataclasses import fields
from typing import Any

from tqdm import tqdm

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import (
    accept_negative_numbers,
    add_bundle,
    add_controller,
    add_estimator,
    add_robot,
    chosen_plant,
)
from rabbit_safe.simulator import Disturbances, Log, Scenario, save_log, torque_change
from rabbit_safe.simulator.disturbances import ANGLE_NOISE, RATE_NOISE
from rabbit_safe.simulator.scenario import AFTER_SCHEDULE, DEFAULT_DURATION, WAVES
from rabbit_safe.simulator.tables import format_timeline, walk_cells, walk_header
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import LOG, check_output
from rabbit_safe.support.tables import format_table
from rabbit_safe.support.text import expand_path


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments. Each is named as its field of `Scenario` or `Disturbances` is."""
    accept_negative_numbers(parser)
    add = parser.add_argument
    add(
        "reference",
        nargs="?",
        default="0",
        help="the lean to ask for: a number of rad (default: 0; positive is forward), a CSV file "
        f"of time and pitch, or one of {', '.join(WAVES.values())}",
    )
    add_bundle(parser)
    add(
        "--duration",
        type=float,
        metavar="S",
        help=f"seconds to walk (default: to the CSV's last time, else {DEFAULT_DURATION:g})",
    )
    add(
        "--speed",
        type=str.lower,
        metavar="M_S",
        help="step at this speed, which is tested and not proved; hostile makes it jump about "
        "(default: the proved gait)",
    )
    add("--steps", type=int, metavar="N", help="end after this many steps")
    add(
        "--start",
        type=float,
        nargs=4,
        metavar=("THETA", "DTHETA", "ALPHA", "DALPHA"),
        help="start from this state on the manifold (default: on the gait)",
    )
    add("--out", default="out/walk.csv", metavar="CSV", help="the log (default: %(default)s)")
    add("--json", action="store_true", help="print the summary as JSON")
    _add_schedule(parser.add_argument_group("standing and stopping"))
    _add_controller(parser.add_argument_group("controller"))
    _add_plant(parser.add_argument_group("plant (the controller is not told of these changes)"))
    parser.epilog = "Exits with 1 if the robot falls or a hostile walk is too slow, else with 0."


def _add_schedule(group: Any) -> None:
    group.description = f"Without --duration, a run lasts {AFTER_SCHEDULE:g} s or more past these."
    group.add_argument("--standing", action="store_true", help="begin at rest on both feet")
    for flag, meaning in (
        ("--walk-at", "start walking at this time; before any stop, it implies --standing"),
        ("--stop-at", "stop and stand at this time"),
    ):
        group.add_argument(
            flag, type=float, action="append", metavar="S", help=f"{meaning}; may be repeated"
        )


def _add_controller(group: Any) -> None:
    add = group.add_argument
    add("--naive", action="store_true", help="switch safety off, leaving only the saturation")
    add("--no-governor", action="store_true", help="do not cut the lean to what can be held")
    add("--rate", type=float, metavar="HZ", help=f"ticks a second (default: {Scenario.rate:g})")
    add_controller(group, Scenario.qp)
    add_estimator(group)
    policy = group.add_mutually_exclusive_group().add_argument
    policy("--adversary", action="store_true", help="ask for what lowers the margin fastest")
    policy("--safe-input", action="store_true", help="ask for the certificate's own input")


def _add_plant(group: Any) -> None:
    add_robot(group)
    unit = f"{ANGLE_NOISE:g} rad and {RATE_NOISE:g} rad/s RMS"
    for flag, metavar, meaning in (
        ("--delay", "S", "seconds from a measurement to its torque"),
        ("--noise", "TIMES", f"white sensor noise, in multiples of {unit}"),
        ("--mass-error", "SHARE", "each link's mass is off by up to this share, such as 0.05"),
        ("--motor-error", "SHARE", "each motor's torque is off by up to this share"),
        ("--angle-error", "RAD", "each measured angle is off by up to this"),
        ("--rate-error", "RAD_S", "each measured rate is off by up to this"),
        ("--payload", "KG", "extra mass on the torso"),
        ("--slope", "RAD", "the ground's rise; negative is downhill"),
        ("--push", "NS", "random pushes of this many N s at the hip, 1 to 3 s apart"),
        ("--torque-limit", "NM", "the motors' limit (default: the bundle's)"),
        ("--friction", "MU", "the floor's friction (default: the bundle's)"),
        ("--contact-stiffness", "N_PER_M", "the floor's stiffness, for --plant mujoco"),
        ("--com-error", "M", "each link's centre of mass is off by up to this, each way"),
        ("--joint-friction", "NM", "Coulomb friction that the model lacks"),
        ("--joint-damping", "NMS", "viscous friction that the model lacks, in N m s/rad"),
        ("--drive-lag", "S", "the drives' first-order lag, after the delay"),
        ("--rate-lag", "S", "joints' rates are differences of the angles, filtered over this"),
        ("--pitch-offset", "RAD", "the IMU's pitch is off by up to this"),
        ("--pitch-noise", "RAD", "the RMS noise of the IMU's pitch"),
        ("--gyro-offset", "RAD_S", "the gyro is off by up to this"),
        ("--gyro-noise", "RAD_S", "the RMS noise of the gyro"),
        ("--switch-force", "N", "a foot switch closes at this load"),
        ("--switch-delay", "S", "the foot switches report this late"),
        ("--slope-start", "M", "the slope begins this far ahead"),
        ("--roughness", "M", "each tile of the floor is higher or lower by up to this"),
        ("--tile-length", "M", f"the length of those tiles (default: {Disturbances.tile_length})"),
        ("--push-duration", "S", "each push is a steady force for this long"),
    ):
        group.add_argument(flag, type=float, metavar=metavar, help=meaning)
    add = group.add_argument
    add("--encoder-bits", type=int, metavar="N", help="round the joints' angles to N bits a turn")
    add(
        "--without",
        action="append",
        type=lambda name: name.replace("-", "_"),
        metavar="ERROR",
        help="leave out this error of the realistic robot, such as rate-lag; may be repeated",
    )
    add(
        "--push-at",
        dest="pushes",
        type=float,
        nargs=2,
        action="append",
        metavar=("S", "NS"),
        help="at this time, push forward with this many N s; may be repeated",
    )
    add(
        "--strict-falls",
        action="store_true",
        help="end the run at a stall, a slip or a scuff, even if a step could save the robot",
    )
    add("--corner", action="store_true", help="put each bounded error at an end of its range")
    add("--robot", help="another robot: a URDF, or a bundle; the limits stay those of --bundle")
    add("--seed", type=int, metavar="N", help="seeds all that is random (default: 0)")


def run(args: argparse.Namespace) -> int:
    """Walk, write the log, print the summary and return the exit code."""
    scenario = read_scenario(args)
    inputs = filter(None, (scenario.reference, scenario.robot, scenario.hardware))
    if os.path.realpath(expand_path(args.out)) in map(os.path.realpath, map(expand_path, inputs)):
        raise InputError(f"--out {args.out} would overwrite an input; name another file")
    out = check_output(args.out, LOG, args.force)
    bundle = load_bundle(scenario.bundle)
    log = _walk(scenario, bundle)
    failure = scenario.failure(log, bundle)
    save_log(log, out)
    if args.json:
        result = {**log.summary(), "log": str(out)}
        if scenario.is_hostile:
            result |= {"failure": failure or None, "torque_change": torque_change(log)}
        if format_timeline(log):
            result["timeline"] = [{"time": time, "mode": mode} for time, mode in log.timeline()]
        print(json.dumps(result, indent=1, allow_nan=False))
    else:
        print(format_table(["controller", *walk_header()], [[log.label, *walk_cells(log)]]))
        if timeline := format_timeline(log):
            print(f"\nModes: {timeline}")
        if log.fall:
            print(f"\nFall: {log.fall}")
        elif failure:
            print(f"\nFailed, {failure}")
        print(f"\nTo see it: {shlex.join(['rabbit-safe', 'report', args.out])}")
    return ANSWER_IS_NO if failure else SUCCESS


def read_scenario(args: argparse.Namespace) -> Scenario:
    """Return the run that the options describe."""
    given, errors = _given(args, Scenario), _given(args, Disturbances)
    given["plant"] = chosen_plant(args)
    scenario = Scenario(**given, disturbances=Disturbances(**errors))
    numbers = {name: value for name, value in errors.items() if not isinstance(value, bool)}
    return scenario.changed(**numbers, **({"rate": args.rate} if args.rate else {}))


def _given(args: argparse.Namespace, record: Any) -> dict[str, Any]:
    """Return the options that were given and are fields of `record`."""
    values = {key.name: getattr(args, key.name, None) for key in fields(record)}
    return {name: _frozen(value) for name, value in values.items() if value is not None}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _walk(scenario: Scenario, bundle: Bundle) -> Log:
    """Run, with a progress bar on a terminal once it has taken a while."""
    layout = "{l_bar}{bar}| {n:.0f} s walked, {remaining} to go"
    with tqdm(total=1, bar_format=layout, leave=False, disable=None, delay=2) as bar:

        def show(time: float, duration: float) -> None:
            bar.total = duration
            bar.update(time - bar.n)

        return scenario.run(bundle, show)
