"""A time that only goes forward, made of stamps that may not."""

from collections import deque
from statistics import median
from typing import Any

from rabbit_safe.estimation.reading import LONGEST_TICK

LONGEST_GAP = 1.0
"""Stamps this many seconds apart belong to two different clocks or walks."""

LONGEST_STEP = LONGEST_TICK
"""Samples further apart than this, in s, are not compared."""

_RECENT = 9  # Steps whose median is the usual period, so that a pause leaves no trace in it.
_LONE = 3  # More bad stamps in a row than this, and the stamps' period is no guide.
_LEAST_STEP = 1e-6


def seconds(stamp: Any) -> float:
    """Return a ROS time or duration in seconds."""
    return stamp.sec + 1e-9 * stamp.nanosec


class SampleClock:
    """Follows the stamps while they make sense, and the times of arrival while they do not.

    With good stamps, `time` is the stamp itself. A lone bad stamp counts as one usual period.
    When stamps restart from elsewhere, their differences are followed again from the second on.

    Attributes:
        bad_stamps: How many were zero, repeated, or out of line with the one before.
    """

    def __init__(self) -> None:
        self.time, self.bad_stamps = 0.0, 0
        self._steps: deque[float] = deque(maxlen=_RECENT)
        self._stamp = self._offset = self._new_offset = 0.0
        self._arrival: float | None = None
        self._settled, self._bad_run = False, 0

    def advance(self, stamp: float, arrival: float) -> float:
        """Return the time of a sample. `arrival` is in seconds, on any steady clock."""
        step = stamp + self._offset - self.time
        if self._settled and _LEAST_STEP <= step < LONGEST_GAP and stamp != self._stamp:
            self._steps.append(step)
            self.time += step
        else:
            self._settle(stamp, arrival)
        self._stamp, self._arrival = stamp, arrival
        return self.time

    def _settle(self, stamp: float, arrival: float) -> None:
        """Take the first stamp, a bad one, or the one after those."""
        self._settled = False
        if self._arrival is None:
            self.time = stamp
        elif (step := self._stamped_step(stamp)) > 0.0:
            self._settled, self._bad_run = True, 0
            self._steps.append(step)
            self.time += step
        else:
            self.bad_stamps += 1
            self._bad_run += 1
            waited = min(max(arrival - self._arrival, _LEAST_STEP), LONGEST_GAP)
            self.time += median(self._steps) if self._steps and self._bad_run <= _LONE else waited
            self._new_offset = self.time - stamp

    def _stamped_step(self, stamp: float) -> float:
        if stamp == self._stamp:
            return 0.0
        if _LEAST_STEP <= (step := stamp + self._offset - self.time) < LONGEST_GAP:
            self._new_offset = self._offset
        elif _LEAST_STEP <= (step := stamp + self._new_offset - self.time) < LONGEST_GAP:
            self._offset = self._new_offset
        else:
            return 0.0
        return step
