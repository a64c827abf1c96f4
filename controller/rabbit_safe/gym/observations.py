"""What a policy sees. All of it comes from the sensors, the controller or the task."""

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from rabbit_safe.control.controller import Command
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import JOINTS

Observation = NDArray[np.float32]

_ANGLE, _RATE, _MARGIN = math.pi, 50.0, 10.0
_SIZES = {
    "target": _ANGLE,
    "alpha": _ANGLE,
    "dalpha": _RATE,
    "theta": _ANGLE,
    "dtheta": _RATE,
    "margin": _MARGIN,
    "left_stance": 1.0,
    **dict.fromkeys(JOINTS, _ANGLE),
    **dict.fromkeys((f"{joint}_rate" for joint in JOINTS), _RATE),
}
_HIGH = np.array(list(_SIZES.values()), np.float32)
_LOW = -_HIGH

OBSERVATIONS = tuple(_SIZES)
"""The name of each number in an observation."""


def observation_space() -> spaces.Space:
    """Return the bounds, which only a falling robot reaches."""
    return spaces.Box(_LOW, _HIGH)


def observe(target: float, command: Command, q: Array, dq: Array) -> Observation:
    """Return the observation for the controller's last command, and the reading that it had."""
    reduced = command.alpha, command.dalpha, command.theta, command.dtheta
    left = float(command.stance == "left")
    values = [target, *reduced, command.margin, left, *q.tolist(), *dq.tolist()]
    return np.array(values, np.float32).clip(_LOW, _HIGH)
