"""Where to draw the robot's joints, on its feet and after a fall."""

import math

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import skeleton
from rabbit_safe.model.robot import Robot

TOPPLING_TIME = 0.7
"""Seconds from the fall until the robot lies on the ground."""

_ON_ITS_FRONT = np.array([math.pi / 2, 0.0, 0.1, 0.0, 0.6])
_ON_ITS_BACK = np.array([-math.pi / 2, -0.1, 0.2, -0.5, 1.0])
_CLEARANCE = 0.07  # Of the torso's length: about half its drawn depth.


def joint_offsets(robot: Robot, q: Array) -> Array:
    """Return head, left knee, left foot, right knee and right foot from the hip, (5, 2, ...)."""
    body = skeleton(robot, q)
    foot = np.zeros_like(body.hip)
    return (
        np.array([body.head, body.stance_knee, foot, body.swing_knee, body.swing_foot]) - body.hip
    )


def toppled(robot: Robot, q: Array, seconds: float) -> tuple[Array, Array]:
    """Return the angles `seconds` after a fall in the pose `q`, and the hip's travel and height.

    A walk ends once a fall is certain, with the robot still on its feet. This is a drawing of the
    rest, not a simulation: it tips over its lower foot, to the side where its torso's middle is.
    """
    before = joint_offsets(robot, q)
    foot = min((2, 4), key=lambda k: before[k, 1])
    lying = _ON_ITS_FRONT if before[0, 0] / 2 > before[foot, 0] else _ON_ITS_BACK
    share = min(max(seconds / TOPPLING_TIME, 0.0), 1.0) ** 2
    q = q + share * (lying - q)
    after = joint_offsets(robot, q)
    height = max(-after[:, 1].min(), 0.0) + share * _CLEARANCE * robot.torso.length
    return q, np.array([before[foot, 0] - after[foot, 0], height])
