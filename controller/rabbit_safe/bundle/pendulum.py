"""The robot as a linear inverted pendulum, which is the model that stepping plans on.

Near upright, the angular momentum about the stance foot and its rate are

    L = inertia d(hip + torso_reach sin(pitch))/dt,
    dL/dt = inertia rate² (hip + torso_reach sin(pitch) - pivot),

for the hip's place along x. The swing leg's weight and the torso's move the `pivot` off the foot.
Every number follows from the robot and its gait, so any stored bundle can step.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rabbit_safe.bundle.leans import steady_walk
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import Five, gravity_loads, loads, skeleton
from rabbit_safe.model.robot import GRAVITY, Robot

_NUDGE = 1e-4  # rad
_KNEE_ROOM, _DEEPEST = 0.12, 0.6  # rad from the straight end of a knee's range
_KNEE_LOAD = 0.85  # The share of a knee's torque that the robot's weight may take
_FROUDE = 0.215  # The top speed over sqrt(g leg). A sixth more, and hostile leans can fell Rabbit.


@dataclass(frozen=True)
class Pendulum:
    """The pendulum of one robot, and what its legs can do.

    Attributes:
        rate: How fast it topples, in 1/s.
        inertia: The momentum for a unit of the hip's speed, in kg m.
        torso_reach: In m.
        pivot: Its place in m, with the torso upright and the feet together.
        by_foot, by_pitch: How far it moves for a metre of the swing foot, and for `sin(pitch)`.
        pitch: The torso's pitch at zero lean.
        bend: 1 for knees that bend forwards, and -1 for those that bend backwards.
        knees: The least and the most bend of a knee that bears the robot, in rad.
        swing: The acceleration that a hip can give its leg, in rad/s².
        gait_step, gait_time: The length and the duration of the gait's step, in m and s.
        top_speed: The fastest that it is asked to step, either way, in m/s.
    """

    rate: float
    inertia: float
    torso_reach: float
    pivot: float
    by_foot: float
    by_pitch: float
    pitch: float
    bend: float
    knees: tuple[float, float]
    swing: float
    gait_step: float
    gait_time: float
    top_speed: float


def leg_angles(robot: Robot, pitch: Any, stance: Any, knee: Any, swing: Any, other: Any) -> Five:
    """Return the five angles for these angles of the legs from the vertical, and of their knees.

    It is linear, so it serves for rates and accelerations too.
    """
    share = robot.tibia.length / robot.leg
    return [pitch, stance - pitch - share * knee, knee, swing - pitch - share * other, other]


@lru_cache(maxsize=8)
def pendulum_of(robot: Robot, limits: Limits, manifold: Manifold) -> Pendulum:
    """Linearise the robot about standing on one leg."""
    walk = steady_walk(robot, manifold, 0.0)
    poses = manifold.pose(walk.theta, 0.0)
    bend = math.copysign(1.0, poses[[2, 4]].mean())
    least, most = sorted(bend * end for end in limits.knee)
    straight = max(least, 0.0) + _KNEE_ROOM
    bent = max(min(_bearable(robot, limits), max(least, 0.0) + _DEEPEST, most), straight)

    q = np.array(leg_angles(robot, 0.0, 0.0, bend * straight, 0.0, bend * (straight + bent)))
    by_hip, by_foot, by_pitch = (
        np.array(leg_angles(robot, pitch, stance / robot.leg, 0.0, swing / robot.leg, 0.0))
        for pitch, stance, swing in ((0.0, 1.0, 1.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0))
    )
    moment = -gravity_loads(robot, q)[0]
    (inertia, weight), (foot_inertia, foot_weight), (torso_inertia, torso_weight) = (
        (loads(robot, q, way)[0], (-gravity_loads(robot, q + _NUDGE * way)[0] - moment) / _NUDGE)
        for way in (by_hip, by_foot, by_pitch)
    )
    swinging = loads(robot, q, [0.0, 0.0, 0.0, 1.0, 0.0])[3]
    numbers = {
        "rate": math.sqrt(weight / inertia),
        "inertia": inertia,
        "torso_reach": torso_inertia / inertia,
        "pivot": skeleton(robot, q).hip[0] - moment / weight,
        "by_foot": foot_inertia / inertia - foot_weight / weight,
        "by_pitch": torso_inertia / inertia - torso_weight / weight,
        "pitch": poses[0, 0],
        "swing": limits.hip_torque / swinging,
        "gait_step": skeleton(robot, poses[:, -1]).swing_foot[0],
        "gait_time": np.mean(1 / manifold.gait.phase_rates) * np.ptp(walk.theta),
    }
    gait_speed = numbers["gait_step"] / numbers["gait_time"]
    top_speed = min(_FROUDE * math.sqrt(GRAVITY * robot.leg), gait_speed)
    numbers["top_speed"] = round(top_speed, 2)
    return Pendulum(bend=bend, knees=(straight, bent), **{k: float(v) for k, v in numbers.items()})


def _bearable(robot: Robot, limits: Limits) -> float:
    """Return the bend at which the robot's weight takes `_KNEE_LOAD` of a knee's torque."""
    weight = robot.weight - robot.tibia.mass * GRAVITY
    lever = robot.femur.length * robot.tibia.length / robot.leg
    return _KNEE_LOAD * limits.knee_torque / (weight * lever)
