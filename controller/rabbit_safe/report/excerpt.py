"""A part of a walk, as a log of its own."""

from dataclasses import replace

import numpy as np

from rabbit_safe.simulator.log import SERIES, Log


def excerpt(log: Log, rows: slice) -> Log:
    """Return one or more rows. The steps are counted anew, and a fall stays with the last row."""
    start, stop, _ = rows.indices(len(log.time))
    if (start, stop) == (0, len(log.time)):
        return log
    series = {name: getattr(log, name)[rows] for name in SERIES}
    steps = int(np.count_nonzero(series["stance"][1:] != series["stance"][:-1]))
    first, last = series["time"][[0, -1]]
    lost = tuple(claim for claim in log.lost_claims if first <= claim[0] <= last)
    fall = log.fall if stop == len(log.time) else None
    return replace(log, **series, steps=steps, fall=fall, lost_claims=lost)


def between(log: Log, start: float, end: float) -> Log | None:
    """Return the ticks from `start` to `end` seconds, or None if there are none."""
    rows = slice(np.searchsorted(log.time, start), np.searchsorted(log.time, end, side="right"))
    return excerpt(log, rows) if rows.start < rows.stop else None
