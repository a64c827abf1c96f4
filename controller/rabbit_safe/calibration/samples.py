"""What was read and what was sent, checked and put on an even grid of times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d

from rabbit_safe.bundle import Bundle
from rabbit_safe.estimation.reading import ABSURD
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator.loop import MAX_TICKS
from rabbit_safe.support.errors import InfeasibleError, InputError

SLOWEST_RATE = 80.0
"""With fewer samples a second than this, a landing cannot be told from the step around it."""

_FINEST = 0.001  # s between the grid's times
_GAP = 5.5  # Ticks with no sample, past which nothing is interpolated
_JUMP = 0.3  # rad between two samples; more is a new state or a glitch, and not a motion.
_SMOOTHING = 0.003  # s, the width of the Gaussian that keeps noise out of the model's formulas


class TooFewDataError(InfeasibleError):
    """The samples are well formed, but do not determine the hardware. Commands exit with 1."""


@dataclass(frozen=True, eq=False)
class Samples:
    """A walk at even times, in `JOINTS` order. The first axis of each array is the time.

    Attributes:
        tick: The grid's spacing, in s.
        intervals: The times between the samples as they were given, without the gaps.
        dq: A column is NaN if the robot has no such rate.
        impulse: The integral of the torques, each held from its sample to the next.
        sound: False in a gap, at a jump, and while no torque was sent.
    """

    tick: float
    intervals: Array
    q: Array
    dq: Array
    impulse: Array
    sound: NDArray[np.bool_]

    def count(self, seconds: float) -> int:
        """Return the nearest number of ticks, and at least one."""
        return max(round(seconds / self.tick), 1)

    def smooth(self, values: Array) -> Array:
        """Return a series without its noise. The filter is symmetric, so it delays nothing."""
        return gaussian_filter1d(values, max(_SMOOTHING / self.tick, 0.7), axis=0, mode="nearest")

    @cached_property
    def angles(self) -> Array:
        """The smoothed angles."""
        return self.smooth(self.q)

    @cached_property
    def torque(self) -> Array:
        """The smoothed torques, as they would act with no delay."""
        return self.smooth(np.gradient(self.impulse, self.tick, axis=0))

    def acting(self, ticks: range, delay: float) -> Array:
        """Return the smoothed torques that act at these ticks, (4, ticks)."""
        sent = np.clip(np.subtract(ticks, delay / self.tick), 0, len(self.q) - 2)
        whole, part = np.divmod(sent, 1)
        rows = whole.astype(int)
        return (1 - part) * self.torque[rows].T + part * self.torque[rows + 1].T


def resample(
    bundle: Bundle, t: ArrayLike, q: ArrayLike, dq: ArrayLike | None, torque: ArrayLike
) -> Samples:
    """Return the samples on an even grid, without the rows that are not finite or come twice.

    Raises:
        InputError: If the arrays do not fit together, are too long, or the time runs backwards.
        TooFewDataError: If hardly any row is whole, or they are too far apart.
    """
    time = _array("t", t, None, ())
    if len(time) > MAX_TICKS + 1:
        raise InputError(f"t has {len(time):,} rows; give a part of at most {MAX_TICKS:,} ticks")
    angles, sent = _array("q", q, len(time), (5,)), _array("torque", torque, len(time), (4,))
    rates = np.full(angles.shape, np.nan) if dq is None else _array("dq", dq, len(time), (5,))
    whole = (np.abs(time) < 1e12) & (np.abs(angles) < ABSURD).all(axis=1)
    rows = np.flatnonzero(whole & np.isfinite(sent).all(axis=1))
    steps = np.diff(time[rows], prepend=-math.inf)
    if (steps < 0).any():
        raise InputError(f"t falls at row {rows[np.argmax(steps < 0)]}; sort the rows by time")
    rows = rows[steps > 0]
    if len(rows) < SLOWEST_RATE:
        raise TooFewDataError(
            f"too few data: only {len(rows)} ticks have a time, five angles and four torques"
        )
    steps = np.diff(time[rows])
    usual = float(np.median(steps))
    if usual > 1 / SLOWEST_RATE:
        raise TooFewDataError(
            f"too few data: the samples are {usual:.3g} s apart, and {SLOWEST_RATE:g} a second are "
            "needed. Record every tick, with the time in seconds"
        )
    # A gap is closed up, so that the grid is no longer than the samples need.
    tick, limit = max(usual, _FINEST), bundle.limits.torque
    gaps, steps = steps > _GAP * tick, np.minimum(steps, _GAP * tick)
    time, angles, sent = np.append(0.0, steps.cumsum()), angles[rows], sent[rows[:-1]]
    broken = gaps | (np.abs(np.diff(angles, axis=0)).max(axis=1) > _JUMP) | ~sent.any(axis=1)
    impulse = np.vstack([np.zeros(4), (sent.clip(-limit, limit) * steps[:, None]).cumsum(axis=0)])
    grid = np.arange(0.0, time[-1] + tick, tick)
    faults = np.interp(grid, time, np.append(0, broken.cumsum()))
    angles, rates, impulse = (_on_grid(grid, time, x) for x in (angles, rates[rows], impulse))
    return Samples(tick, steps[~gaps], angles, rates, impulse, np.gradient(faults) == 0)


def _array(name: str, values: ArrayLike, rows: int | None, row: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with a row for each tick") from None
    if not array.ndim or array.shape[1:] != row or rows not in (None, len(array)):
        wanted = f"the shape {(rows, *row)}" if row else "one dimension"
        raise InputError(f"{name} has the shape {array.shape}; it must have {wanted}")
    return array


def _on_grid(grid: Array, time: Array, values: Array) -> Array:
    """Interpolate each column. One that is unknown in half of its rows is NaN throughout."""
    result = np.full((len(grid), values.shape[1]), np.nan)
    for k, column in enumerate(values.T):
        if (known := np.abs(column) < 1e12).mean() > 0.5:
            result[:, k] = np.interp(grid, time[known], column[known])
    return result
