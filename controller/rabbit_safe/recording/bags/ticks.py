"""A recording's ticks as a table, with the columns of `controller/telemetry` and `arrival`."""

from collections.abc import Sequence

import numpy as np

from rabbit_safe.driver.stamps import LONGEST_GAP
from rabbit_safe.driver.telemetry import to_columns
from rabbit_safe.model.arrays import Array
from rabbit_safe.recording.bags.progress import progress
from rabbit_safe.recording.bags.topics import TELEMETRY, Topics
from rabbit_safe.simulator.loop import MAX_TICKS
from rabbit_safe.support.errors import InputError

Ticks = dict[str, Array]


def check_length(topics: Topics, count: int) -> None:
    """Raise `InputError` for more ticks than a report takes."""
    if count > MAX_TICKS:
        raise InputError(
            f"{topics.path}: has more than {MAX_TICKS:,} ticks; choose a part with --between"
        )


def telemetry_ticks(topics: Topics, window: Sequence[float]) -> Ticks:
    """Return what the controller itself reported, in the `window` of seconds from its start."""
    blocks: list[Array] = []
    count, last, offset = 0, None, 0.0
    for arrival, _, message in progress("Reading", topics.read(TELEMETRY), topics.count(TELEMETRY)):
        try:
            block = to_columns([message])
        except InputError:
            block = {}
        if not block or not (np.abs(block["time"]) < 1e12).all():
            topics.unreadable += 1
            continue
        if last is None:
            offset = -block["time"][0]
        time = block["time"] + offset
        # A controller that starts again may take up an earlier clock.
        back = np.diff(time, prepend=time[0] if last is None else last).clip(max=0)
        shift = np.cumsum(np.where(back < 0, 2 * LONGEST_GAP - back, 0))
        time, offset = time + shift, offset + shift[-1]
        last, inside = time[-1], (window[0] <= time) & (time <= window[1])
        block.update(time=time, arrival=np.full(len(time), arrival))
        if inside.any() or not blocks:
            names = list(block)
            blocks.append(np.array(list(block.values()))[:, inside])
            check_length(topics, count := count + inside.sum())
    if not blocks:
        raise InputError(f"{topics.path}: no message on {TELEMETRY} has the known columns")
    return dict(zip(names, np.hstack(blocks), strict=True))
