"""What the model expects of one state, in `JOINTS` order, on one foot or on both."""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.estimation.residual import is_resting
from rabbit_safe.model import motion
from rabbit_safe.model.robot import Robot
from rabbit_safe.tracing.branches import all_of, choose, subroutine, when
from rabbit_safe.tracing.symbols import Symbol, Vector, column, entries, from_stance, matrix


class Support(NamedTuple):
    """What the controller is doing with the swing foot.

    Attributes:
        landing: It is bringing it down, so that a touchdown may come.
        standing: It means both feet to bear weight.
        overdue: Its plan is over, and the foot must be taken to be down.
        leeway: A factor on how far from the stance foot's level it may find the ground.
    """

    landing: Symbol = 0
    standing: Symbol = 0
    overdue: Symbol = 0
    leeway: Symbol = 1.0


class Forecast(NamedTuple):
    """The accelerations, and the columns of `motion.Response` for the pinned robot."""

    ddq: Vector
    mobility: Vector
    by_foot: Vector


@subroutine
def forecast(
    robot: Robot, q: Vector, dq: Vector, torque: Vector, left: Symbol, standing: Symbol
) -> Forecast:
    """Return how the robot accelerates under these torques."""
    q, dq, torque = (from_stance(values, left) for values in (q, dq, torque))
    mobility, by_foot = motion.response(robot, q)
    ddq = entries(mobility @ (ca.vertcat(0, *torque) - motion.bias(robot, q, dq)[:5]))
    columns = [entries(col) for col in ca.horzsplit(mobility)]

    def propped(q: Vector, dq: Vector, ddq: Vector, columns: Vector) -> Vector:
        """Add the push that keeps the other foot still, if the ground can give it."""
        jacobian, free = motion.foot_jacobian(robot, q), column(ddq)
        by_force = matrix(columns) @ jacobian.T
        force = motion.solve_definite(jacobian @ by_force + 1e-9 * ca.SX.eye(2), -jacobian @ free)
        bears = all_of(is_resting(robot, q, dq), force[1] > 0)
        return choose(bears, entries(free + by_force @ force), ddq)

    ddq = when(standing, propped, q, dq, ddq, columns, otherwise=ddq)
    return Forecast(
        from_stance(ddq, left),
        from_stance([from_stance(col, left) for col in columns], left),
        [from_stance(entries(col), left) for col in ca.horzsplit(by_foot)],
    )


def ahead(q: Vector, dq: Vector, ddq: Vector, time: Symbol) -> tuple[Vector, Vector]:
    """Return the angles and rates after `time` seconds of this acceleration."""
    angles, rates, gained = column(q), column(dq), time * column(ddq)
    return entries(angles + time * (rates + gained / 2)), entries(rates + gained)
