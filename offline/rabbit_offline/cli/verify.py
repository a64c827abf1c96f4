"""`rabbit-offline verify`: prove a bundle's guarantee, or find a state that breaks it."""

import argparse
import json
import math
import shlex
import tempfile
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from rabbit_offline.verify import PROVED, REFUTED, Finding, Report, verify
from rabbit_offline.verify.conditions import TOLERANCE
from rabbit_offline.verify.model_conditions import MODEL_CONDITIONS
from rabbit_offline.verify.prover import statements
from rabbit_offline.verify.robust.conditions import STATEMENTS
from rabbit_offline.verify.robust.estimate import with_tolerances
from rabbit_offline.verify.robust.prover import is_provable
from rabbit_safe.bundle import Bundle, ModelBounds, Tolerances
from rabbit_safe.bundle.storage import check_destination, load_bundle, save_bundle, shipped_bundles
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.model.importer import load_robot
from rabbit_safe.model.robot import Robot
from rabbit_safe.model.urdf import to_urdf
from rabbit_safe.support.errors import InputError

_STATES_SHOWN = 20
_TOLERANCES = {
    "mass_error": "mass",
    "motor_error": "motor",
    "tick": "tick",
    "delay": "delay",
    "angle_error": "angle",
    "rate_error": "rate",
    "slope": "slope",
}
_MODEL_BOUNDS = ("bounds_of", "widen")
_NO_BOUNDS = "No bounds were found: within these tolerances, the legs' errors may grow without end."
_NOT_FOR_TOLERANCES = (
    "This certificate was not made for tolerances, so a counterexample is all that can be found.\n"
    "To get one that can be proved, put `tolerances` in its config and synthesize it again."
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("bundle", help="a bundle's folder, or a shipped name such as rabbit")
    add("--torque-limit", type=_positive, metavar="NM", help="ask about motors with this limit")
    add("--friction", type=_positive, metavar="MU", help="ask about a floor with this friction")
    add("--robot", metavar="URDF", help="ask about this robot; a config that names one will do too")
    add("--bounds-of", metavar="BUNDLE", help="ask about the W and E of this other bundle")
    add("--widen", type=_positive, metavar="X", help="ask about X times the disturbance bounds W")
    meanings = {key.name: key.metadata["meaning"] for key in fields(Tolerances)}
    for option, name in _TOLERANCES.items():
        flag = f"--{option.replace('_', '-')}"
        add(flag, type=float, metavar="X", help=f"ask about this tolerance: {meanings[name]}")
    add(
        "--only",
        action="append",
        choices=list(dict.fromkeys([*(c.name for c in MODEL_CONDITIONS), *STATEMENTS])),
        metavar="CONDITION",
        help="examine only this one, and leave the rest undecided; may be repeated: %(choices)s",
    )
    add("--stop-early", action="store_true", help="stop at the first counterexample")
    add("--record", action="store_true", help="store the answers in the bundle's folder")
    add("--force", action="store_true", help="let --record change a read-only bundle")
    add("--jobs", type=int, metavar="N", help="processes to use (default: one for each core)")
    add("--json", action="store_true", help="print the answers as JSON")
    parser.epilog = "Exits with 0 only if every condition is proved, and otherwise with 1."


def run(args: argparse.Namespace) -> int:
    """Verify, print the answers and return the exit code."""
    stored = load_bundle(args.bundle)
    if args.record:
        _check_recordable(args)
    bundle = _changed(stored, args)
    report = verify(bundle, args.jobs, progress=True, stop_early=args.stop_early, only=args.only)
    if args.record:
        save_bundle(replace(stored, proof=report.to_proof()), args.bundle, args.force)
    simulable = not (bundle.tolerances or bundle.model_bounds)  # A plant has no such errors.
    replay = _replay(bundle, args) if report.verdict == REFUTED and simulable else []
    if args.json:
        data = _as_data(report, args, replay) | {"tolerances": asdict(bundle.tolerances)}
        data["model_bounds"] = bundle.model_bounds and asdict(bundle.model_bounds)
        print(json.dumps(data, indent=1, allow_nan=False))
    else:
        print(_as_text(bundle, report, args, replay))
    return SUCCESS if report.proved else ANSWER_IS_NO


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _changes(args: argparse.Namespace) -> dict[str, Any]:
    names = ("torque_limit", "friction", "robot", *_TOLERANCES, *_MODEL_BOUNDS)
    asked = {name: getattr(args, name) for name in names}
    return {name: value for name, value in asked.items() if value is not None}


def _check_recordable(args: argparse.Namespace) -> None:
    if _changes(args) or args.only or args.stop_early:
        raise InputError(
            "--record stores a whole proof of the bundle as it is; leave out --torque-limit, "
            "--friction, --robot, --bounds-of, --widen, the tolerances, --only and --stop-early"
        )
    if args.bundle in shipped_bundles():
        raise InputError(f"--record: {args.bundle} is a shipped bundle; give a bundle's folder")
    check_destination(args.bundle, args.force)


def _changed(bundle: Bundle, args: argparse.Namespace) -> Bundle:
    """Return the bundle with the limits, robot, bounds and tolerances that were asked about."""
    robot, limits = bundle.robot, bundle.limits
    if args.torque_limit is not None:
        limits = replace(limits, hip_torque=args.torque_limit, knee_torque=args.torque_limit)
    if args.friction is not None:
        limits = replace(limits, friction=args.friction)
    if args.robot is not None:
        robot = _read_robot(args.robot)
    asked = {_TOLERANCES[k]: size for k, size in _changes(args).items() if k in _TOLERANCES}
    tolerances, model_bounds = replace(bundle.tolerances, **asked), _model_bounds(bundle, args)
    if model_bounds and (tolerances or bundle.bounds):
        raise InputError(
            "tolerances and a reference model's bounds belong to two different proofs; "
            "ask about one of them"
        )
    bundle = replace(bundle, robot=robot, limits=limits, model_bounds=model_bounds)
    return with_tolerances(bundle, tolerances)


def _model_bounds(bundle: Bundle, args: argparse.Namespace) -> ModelBounds | None:
    bounds = (bundle if args.bounds_of is None else load_bundle(args.bounds_of)).model_bounds
    if bounds is None and set(_MODEL_BOUNDS) & set(_changes(args)):
        raise InputError(
            f"{args.bounds_of or args.bundle} has no disturbance bounds; "
            "give --bounds-of a bundle that has, such as rabbit-real"
        )
    if bounds and args.widen:
        return replace(bounds, disturbance=bounds.disturbance.widened(args.widen))
    return bounds


def _is_config(path: str) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")


def _read_robot(path: str) -> Robot:
    """The import is here because a config brings in the solvers, which no proof may need."""
    if _is_config(path):
        from rabbit_offline.config import load_config

        return load_config(path).robot
    return load_robot(path)


def _replay(bundle: Bundle, args: argparse.Namespace) -> list[str]:
    """Return the words of a simulation under the same changes, without its start."""
    changes = {k: value for k, value in _changes(args).items() if k not in _TOLERANCES}
    if _is_config(changes.get("robot", "")):  # `rabbit-safe` reads no configs.
        with tempfile.NamedTemporaryFile(
            "w", suffix=".urdf", prefix="robot-", delete=False
        ) as file:
            file.write(to_urdf(bundle.robot))
        changes["robot"] = Path(file.name)
    return ["rabbit-safe", "simulate", f"--bundle={args.bundle}", "--safe-input", *_flags(changes)]


def _flags(changes: dict[str, Any]) -> list[str]:
    return [f"--{name.replace('_', '-')}={value}" for name, value in changes.items()]


def _command(replay: list[str], finding: Finding) -> str:
    return shlex.join([*replay, "--start", *map(repr, finding.state)])


def _as_text(bundle: Bundle, report: Report, args: argparse.Namespace, replay: list[str]) -> str:
    lines = [f"{report.conditions[k]:<10}{k:<17}{text}" for k, text in statements(bundle).items()]
    tolerant = bundle.tolerances or bundle.bounds
    examined = not tolerant or (bundle.bounds and is_provable(bundle))
    if tolerant:
        cause = _NO_BOUNDS if is_provable(bundle) else _NOT_FOR_TOLERANCES
        lines += ["", f"Tolerances: {bundle.tolerances}", *[cause] * (not examined)]
    if bundle.model_bounds:
        sizes = vars(bundle.model_bounds.disturbance).items()
        lines += ["", f"W: {', '.join(f'{name} {np.round(x, 9).tolist()}' for name, x in sizes)}"]
        lines.append(f"The model's short step: {1e3 * bundle.model_bounds.time_step:g} ms")
    for name, verdict in report.conditions.items():
        finding = report.worst(name)
        if finding is None:
            if verdict != PROVED and examined and not (args.only or args.stop_early):
                lines += ["", f"{name} is {verdict}: its functions vary too much to be enclosed."]
            continue
        lines += ["", *_describe(finding, verdict, bool(tolerant) and not finding.confirmed)]
        if finding.confirmed and replay:
            lines.append(f"  {_command(replay, finding)}")
    asked = shlex.join([args.bundle, *_flags(_changes(args))])
    work = f"{report.tiles} tiles, {report.cells} cells, {report.cpu_seconds:.0f} CPU s"
    return "\n".join([*lines, "", f"{asked}: {report} ({work})"])


def _describe(finding: Finding, verdict: str, bounded: bool) -> list[str]:
    """With `bounded`, the slack is a lower bound over all robots within the tolerances."""
    place, source = ("slice", "that is proved") if bounded else ("interval", "on Pinocchio")
    head = f"{finding.condition} is {verdict} in {place} {finding.interval}: {finding.claim}."
    if bounded and finding.slack > 0:
        return [head, "  The work limit was reached."]
    state = ", ".join(f"{value:.6g}" for value in finding.state)
    return [
        head,
        f"  At (theta, dtheta, alpha, dalpha) = ({state})",
        f"  the slack {source} is {finding.slack:.4g}; it must be positive.",
    ]


def _as_data(report: Report, args: argparse.Namespace, replay: list[str]) -> dict[str, Any]:
    def describe(finding: Finding) -> dict[str, Any]:
        command = _command(replay, finding) if finding.confirmed and replay else None
        return {**asdict(finding), "command": command}

    findings = [
        describe(finding)
        for name in report.conditions
        for finding in [f for f in report.findings if f.condition == name][:_STATES_SHOWN]
    ]
    return {
        "bundle": args.bundle,
        "changes": _changes(args),
        "checksum": report.checksum,
        "verdict": report.verdict,
        "proved": report.proved,
        "conditions": dict(report.conditions),
        "findings": findings,
        "tolerance": TOLERANCE,
        "tiles": report.tiles,
        "cells": report.cells,
        "cpu_seconds": report.cpu_seconds,
    }
