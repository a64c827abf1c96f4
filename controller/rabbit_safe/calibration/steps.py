"""Cutting a walk into steps by its angles alone, so that it needs no foot switches."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from rabbit_safe.calibration.samples import Samples
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import skeleton
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Robot

LONGEST_DELAY = 0.1
"""The seconds of sound samples that come before each step, for its torques to be looked up in."""

_MOST_STEPS = 100
_SHORTEST_STEP = 0.1  # Of the leg's length
_LONGEST_STEP = 10.0  # In `pendulum_time`s. A longer one has a stand in it.
_AFTERMATH = 0.4  # In `pendulum_time`s, for which the samples must be sound after a step


class Step(NamedTuple):
    """The ticks from one widest stride to the next, and whether the left leg was in stance.

    A foot lands within some hundredths of a second of the widest stride.
    """

    start: int
    end: int
    left: bool

    @property
    def order(self) -> list[int]:
        """The indices that turn `JOINTS` order into stance order, and back."""
        return list(range(5)) if self.left else SWAP_LEGS

    @property
    def motors(self) -> list[int]:
        """The same for the four torques."""
        return [joint - 1 for joint in self.order[1:]]


def pendulum_time(robot: Robot) -> float:
    """Return `sqrt(leg / g)`, the time by which a robot's steps scale. Rabbit's is 0.29 s."""
    return math.sqrt(robot.leg / GRAVITY)


def find_steps(robot: Robot, samples: Samples) -> list[Step]:
    """Return the whole steps in which every sample is sound; of a long walk, 100 spread evenly."""
    ahead = skeleton(robot, samples.angles.T).swing_foot[0]  # The right foot, of the left one
    least = _SHORTEST_STEP * robot.leg
    ends = sorted(
        (int(tick), sign > 0)
        for sign in (1, -1)
        for tick in find_peaks(sign * ahead, height=least, prominence=least / 10)[0]
    )
    before = samples.count(LONGEST_DELAY)
    after, longest = (samples.count(x * pendulum_time(robot)) for x in (_AFTERMATH, _LONGEST_STEP))
    steps = [
        Step(start, end, left)
        for (start, was_left), (end, left) in pairwise(ends)
        if left != was_left
        and 2 * after < end - start < longest
        and before <= start
        and end + after < len(ahead)
        and samples.sound[start - before : end + after].all()
    ]
    chosen = np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS))
    return [steps[round(k)] for k in chosen]


def motion(samples: Samples, step: Step, ticks: range) -> tuple[Array, Array, Array]:
    """Return the angles, rates and accelerations in stance order, each (5, ticks).

    All three come from the angles, since the measured rates are late.
    """
    before, now, after = (
        samples.angles[ticks.start + k : ticks.stop + k, step.order].T for k in (-1, 0, 1)
    )
    return now, (after - before) / (2 * samples.tick), (after - 2 * now + before) / samples.tick**2
