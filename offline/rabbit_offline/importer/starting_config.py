"""A first config for an inspected robot, with a blank for each thing its URDF does not say."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

from rabbit_offline.config import FORMAT_VERSION
from rabbit_offline.gait import GaitOptions
from rabbit_safe.bundle.model_bounds import ModelBounds, Sizes
from rabbit_safe.model.importer import Inspection
from rabbit_safe.model.limits import Limits
from rabbit_safe.support.options import as_text
from rabbit_safe.support.text import expand_path

# Rabbit, for which the defaults are chosen. They are scaled to the robot by dynamic similarity.
_LEG, _MASS, _TORQUE = 0.8, 32.0, 30.0
_EXAMPLE_RANGES = {"hip": "[-90 deg, 90 deg]", "knee": "[0, 90 deg]"}


def starting_config(found: Inspection, folder: Path, foot: list[float] | None = None) -> str:
    """Return the text of a config to be saved in `folder`, with the `foot` that was given."""
    gait, limits, missing = GaitOptions(), Limits(), found.missing
    femur = found.segments["femur"].length or 0.0
    size = (femur + (found.segments["tibia"].length or femur)) / _LEG
    weight = found.total_mass / _MASS
    urdf, torque = expand_path(found.source).resolve(), _TORQUE * weight * size

    def blank(key: str, example: str) -> list[str]:
        indent, name = ("  " if "." in key else ""), key.split(".")[-1]
        return [f"{indent}# FILL IN: {missing[key]}.", _line(f"{indent}{name}:", example)]

    lines = [
        "# Written by `rabbit-offline inspect`. docs/synthesis.md describes every key.",
        *(f"# {' '.join(note.split())}" for note in found.notes),
        f"format_version: {FORMAT_VERSION}",
        "",
        "robot:",
        f"  urdf: {json.dumps(_path_from(folder, urdf), ensure_ascii=False)}",
    ]
    if foot:
        lines.append(f"  foot: {foot}")
    elif "robot.foot" in missing:
        lines += blank("robot.foot", _foot_example(found))
    lines.append("  # The URDF's drives; it gives 0 where it is silent. Uncomment to change them.")
    for key in vars(found.drives["hip"]):
        values = (getattr(drive, key) for drive in found.drives.values())
        lines.append(f"  # {key}: {_per_joint(values)}")
    boom = ", ".join(f"{key}: {value:.3g}" for key, value in vars(found.boom).items())
    lines += [_line(f"  # boom: {{{boom}}}", "kg, N and N s/m at the hip"), ""]
    if "torque_limit" in missing:
        lines += blank("torque_limit", f"Rabbit, scaled to this size, has {torque:.3g}")
    else:
        efforts = [effort for effort in found.torque_limits.values() if effort]
        lines.append(_line(f"torque_limit: {_per_joint(efforts)}", "N m, from the URDF"))
    for name, stops in found.ranges.items():
        key = f"{name}_range"
        if stops:
            lines.append(_line(f"{key}: [{stops[0]!r}, {stops[1]!r}]", "rad, from the URDF"))
        elif key in missing:
            lines += blank(key, f"Rabbit has {_EXAMPLE_RANGES[name]}")
        elif name == "pitch":
            lines.append(_line(f"{key}: [-90 deg, 90 deg]", "leaning further counts as a fall"))
    lines += [
        "",
        "# The rest is Rabbit's, scaled to this robot's size and weight. Check it.",
        _line(f"friction: {limits.friction:g}", "of the floor"),
        _line(f"torque_reserve: {limits.torque_reserve * weight * size:.2g}", "N m, for feedback"),
        _line(f"force_reserve: {limits.force_reserve * weight:.3g}", "N, inside the friction cone"),
        "gait:",
        _line(f"  speed: {gait.speed * math.sqrt(size):.2g}", "m/s"),
        _line(f"  step_length: {gait.step_length * size:.2g}", "m"),
        _line(f"  clearance: {max(gait.clearance * size, 0.002):.2g}", "m"),
    ]
    bounds = ModelBounds.for_robot(found.total_mass or _MASS, size * _LEG or _LEG, found.boom.drag)
    lines += [
        "",
        "# These two sections make a guarantee for a real robot, as docs/guarantee.md explains.",
        "# Without them, the proof is about an ideal one.",
        _line("disturbance:", "W, at the start of a step, at 25% of it, and from 50%"),
        *_sizes(bounds.disturbance),
        _line("deviation:", "E, while a touchdown settles and later"),
        *_sizes(bounds.deviation),
    ]
    return "\n".join(lines) + "\n"


def _sizes(sizes: Sizes) -> list[str]:
    return [
        _line(f"  {key.name}: {as_text(getattr(sizes, key.name))}", key.metadata["unit"])
        for key in fields(sizes)
    ]


def _path_from(folder: Path, urdf: Path) -> str:
    """A URDF near the config gets a relative path, so that the two can move together."""
    relative = os.path.relpath(urdf, folder)
    return str(urdf) if relative.startswith("../../") else f"./{relative}".replace("./../", "../")


def _foot_example(found: Inspection) -> str:
    feet = found.suggested_feet
    if feet is None:
        return "such as [0, 0, -0.4]"
    left, right = (f"[{', '.join(f'{x:g}' for x in feet[side])}]" for side in ("left", "right"))
    return f"the shapes end at {left if left == right else f'{{left: {left}, right: {right}}}'}"


def _per_joint(values: Iterable[float]) -> str:
    hip, knee = (f"{value:.12g}" for value in values)
    return hip if hip == knee else f"{{hip: {hip}, knee: {knee}}}"


def _line(setting: str, comment: str) -> str:
    return f"{setting:<32}  # {comment}"
