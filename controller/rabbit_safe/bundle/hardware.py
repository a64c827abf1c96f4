"""What is known of a robot's sensors and drives, and the file that holds it."""

import os
import re
from dataclasses import Field, dataclass, fields
from typing import Any

from rabbit_safe.support.config_file import Entry, read_config_file
from rabbit_safe.support.options import Options, number
from rabbit_safe.support.output import FileKind, check_output, open_output

FORMAT_VERSION = 1

_UNITS = {"delay": "s", "rate_lag": "s", "pitch_offset": "rad", "rate": "Hz"}
_EXAMPLES = {"s": "5 ms", "rad": "1.5 deg"}
_FIRST_KEY = "|".join(_UNITS)

HARDWARE = FileKind(
    "hardware file", rf"(?:\s|---|#[^\r\n]*[\r\n]|format_version:[ \t]*\d+)*(?:{_FIRST_KEY}) *:"
)
"""For `check_output`. A config also starts with `format_version`, so the next key decides."""


@dataclass(frozen=True)
class Hardware(Options):
    """The timing and the offsets of one robot. A field that is None is not known."""

    delay: float | None = number(
        None, 0.0, 0.1, "s from a sample until its torque acts, the drive's own lag included"
    )
    rate_lag: float | None = number(None, 0.0, 0.1, "s by which the rates trail their angles")
    pitch_offset: float = number(0.0, -0.5, 0.5, "rad that are added to the measured pitch")
    rate: float | None = number(None, 1.0, 100_000.0, "samples a second")


def load_hardware(path: str | os.PathLike[str]) -> Hardware:
    """Read a `hardware.yaml`. Raises `InputError` that names the line and the key."""
    keys = fields(Hardware)
    names = [key.name for key in keys]
    if not (whole := read_config_file(path)):
        whole.refuse(f"is empty; a hardware file gives any of {', '.join(names)}")
    entries = whole.section(["format_version", *names])
    if version := entries["format_version"]:
        wanted = f"{FORMAT_VERSION}; a newer file needs a newer release of Rabbit Safe"
        version.number(FORMAT_VERSION, FORMAT_VERSION, wanted)
    return Hardware(
        **{key.name: _read(entries[key.name], key) for key in keys if entries[key.name]}
    )


def save_hardware(hardware: Hardware, path: str | os.PathLike[str], force: bool = False) -> None:
    """Write a file that `load_hardware` reads back exactly, whole or not at all.

    Raises `InputError` if it cannot be written. Without `force`, it replaces only a writable
    hardware file.
    """
    check_output(path, HARDWARE, force)
    lines = ["# Rabbit Safe hardware", f"format_version: {FORMAT_VERSION}"]
    for key in fields(hardware):
        value = getattr(hardware, key.name)
        setting = f"{key.name}:" if value is None else f"{key.name}: {float(value)!r}"
        lines.append(f"{setting:<24}  # {key.metadata['meaning']}")
    with open_output(path) as file:
        file.write("\n".join(lines) + "\n")


def _read(entry: Entry, key: Field[Any]) -> float:
    (low, high), unit = key.metadata["range"], _UNITS.get(key.name, "")
    wanted = f"a number from {low:g} to {high:g} ({key.metadata['meaning']})"
    if unit in _EXAMPLES:
        wanted += f", or have a unit, as in `{_EXAMPLES[unit]}`"
    if unit == "Hz" and re.fullmatch(r"[1-9]\d?\.\d00\s*(hz)?", entry.text(wanted).lower()):
        entry.expect("written with no mark between the thousands, as in 1000")
    return entry.number(low, high, wanted, angle=unit == "rad", unit=unit)
