"""The rewards that can be chosen by name. Each is zero for the step in which the robot falls."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from rabbit_safe.gym.observations import OBSERVATIONS, Observation
from rabbit_safe.model.arrays import Array

Reward = Callable[[Observation, Array, Mapping[str, Any]], float]
"""Maps the observation after a step, the step's action and its `info` to the reward."""

_TARGET, _LEAN = map(OBSERVATIONS.index, ("target", "alpha"))
_WIDTH = 0.2  # rad


def tracking(observation: Observation, action: Array, info: Mapping[str, Any]) -> float:
    """Return `exp(-|alpha - target| / 0.2 rad)`, which is 1 on the target."""
    error = float(observation[_LEAN] - observation[_TARGET])
    return 0.0 if info["fall"] else math.exp(-abs(error) / _WIDTH)


def speed(observation: Observation, action: Array, info: Mapping[str, Any]) -> float:
    """Return the hip's forward speed, in m/s."""
    return 0.0 if info["fall"] else info["speed"]


def alive(observation: Observation, action: Array, info: Mapping[str, Any]) -> float:
    """Return 1."""
    return 0.0 if info["fall"] else 1.0


REWARDS: dict[str, Reward] = {"tracking": tracking, "speed": speed, "alive": alive}
