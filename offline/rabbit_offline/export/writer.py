"""Filling in the C templates beside this file, for one bundle."""

import re
from importlib.resources import files
from string import Template

from rabbit_offline.export.law import law_fields, rabbit_law
from rabbit_offline.export.tick import tick_fields
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.support.errors import InputError

__all__ = ["FILES", "PREFIX", "c_files", "rabbit_law"]

_LAW_FILES = ("rabbit_law.h", "rabbit_law.c", "example.c")
_TICK_FILES = ("rabbit_tick.h", "rabbit_tick.c", "example_tick.c")
FILES = (*_LAW_FILES, *_TICK_FILES)
PREFIX = "rabbit"


def c_files(
    bundle: Bundle, name: str, hardware: Hardware | None = None, prefix: str = PREFIX
) -> dict[str, str]:
    """Return the text of each of `FILES`. Raises `InputError` if `prefix` cannot begin a C name.

    Args:
        name: What the headers call the bundle.
        hardware: What the tick is told of the robot's timing. By default nothing is assumed.
        prefix: Begins every public name, in capitals for a constant. The files keep their names.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
        raise InputError(
            f"the prefix is {prefix!r}; it must be a C identifier that begins with a letter and "
            "has only ASCII letters, digits and underscores"
        )
    shared = {
        # Anything else could end the comment that the name stands in.
        "bundle": re.sub(r"[^A-Za-z0-9_.+-]", "_", name),
        "checksum": bundle.checksum,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "blend_width": f"{bundle.certificate.blend_width:g}",
        "hip_torque": f"{bundle.limits.hip_torque:g}",
        "knee_torque": f"{bundle.limits.knee_torque:g}",
        "back": f"{bundle.lean_range[0]:g}",
        "forward": f"{bundle.lean_range[1]:g}",
    }
    if not bundle.proved:
        shared["proof"] = "NOT PROVED, so it gives no guarantee"
    law, tick = law_fields(bundle), tick_fields(bundle, hardware or Hardware(), prefix)
    return {file: _fill(file, (law if file in _LAW_FILES else tick) | shared) for file in FILES}


def _fill(file: str, fields: dict[str, object]) -> str:
    template = files(__package__) / "templates" / f"{file}.in"
    return Template(template.read_text("utf-8")).substitute(fields)
