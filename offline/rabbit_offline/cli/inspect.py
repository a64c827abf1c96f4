"""`rabbit-offline inspect`: say what a URDF holds and lacks, and write a starting config."""

import argparse
import json
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rabbit_offline.importer import Inspection, inspect_urdf
from rabbit_offline.importer.starting_config import starting_config
from rabbit_safe.cli.runner import SUCCESS
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import check_output, open_output
from rabbit_safe.support.tables import format_table
from rabbit_safe.support.text import expand_path


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("urdf", help="the robot's URDF, with any xacro expanded")
    add(
        "--out",
        metavar="FILE",
        help="the config to write, unless it exists (default: the URDF's name with .yaml, here)",
    )
    add(
        "--foot",
        type=_metres,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="each foot in its tibia's frame, in m, for a URDF that has no feet",
    )
    add("--force", action="store_true", help="replace the config if it exists")
    add("--json", action="store_true", help="print the findings as JSON")


def run(args: argparse.Namespace) -> int:
    """Inspect, write the config unless one is there, and print the findings."""
    found = inspect_urdf(args.urdf, args.foot and {"left": args.foot, "right": args.foot})
    config = args.out or f"{Path(args.urdf).stem}.yaml"
    target = check_output(config)
    written = args.force or not target.exists()
    if target == expand_path(args.urdf).resolve():
        raise InputError(f"--out {config} would overwrite an input; name another file")
    if written:
        text = starting_config(found, target.parent, args.foot)
        with open_output(config) as file:
            file.write(text)
    if args.json:
        data = {**_as_data(found), "config": config, "config_written": written}
        print(json.dumps(data, indent=1, allow_nan=False))
    else:
        print("\n\n".join([*_findings(found), _next_steps(found, config, written)]))
    return SUCCESS


def _metres(text: str) -> float:
    try:
        if abs(float(text)) <= 10:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of m from -10 to 10")


def _wiring(found: Inspection) -> dict[str, list[Any]]:
    """Return the robot node's parameters. Without a base joint the pitch keeps its own name."""
    joints = [mapped or (name, 1, 0.0) for name, mapped in found.joints.items()]
    names, signs, offsets = map(list, zip(*joints, strict=True))
    signs = [float(sign) for sign in signs]
    return {"joint_names": names, "joint_signs": signs, "joint_offsets": offsets}


def _as_data(found: Inspection) -> dict[str, Any]:
    return {
        "name": found.name,
        "total_mass": found.total_mass,
        **{name: segment._asdict() for name, segment in found.segments.items()},
        "links": found.links,
        "feet": found.feet,
        **_wiring(found),
        "drives": {name: asdict(drive) for name, drive in found.drives.items()},
        "torque_limit": found.torque_limits,
        **{f"{name}_range": stops for name, stops in found.ranges.items()},
        "missing": found.missing,
        "notes": found.notes,
    }


def _findings(found: Inspection) -> list[str]:
    links = []
    for role, names in found.links.items():
        length, forward, up, mass, inertia = found.segments[role.split("_")[-1]]
        links.append([role, *map(_cell, (mass, length, forward, up, inertia)), " + ".join(names)])
    links.sort(key=lambda row: (row[0] != "torso", row[0]))
    joints = []
    for name, mapped in found.joints.items():
        kind = name.split("_")[-1]
        stops = found.ranges[kind]
        row = (
            [mapped.name, f"{mapped.sign:+d}", _cell(mapped.offset)] if mapped else ["none", "", ""]
        )
        joints.append([name, *row, " to ".join(map(_cell, stops)) if stops else "?"])
    drives = [
        [name, *map(_cell, (found.torque_limits[name], *vars(drive).values()))]
        for name, drive in found.drives.items()
    ]
    feet = "unknown" if "robot.foot" in found.missing else "as given"
    if all(found.feet.values()):
        feet = "at the links {left} and {right}".format(**found.feet)
    return [
        f"{found.name}: a planar five-link robot of {found.total_mass:.6g} kg; feet {feet}.",
        format_table(["link", "kg", "length m", "com x", "com z", "kg m^2", "in the URDF"], links),
        format_table(["joint", "in the URDF", "sign", "offset", "range rad"], joints),
        format_table(["drive", "N m", "rotor kg m^2", "viscous N m s", "static N m"], drives),
        "For the robot's parameter file, where angle = sign * the URDF's angle + offset:\n"
        + "\n".join(f"  {key}: {json.dumps(value)}" for key, value in _wiring(found).items()),
        *(f"Note: {note}" for note in found.notes),
    ]


def _next_steps(found: Inspection, config: str, written: bool) -> str:
    lines = [f"Wrote {config}." if written else f"{config} exists, and is left as it is."]
    if found.missing:
        lines.append("The URDF does not say these, so give them in the config:")
        lines += [f"  {key}: {meaning}" for key, meaning in found.missing.items()]
    command = [
        "rabbit-offline",
        "synthesize",
        config,
        "--quick",
        "--out",
        f"out/{Path(config).stem}",
    ]
    return "\n".join([*lines, f"Then run: {shlex.join(command)}"])


def _cell(value: float | None) -> str:
    return "?" if value is None else f"{value:.4g}"
