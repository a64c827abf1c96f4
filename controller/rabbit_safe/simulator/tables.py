"""A walk's main figures, as the cells of a table."""

import numpy as np

from rabbit_safe.control.modes import STANDING
from rabbit_safe.driver.telemetry import MANOEUVRES
from rabbit_safe.simulator.log import Log

_FIGURES = {
    "steps": ("steps", "d"),
    "speed": ("m/s", ".2f"),
    "least_margin": ("least margin", ".3f"),
    "largest_blend": ("top blend", ".2f"),
    "peak_torque": ("peak N m", ".1f"),
    "guaranteed": ("guaranteed", ".1%"),
}


def format_timeline(log: Log) -> str:
    """Return from when the robot stood, started, walked and stopped; nothing if it only walked."""
    if not np.isin(log.mode, MANOEUVRES).any():
        return ""
    return ", ".join(f"{doing} from {time:.2f} s" for time, doing in log.timeline())


def walk_header() -> list[str]:
    """Return the names of `walk_cells`."""
    return ["outcome", *(name for name, _ in _FIGURES.values())]


def walk_cells(log: Log) -> list[str]:
    """Return how a walk ended, and its main figures."""
    summary = log.summary()
    outcome = f"walked {summary['duration']:.1f} s"
    if STANDING in log.mode:
        outcome = f"stayed up {summary['duration']:.1f} s"
    if log.fall:
        outcome = f"fell at {log.fall.time:.2f} s: {log.fall.cause}"
    figures = ((summary[key], style) for key, (_, style) in _FIGURES.items())
    return [outcome, *("-" if value is None else format(value, style) for value, style in figures)]
