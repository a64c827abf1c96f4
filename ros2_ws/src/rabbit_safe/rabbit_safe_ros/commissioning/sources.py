"""The dry run's record of each sensor: how old, how frequent and how fresh its readings are."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rabbit_safe.driver.stamps import LONGEST_GAP, SampleClock
from rabbit_safe.model.arrays import Array

_KEPT = 100_000  # The last so many readings, or up to twice as many
_WIDTH = 5  # Numbers in a reading
_CHANGES = 20  # The fewest that show how often a sensor is read
_SMOOTHING = 0.025  # s. In slow motion, a filter and a pure delay trail alike.
_LEAST_MOTION = 0.05  # rad/s RMS
_MISMATCH = 0.2  # The share of an angle's slope that its rate may leave unexplained


class Timing(NamedTuple):
    """In Hz and s. What the readings do not show is None.

    Attributes:
        rate_hz: How often a reading is sent.
        real_rate_hz: How often it is a new one.
        age_s: From its stamp to its arrival.
    """

    rate_hz: float | None = None
    real_rate_hz: float | None = None
    age_s: float | None = None
    longest_gap_s: float | None = None


class RateFit(NamedTuple):
    """A rate reads `scale` times what its angle's slope was `lag` s before, plus `offset`."""

    scale: float
    lag: float
    offset: float


class Source:
    """One joint's angle and rate, or one foot's effort."""

    def __init__(self) -> None:
        self._clock, self._readings = SampleClock(), array("d")
        self.arrival, self._longest_gap = -math.inf, 0.0

    def __len__(self) -> int:
        return len(self._readings) // _WIDTH

    def add(self, stamp: float, arrival: float, ros_time: float, value: float, rate: float) -> None:
        """Take a reading. A stamp or a ROS time of zero is not known."""
        if len(self) >= 2 * _KEPT:
            del self._readings[: _WIDTH * _KEPT]
        if self._readings:
            self._longest_gap = max(self._longest_gap, arrival - self.arrival)
        self.arrival, age = arrival, ros_time - stamp if stamp and ros_time else math.nan
        transit = arrival - stamp if stamp else math.nan
        self._readings.extend((self._clock.advance(stamp, arrival), age, transit, value, rate))

    @property
    def values(self) -> Array:
        """The angles, or the efforts."""
        return self._columns()[3]

    @property
    def duration(self) -> float:
        """The seconds that the readings span."""
        return float(np.ptp(self._columns()[0]))

    @property
    def transit(self) -> float:
        """The usual arrival less the stamp, or NaN. Only its difference from another's tells."""
        return _median(self._columns()[2]) or math.nan

    def timing(self) -> Timing:
        """Return how the readings have come."""
        if len(self) < 2:
            return Timing()
        times, ages, _, values, _ = self._columns()
        age = _median(ages[np.abs(ages) < LONGEST_GAP])  # Further apart, they are two clocks.
        rate = 1 / float(np.median(np.diff(times)))
        return Timing(rate, _real_rate(times, values), age, self._longest_gap)

    def fit_rate(self) -> RateFit | None:
        """Return how the rate follows the angle, if it does and the joint has moved enough."""
        times, _, _, angles, rates = self._columns()
        if len(self) < 2 or self.duration < 20 * _SMOOTHING or np.isnan(rates).any():
            return None
        even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
        angle, rate = (
            gaussian_filter1d(np.interp(even, times, values), _SMOOTHING / step)
            for values in (np.unwrap(angles), rates)
        )
        inner = (even > times[0] + 4 * _SMOOTHING) & (even < times[-1] - 4 * _SMOOTHING)
        slope = np.gradient(angle, step)[inner]
        if len(slope) < _CHANGES or slope.std() < _LEAST_MOTION:
            return None
        basis = np.column_stack([rate, np.gradient(rate, step), np.ones(len(rate))])[inner]
        gain, lead, bias = weights = np.linalg.lstsq(basis, slope, rcond=None)[0]
        if (slope - basis @ weights).std() > _MISMATCH * slope.std():
            return None
        return RateFit(float(1 / gain), float(lead / gain), float(-bias / gain))

    def _columns(self) -> Array:
        return np.array(self._readings).reshape(-1, _WIDTH).T


def _real_rate(times: Array, values: Array) -> float | None:
    """Return how often the value changes.

    An encoder that turns slowly also repeats itself, but then moves by one count at a time. So a
    wait counts only if it ends in a larger step, or is no wait at all.
    """
    changed = 1 + np.flatnonzero(np.diff(values))
    if len(changed) <= _CHANGES:
        return None
    steps = np.abs(np.diff(values[changed]))
    telling = (steps > 2.5 * steps.min()) | (np.diff(changed) == 1)
    waits = np.diff(times[changed])[telling]
    return 1 / float(np.median(waits)) if len(waits) >= _CHANGES else None


def _median(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else None
