"""What is known of a robot's sensors and drives, and the file that holds it."""

import os
from dataclasses import dataclass, fields

from rabbit_safe.support.config_file import read_config_file
from rabbit_safe.support.options import Options, number

FORMAT_VERSION = 1

_UNITS = {"delay": "s", "rate_lag": "s", "pitch_offset": "rad", "rate": "Hz"}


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
    entries = read_config_file(path).section(["format_version", *(key.name for key in keys)])
    if version := entries["format_version"]:
        wanted = f"{FORMAT_VERSION}; a newer file needs a newer release of Rabbit Safe"
        version.number(FORMAT_VERSION, FORMAT_VERSION, wanted)
    values = {}
    for key in keys:
        if entry := entries[key.name]:
            (low, high), unit = key.metadata["range"], _UNITS[key.name]
            wanted = f"a number from {low:g} to {high:g} ({key.metadata['meaning']})"
            values[key.name] = entry.number(low, high, wanted, angle=unit == "rad", unit=unit)
    return Hardware(**values)
