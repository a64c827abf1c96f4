"""Riding out brief faults: a reading that cannot be true gives way to the model's."""

from collections import deque
from collections.abc import Sequence
from math import dist, hypot, inf
from statistics import median

import numpy as np

from rabbit_safe.driver.motion import SETTLING, Effort, Motion
from rabbit_safe.driver.reader import Sample
from rabbit_safe.driver.stamps import LONGEST_STEP
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import Robot

LONGEST_GLITCH = 0.035
"""A reading that stays wrong for longer than this, in s, is a fault."""

ANGLE_TOLERANCE = 0.003
"""How far an angle may be from where its rate leads, in rad: two steps of a 12-bit encoder."""

LEAST_RATE_TOLERANCE = 0.05
"""The same for a rate, in rad/s. It is wider for noisy rates, and at a slow loop."""

_NOISE_MARGIN = 2.5  # The rates' tolerance over their median change in a tick
_LEARNING = 1.02  # The factor by which each sample moves that median
_TIMING = 0.5  # The share of a tick by which a stamp may be off
_ESTIMATE_ERROR = 0.2  # The share by which that can move a rate that comes from the angles
_DRIFT = np.array([[0.2], [15.0]])  # How fast the model's angle and rate go astray, per second
_DELAY = 0.01  # s after which a torque may still begin to act
_MODEL_ERROR = 1.5  # The factor on the model's accelerations and impact
_ROCKING = 0.5  # rad/s by which the rates may jump while both feet are down
_BLOW = 0.01  # s after a real blow for which every reading is believed


class GlitchFilter:
    """Passes on each sample, with any reading that jumped replaced by the model's prediction.

    A rate may change as fast as the recent torques allow, and jump as the model's impact does when
    a foot lands. A joint that does otherwise is doubted until its readings return, or until its
    angle shows that the jump was real, as after a push.

    Args:
        names: What to call the five sensors.

    Attributes:
        doubt: What was replaced in the last sample, if anything.
        fault: Set when a doubt has lasted for `LONGEST_GLITCH`.
    """

    def __init__(self, robot: Robot, names: Sequence[str]) -> None:
        self._motion, self._names = Motion(robot), names
        self._recent: deque[tuple[Sample, Effort | None]] = deque(maxlen=40)
        self._usual_change = 0.05
        self._believed, self._read_angles = Sample(-inf, [], []), [0.0] * 5
        self.doubt = self.fault = ""
        self._ages, self._misses = np.zeros(5), np.zeros(5)
        self._landing, self._landed_at, self._struck_at = np.zeros(5), -inf, -inf

    def mend(self, sample: Sample, estimated: Sequence[int], effort: Effort | None) -> Sample:
        """Return the sample to act on. The arguments are those of `Agreement.check`."""
        time, q, dq = sample
        last = self._recent[-1][0] if self._recent else Sample(-inf, q, dq)
        step, change = time - last.time, dist(dq, last.dq)
        tolerance = max(_NOISE_MARGIN * self._usual_change, LEAST_RATE_TOLERANCE)
        if not self.doubt:
            grows = change > tolerance / _NOISE_MARGIN
            self._usual_change = tolerance / _NOISE_MARGIN * (_LEARNING if grows else 1 / _LEARNING)
        if effort is None or step >= LONGEST_STEP or time - self._struck_at < _BLOW:
            self._believe()
        elif self.doubt or change > tolerance or _strays(sample, last):
            sample = self._examine(sample, last, estimated, effort, tolerance)
        self._recent.append((sample, effort))
        self._read_angles = q
        if not self.doubt:
            self._believed = sample
        return sample

    def _believe(self) -> None:
        self.doubt = self.fault = ""
        self._ages.fill(0.0)

    def _examine(
        self, sample: Sample, last: Sample, estimated: Sequence[int], effort: Effort, noise: float
    ) -> Sample:
        step, read = sample.time - last.time, np.array([sample.q, sample.dq])
        spread = noise + _timing_errors(sample, last, estimated)
        rate, low, high = self._reachable_rates(sample, last, effort, noise, spread)
        predicted = np.array([last.q + step * (rate + last.dq) / 2, rate])
        slack = _DRIFT * self._ages + [ANGLE_TOLERANCE + step * _TIMING * abs(rate), spread]
        slack[0] += step * (high - low)
        miss, trusted = read - predicted, read.copy()
        speed = miss[1].copy()
        for k in estimated:
            speed[k] = 0.0
            if self._ages[k]:
                # The reader estimated this rate from our prediction, so it shows our own drift.
                speed[k] = (miss[0, k] - self._misses[k]) / step
                read[1, k], trusted[1, k] = rate[k] + speed[k], rate[k]
        off = np.array([abs(miss[0]), np.maximum(low - read[1], read[1] - high)]) > slack
        doubted = off.any(axis=0)
        ages = (self._ages + step) * doubted

        # After a real blow the angle leaves the prediction at the speed by which the rate jumped.
        speed[read[0] == self._read_angles] = 0.0  # An angle that repeats may be stuck.
        travel, due = miss[0] * np.sign(speed), abs(speed) * ages
        if ((travel > np.maximum(0.4 * due, ANGLE_TOLERANCE * 2 / 3)) & (travel < 1.3 * due)).any():
            self._struck_at = sample.time
            self._believe()
            return sample

        self._ages, self._misses, k = ages, miss[0], ages.argmax()
        reading, unit, row = ("angle", "rad", 0) if off[0, k] else ("rate", "rad/s", 1)
        jump = f"the {reading} of {self._names[k]} jumped by {miss[row, k]:+.2g} {unit}"
        self.doubt = jump if doubted[k] else ""
        self.fault = f"{jump}, and stayed there" if ages[k] > LONGEST_GLITCH else ""
        return Sample(sample.time, *np.where(doubted, predicted, trusted).tolist())

    def _reachable_rates(
        self, sample: Sample, last: Sample, effort: Effort, noise: float, spread: Array
    ) -> tuple[Array, Array, Array]:
        """Return the likeliest rates at `sample`, and the least and greatest that are possible."""
        step, dq = sample.time - last.time, np.array(last.dq)
        recent = [entry for entry in self._recent if last.time - entry[0].time < _DELAY]
        torques = np.array([*(old.torque for _, old in recent if old), effort.torque])
        free, response, after, resting = self._motion.outlook(last.q, last.dq, effort.left_stance)
        accelerations = free + torques @ response
        # A sensor that is slower than the loop makes up at once for the ticks that it repeated.
        repeats = (np.array([old.dq for old, _ in recent]) == dq).sum(axis=0)
        changes = _MODEL_ERROR * step * repeats * accelerations
        rate = dq + step * accelerations[len(torques) // 2 :].mean(axis=0)
        low, high = dq + changes.min(axis=0, initial=0.0), dq + changes.max(axis=0, initial=0.0)
        # The model may be what has strayed, as it does when the robot stands on both feet.
        low, high = np.minimum(low, self._believed.dq), np.maximum(high, self._believed.dq)

        if resting:
            rate = dq.copy()
            # Either foot may rock and touch again, which moves several rates.
            if (abs(sample.dq - dq) > spread).sum() >= 2:
                low, high = low - _ROCKING, high + _ROCKING

        settling = sample.time - self._landed_at < SETTLING
        if not settling and after is not None:
            # One faulty sensor moves one rate, and a landing moves several as the model says.
            jump, seen = after - dq, sample.dq - rate
            along = seen * np.sign(jump)
            fitting = (along > noise / _NOISE_MARGIN) & (along < _MODEL_ERROR * abs(jump))
            if settling := fitting.sum() >= 2:
                self._landing, self._landed_at = after, sample.time
            # A hint of a landing is enough to believe a reading, but not to invent one.
            if (sure := fitting & (along > spread)).sum() >= 2:
                rate += jump * min(seen[sure] / jump[sure])
        if settling:
            rest = _MODEL_ERROR * (self._landing - dq)
            low, high = low + np.minimum(rest, 0.0), high + np.maximum(rest, 0.0)
        return rate, low, high


def _timing_errors(sample: Sample, last: Sample, estimated: Sequence[int]) -> Array:
    """Return how far a wrong stamp may have moved each rate. It scales all estimates alike."""
    errors = np.zeros(5)
    if shares := [abs(sample.dq[k] / last.dq[k] - 1) for k in estimated if last.dq[k]]:
        errors[estimated] = min(2 * median(shares), _ESTIMATE_ERROR)
    return errors * np.abs(last.dq)


def _strays(sample: Sample, last: Sample) -> bool:
    """Whether the angles are not where the rates lead."""
    step = sample.time - last.time
    expected = [angle + step * rate for angle, rate in zip(last.q, last.dq, strict=True)]
    return dist(sample.q, expected) > ANGLE_TOLERANCE + _TIMING * step * hypot(*last.dq)
