"""Tracking errors that can be compared.

A walk that falls early is spared the hard part of its reference, so its error over its own time
says nothing beside that of a walk that went on.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rabbit_safe.simulator.log import Log


class Tracking(NamedTuple):
    """The rms of lean less reference in rad, None if unknown, from `start` to `end` seconds."""

    error: float | None
    start: float
    end: float

    def cells(self) -> list[str]:
        """Return the error and its time, for a table."""
        error = "-" if self.error is None else f"{self.error:.3f}"
        return [error, f"{self.start:.2f} to {self.end:.2f} s"]


def shared_tracking(logs: Mapping[str, Log]) -> dict[str, Tracking]:
    """Return each walk's error while all were on their feet. With no such time, over its own."""
    spans = {label: _on_its_feet(log) for label, log in logs.items()}
    starts, ends = zip(*spans.values(), strict=True)
    if max(starts) < min(ends):
        spans = dict.fromkeys(logs, (max(starts), min(ends)))
    return {label: Tracking(_error(logs[label], *span), *span) for label, span in spans.items()}


def _on_its_feet(log: Log) -> tuple[float, float]:
    """A recording may go on after the fall."""
    fall = log.fall.time if log.fall else math.inf
    return float(log.time[0]), float(np.fmin(fall, log.time[-1]))


def _error(log: Log, start: float, end: float) -> float | None:
    rows = (start <= log.time) & (log.time <= end)
    with np.errstate(all="ignore"):
        misses = log.alpha[rows] - log.reference[rows]
        known = misses[~np.isnan(misses)]
        error = float(np.sqrt(np.sum(known**2) / known.size))
    return error if math.isfinite(error) else None
