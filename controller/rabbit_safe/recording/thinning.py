"""Choosing the few samples of a long series that still draw the same picture."""

import numpy as np
from numpy.typing import NDArray

from rabbit_safe.model.arrays import Array

BUCKETS = 700
"""About the width of a chart in pixels."""


def thin(values: Array, buckets: int = BUCKETS) -> NDArray[np.intp]:
    """Return the rising indices to draw: at most `3 buckets + 3`, or all of a short series.

    Each bucket keeps its least and its greatest value, so a peak one sample wide survives, and
    one of its non-finite values, so a gap does too. The series' two ends are always kept.
    """
    count = len(values)
    if count <= 3 * buckets:
        return np.arange(count)
    size = -(-count // buckets)
    rows = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
    finite = np.isfinite(rows)
    starts = size * np.arange(len(rows))
    kept = [
        starts + np.where(finite, rows, np.inf).argmin(axis=1),
        starts + np.where(finite, rows, -np.inf).argmax(axis=1),
        (starts + finite.argmin(axis=1))[~finite.all(axis=1)],
        np.array([0, count - 1]),
    ]
    return np.unique(np.concatenate(kept))


def stretches(valid: NDArray[np.bool_]) -> list[slice]:
    """Return the unbroken runs of true values."""
    edges = np.flatnonzero(np.diff(valid, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]
