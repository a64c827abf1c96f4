"""One pulse of the torque check, and how the joints answered it. This needs no model."""

from typing import NamedTuple

import numpy as np

from rabbit_safe.model.arrays import Array

PULSE = 0.1
"""Seconds of torque one way. As long the other way brings the joint back to rest."""

MOST_TRAVEL = 0.05
"""A pulse turns round early once it has moved any joint this far, in rad."""

LEAST_TRAVEL = 0.003
"""An answer is at least this many rad, which is two counts of a 12-bit encoder."""

SIGNIFICANT = 8.0
"""An answer is at least this many standard errors."""

DELAYS = np.linspace(0.0, 0.02, 21)
"""The seconds from a command until its torque acts that are tried."""

_REST, _LONGEST_REST = 0.5, 2.0  # s of zero torque before each pulse, for the legs to come to rest
_STILL = 10.0  # A joint was still if it then moves this many times as far.
_TREND = 3  # The degree of the polynomial that stands for the robot's own swinging


class Answer(NamedTuple):
    """What followed a pulse.

    Attributes:
        acceleration: Each leg joint's, for a unit of torque.
        travel: The furthest that it moved a joint, in rad; zero if that is lost in the noise.
        brief: Whether the pulse was cut short, or had too few samples to go by.
    """

    acceleration: Array
    travel: float
    brief: bool


class Fit(NamedTuple):
    """The weight of a basis's first column, its standard error, and the residual's variance."""

    weight: Array
    error: Array
    misfit: float


def fit(basis: Array, values: Array) -> Fit:
    """Fit each column of `values`, or the only one, by least squares."""
    solve = np.linalg.pinv(basis, 1e-10)
    weights = solve @ values
    scatter = (values - basis @ weights).std(axis=0)
    return Fit(weights[0], scatter * np.linalg.norm(solve[0]), float(np.square(scatter).sum()))


def integral(times: Array, values: Array) -> Array:
    """Return the integral from the first time, of values that are each held until the next."""
    return np.append(0.0, np.cumsum(values[:-1] * np.diff(times)))


def double_integral(times: Array, values: Array) -> Array:
    """Return the same, integrated once more."""
    once = integral(times, values)
    return integral(times, (once + np.roll(once, -1)) / 2)


class Record(NamedTuple):
    """A pulse and the moments around it.

    Attributes:
        times: In s from its start.
        angles: A row of five for each time.
        travel: The double integral of its torque.
        length: The seconds after which it turned round.
    """

    times: Array
    angles: Array
    travel: Array
    length: float

    def delayed(self, delay: float) -> Array:
        """Return `travel`, for a torque that acts so many seconds late."""
        return np.interp(self.times - delay, self.times, self.travel)

    def trend(self) -> Array:
        """Return the columns that stand for the robot's own slow swinging."""
        return np.vander(self.times / self.length, _TREND + 1)

    def departure(self, joint: int) -> tuple[int, float] | None:
        """Return which way a leg joint set off, and how many s later than a rigid one would.

        A fit of the whole pulse can take a joint that answers late for one that goes backwards, or
        for none. Returns None unless the joint was still before the pulse, and then moved.
        """
        times, angle = self.times, self.angles[:, 1 + joint]
        before = angle[times <= 0]
        moved = (angle - before.mean()) * (times > 0) * (times < 2.2 * self.length)
        if (size := np.abs(moved).max()) < max(2 * LEAST_TRAVEL, _STILL * np.ptp(before)):
            return None
        first = np.argmax(np.abs(moved) >= size / 4)
        return int(np.sign(moved[first])), float(times[first] - self.length / np.sqrt(2))

    def answer(self) -> Answer:
        """Fit the legs with the motion that the torque would give, after a delay, and a trend."""
        whole = self._answer(np.inf)
        return whole if whole.travel else self._answer(2.2 * self.length)  # Before it meets a stop

    def _answer(self, end: float) -> Answer:
        kept = self.times < end
        if kept.sum() < 2 * (_TREND + 2):
            return Answer(np.zeros(4), 0.0, brief=True)
        trend, legs = self.trend(), self.angles[kept, 1:]
        fits = (fit(np.column_stack([self.delayed(d), trend])[kept], legs) for d in DELAYS)
        weight, error, _ = min(fits, key=lambda each: each.misfit)
        seen = np.where(np.abs(weight) > SIGNIFICANT * error, np.abs(weight), 0.0)
        travel = float(seen.max() * self.travel.max())
        return Answer(weight, travel, self.length < PULSE)


class Pulse:
    """Rest, a torque, the opposite torque, and a moment more of watching."""

    def __init__(self, now: float, torque: float) -> None:
        self.torque, self._start, self._length = torque, now + _REST, PULSE
        self._origin: Array | None = None
        self._speed, self._deadline = np.zeros(4), now + _LONGEST_REST
        self._rows: list[list[float]] = []

    @property
    def cut_short(self) -> bool:
        """Whether a joint moved `MOST_TRAVEL`, so that the pulse turned round early."""
        return self._length < PULSE

    def step(self, now: float, q: list[float]) -> float | None:
        """Return the torque to send now, or None when the pulse is over."""
        t = now - self._start
        if self._origin is None and t >= 0.0:
            travel, speed = self._recent_motion(now)
            if now < self._deadline and travel > LEAST_TRAVEL / 3:
                self._start, t = now + PULSE, -PULSE
            else:
                self._origin, self._speed, self._start, t = np.array(q[1:]), speed, now, 0.0
        elif self._origin is not None and t < self._length:
            moved = (q[1:] - self._origin - self._speed * t + np.pi) % (2 * np.pi) - np.pi
            self._length = t if np.abs(moved).max() > MOST_TRAVEL else self._length
        if t > 3 * self._length:
            return None
        level = 1.0 if 0.0 <= t < self._length else -1.0 if 0.0 <= t < 2 * self._length else 0.0
        self._rows.append([now, level * self.torque, *q])
        return level * self.torque

    def _recent_motion(self, now: float) -> tuple[float, Array]:
        """Return how far any leg joint has moved lately, and how fast each of them moves."""
        rows = np.array([row for row in self._rows[-2000:] if row[0] >= now - PULSE])
        if len(rows) < 2 * _TREND:
            return 0.0, np.zeros(4)
        curves = np.vander(rows[:, 0] - now, 3)
        angles = np.unwrap(rows[:, 3:], axis=0)
        weights = np.linalg.lstsq(curves, angles, rcond=None)[0]
        travel, noise = np.ptp(curves @ weights, axis=0), (angles - curves @ weights).std(axis=0)
        moving = travel > 3 * noise
        return float((moving * travel).max()), moving * weights[1]

    def record(self) -> Record:
        """Return what happened."""
        rows = np.array(self._rows)
        rows = rows[rows[:, 0] >= self._start - self._length]
        times, angles = rows[:, 0] - self._start, np.unwrap(rows[:, 2:], axis=0)
        return Record(times, angles, double_integral(times, rows[:, 1]), self._length)
