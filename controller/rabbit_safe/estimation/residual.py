"""The dynamics' residual: the torque that a measured motion leaves unexplained.

The estimator asks it whether the samples are exact, the monitor whether the theorem applies, and
the driver's checks whether the motors answer.
"""

from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.estimation.reading import Reading
from rabbit_safe.model import motion
from rabbit_safe.model.planar import loads, skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, Robot
from rabbit_safe.tracing.symbols import Symbol, Vector, column, entries, from_stance

# Several times what the finite differences themselves miss on the model, at a tick of 1 ms
TORQUE_FLOOR = 3e-5
"""The residual of an exact robot, in its weight times its leg's length."""

RATE_FLOOR = 3e-3
"""How far the mean rate of an exact robot can be from its angle's slope, in rad/s."""

_LOW = 0.04  # Leg lengths; a swing foot this close to the other's level may be on the ground.
_RESTING = 0.1  # Of `sqrt(g leg)`; a foot that is faster than this bears no weight.


def residual(robot: Robot, q: Vector, dq: Vector, ddq: Vector, torque: Vector) -> Any:
    """Return the ankle's moment and the four torques that are missing, in stance order."""
    net = column(torque) - ca.vertcat(*motion.joint_friction(robot, dq))
    return ca.vertcat(*loads(robot, q, ddq, dq, gravity=GRAVITY)[:5]) - ca.vertcat(0, net)


def moment_scale(robot: Robot) -> float:
    """Return the robot's weight times its leg's length, in N m."""
    return robot.total_mass * GRAVITY * robot.leg


class Interval:
    """The mean motion between two readings, in stance order, under the torques that were `held`.

    Attributes:
        gaps: Its `residual`.
        rate_gap: The largest entry of `|(q - last_q) / dt - dq|`, in rad/s.
    """

    def __init__(self, robot: Robot, last: Reading, held: Vector, now: Reading, left: Symbol):
        parts = (last.q, last.dq, held, now.q, now.dq)
        q0, dq0, torque, q1, dq1 = (column(from_stance(part, left)) for part in parts)
        self.q, self.dq = entries((q0 + q1) / 2), entries((dq0 + dq1) / 2)
        self.ddq, self.torque = entries((dq1 - dq0) / now.dt), entries(torque)
        self.gaps = residual(robot, self.q, self.dq, self.ddq, self.torque)
        self.rate_gap = ca.norm_inf((q1 - q0) / now.dt - (dq0 + dq1) / 2)


def is_exact(
    robot: Robot, last: Reading, held: Vector, now: Reading, left: Symbol
) -> tuple[Symbol, Symbol]:
    """Return whether two readings, some time apart, are those of a robot that is its model.

    The second answer allows for joints that stick, where the law of friction is only approximate.
    """
    interval, floor = Interval(robot, last, held, now, left), TORQUE_FLOOR * moment_scale(robot)
    sticking = 2 * max(drive.static_friction for drive in robot.drives)
    gap = ca.fmax(ca.norm_inf(interval.gaps) / floor, interval.rate_gap / RATE_FLOOR)
    return gap < 1, gap < 1 + sticking / floor


def unexplained(
    robot: Robot, q: Vector, dq: Vector, ddq: Vector, torque: Vector, left: Symbol, shoved: Symbol
) -> Vector:
    """Return each error of `ddq`, as the N m that would cause it at that joint alone.

    All are in `JOINTS` order. If the swing foot rests on the ground, whatever a force on it
    explains is left out. So is a force at the hip, if the robot may have been `shoved`.
    """
    q, dq, ddq, torque = (from_stance(values, left) for values in (q, dq, ddq, torque))
    mobility = motion.response(robot, q).mobility
    scaled = ca.diag(1 / ca.diag(mobility)) @ mobility
    extra = scaled @ motion.generalised(entries(residual(robot, q, dq, ddq, torque)))
    shove = column([skeleton_rates(robot, q, unit).hip[0] for unit in np.eye(5).tolist()])
    pushed = scaled @ ca.horzcat(
        shoved * shove, is_resting(robot, q, dq) * motion.foot_jacobian(robot, q).T
    )
    force = motion.solve_definite(pushed.T @ pushed + 1e-9 * ca.SX.eye(3), pushed.T @ extra)
    return from_stance(entries(extra - pushed @ force), left)


def is_resting(robot: Robot, q: Vector, dq: Vector) -> Symbol:
    """Return whether the swing foot is low and slow enough to bear weight, in stance order."""
    low = ca.fabs(skeleton(robot, q).swing_foot[1]) < _LOW * robot.leg
    speed = ca.hypot(*skeleton_rates(robot, q, dq).swing_foot)
    return ca.logic_and(low, speed < _RESTING * (GRAVITY * robot.leg) ** 0.5)
