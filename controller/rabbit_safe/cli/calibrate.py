"""`rabbit-safe calibrate`: a hardware file from a log or a recording of a walk."""

import argparse
import json
import math
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import HARDWARE, save_hardware
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.calibration import Calibration, fit_hardware
from rabbit_safe.cli.runner import SUCCESS
from rabbit_safe.report.sources import read_source
from rabbit_safe.simulator.log import Log
from rabbit_safe.support.errors import InputError, RabbitError
from rabbit_safe.support.output import check_output
from rabbit_safe.support.tables import format_table
from rabbit_safe.support.text import expand_path

_SHOWN = {  # The unit, the factor to it, and the format
    "delay": ("ms", 1e3, ".1f"),
    "rate_lag": ("ms", 1e3, ".1f"),
    "pitch_offset": ("rad", 1.0, ".4f"),
    "rate": ("Hz", 1.0, ".1f"),
    "gyro_offset": ("rad/s", 1.0, ".4f"),
    "strength": ("of the torque that was sent", 1.0, ".2f"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add(
        "source",
        metavar="SOURCE",
        help="a log from `simulate`, or a rosbag2 recording: its folder, zip, .mcap or .db3 file",
    )
    add("--out", default="out/hardware.yaml", metavar="FILE", help="default: %(default)s")
    add("--bundle", help="a shipped name or a folder (default: the one that the walk ran on)")
    add("--namespace", help="the robot's ROS namespace, if a recording holds several")
    add(
        "--between",
        nargs=2,
        type=float,
        default=(-math.inf, math.inf),
        metavar=("START", "END"),
        help="use only these seconds",
    )
    add("--json", action="store_true", help="print the table as JSON, in SI units")
    parser.epilog = (
        "Record about 20 s of walking on a level floor. If the walk does not determine the delay, "
        "the command writes nothing and exits with 1."
    )


def run(args: argparse.Namespace) -> int:
    """Fit, write the hardware file, and return the exit code."""
    source = expand_path(args.source)
    if check_output(args.out) == source.resolve():
        raise InputError(f"{args.out}: the file would replace its own source; name another file")
    out = check_output(args.out, HARDWARE, args.force)
    if not args.between[0] < args.between[1]:
        raise InputError("--between is {:g} {:g}; START must be below END".format(*args.between))
    given = load_bundle(args.bundle) if args.bundle else None
    _, logs, bundle, warnings = read_source(source, given, args.namespace, args.between)
    if logs[0].checksum not in ("", bundle.checksum):
        warnings.append(f"{source}: made with another bundle than {bundle.checksum[:12]}.")
    _warn(warnings)
    try:
        found = _fit(logs, bundle)
    except RabbitError as error:
        raise type(error)(f"{source}: {error}") from None
    save_hardware(found.hardware, args.out, args.force)
    _warn(list(found.notes))
    _print(found, out, [*warnings, *found.notes], args.json)
    return SUCCESS


def _fit(logs: list[Log], bundle: Bundle) -> Calibration:
    """Fit all the walks together. The state in a log of a recording is what was read."""
    columns = []
    for log in logs:
        if log.knows("measured_q"):
            columns.append((log.time, log.measured_q, log.measured_dq, log.torque))
        elif "recording" in log.settings:
            columns.append((log.time, log.q, log.dq, log.torque))
        else:
            raise InputError(
                "holds the true state but not what the sensors read, as logs of earlier releases "
                "do; simulate the walk again"
            )
    return fit_hardware(bundle, *map(np.concatenate, zip(*columns, strict=True)))


def _warn(warnings: list[str]) -> None:
    for text in warnings:
        print(f"rabbit-safe: warning: {text}", file=sys.stderr)


def _print(found: Calibration, out: Path, warnings: list[str], as_json: bool) -> None:
    findings = {name: getattr(found, name) for name in _SHOWN}
    if as_json:
        result = {
            "hardware": asdict(found.hardware),
            "findings": {name: one and one._asdict() for name, one in findings.items()},
            "steps": found.steps,
            "file": str(out),
            "warnings": warnings,
        }
        print(json.dumps(result, indent=1))
        return
    rows = []
    for name, (unit, factor, style) in _SHOWN.items():
        cells = [format(factor * x, style) for x in findings[name] or ()]
        rows.append([name, *cells, unit] if cells else [name, "unknown", "", ""])
    print(format_table(["quantity", "value", "uncertainty", "unit"], rows))
    print(f"\nThese are from {found.steps} steps. The first four are in {out}")
