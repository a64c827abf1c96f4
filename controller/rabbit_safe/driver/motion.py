"""How the model says that a sample can change. Angles and torques are in `JOINTS` order.

The formulas are written in stance order on CasADi symbols, and traced once for each robot.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from rabbit_safe.control.compiled import caller
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import loads, skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Robot

SETTLING = 0.025
"""How long a landing may last, in s, on soft ground or through a driver's filter."""

_NEAR = 0.04  # Leg lengths; a swing foot this close to the other's level may be on the ground.
_RESTING = 0.3  # m/s; a foot that is faster than this bears no weight.


class Effort(NamedTuple):
    """What acted on the robot since the last sample, as far as the controller knows."""

    torque: Sequence[float]
    left_stance: bool


class Outlook(NamedTuple):
    """What may happen next: `ddq = free + torque @ response`, or a landing.

    `after_landing` is the rates that an impact would leave; None while the swing foot is high.
    If that foot is `resting` as well, it may bear weight, and the accelerations be far less.
    """

    free: Array
    response: Array
    after_landing: Array | None
    resting: bool


class Motion:
    """The rigid model with its joints' friction."""

    def __init__(self, robot: Robot) -> None:
        self._outlook, self._unexplained = map(caller, _traced(robot))

    def outlook(self, q: Sequence[float], dq: Sequence[float], left: bool) -> Outlook:
        """Return what may follow a state on the left foot, or on the right."""
        rows = np.array(self._outlook([left, *q, *dq])).reshape(-1, 5)
        return Outlook(rows[0], rows[1:5], rows[5] if rows[6, 0] else None, bool(rows[7, 0]))

    def unexplained(
        self, q: Sequence[float], dq: Sequence[float], ddq: Sequence[float], effort: Effort
    ) -> list[float]:
        """Return each error of `ddq`, as the N m that would cause it at that joint alone.

        If the swing foot rests on the ground, whatever a force on it explains is left out.
        """
        return self._unexplained([effort.left_stance, *q, *dq, *ddq, 0.0, *effort.torque])


def _outlook(robot: Robot, q: Any, dq: Any) -> Any:
    free, mobility = _dynamics(robot, q, dq)
    # An impact keeps the momentum in every direction in which the new stance leg can move.
    forward, up = skeleton_rates(robot, q, dq).swing_foot
    landed = q[SWAP_LEGS]
    momentum = loads(robot, landed, dq[SWAP_LEGS], gravity=up, drag=forward)[:5]
    after = ca.solve(_load_matrix(robot, landed), ca.vertcat(*momentum))[SWAP_LEGS]
    flags = ca.horzcat(_is_low(robot, q), _is_resting(robot, q, dq))
    return ca.horzcat(free, mobility[:, 1:], after, ca.repmat(flags, 5))


def _unexplained(robot: Robot, q: Any, dq: Any, ddq: Any, torque: Any) -> Any:
    free, mobility = _dynamics(robot, q, dq)
    inertia = ca.diag(1 / ca.diag(mobility))
    extra = inertia @ (ddq - free - mobility @ torque)
    foot = ca.vertcat(*skeleton_rates(robot, q, dq).swing_foot)
    pushed = inertia @ mobility @ ca.jacobian(foot, dq).T
    force = ca.solve(pushed.T @ pushed + 1e-9 * np.eye(2), pushed.T @ extra)
    return extra - _is_resting(robot, q, dq) * pushed @ force


def _dynamics(robot: Robot, q: Any, dq: Any) -> tuple[Any, Any]:
    """Return the acceleration under no torque, and the inverse of the mass matrix."""
    bias = loads(robot, q, [0.0] * 5, dq, gravity=GRAVITY)[:5]
    for k, drive in enumerate(robot.drives, start=1):
        bias[k] += drive.viscous_friction * dq[k] + drive.static_friction * ca.sign(dq[k])
    inverse = ca.inv(_load_matrix(robot, q))
    # The first load acts at the ankle. Less the stance hip's and knee's, it acts on the torso.
    on_torso = inverse[:, 0] - inverse[:, 1] - inverse[:, 2]
    return -inverse @ ca.vertcat(*bias), ca.horzcat(on_torso, inverse[:, 1:])


def _load_matrix(robot: Robot, q: Any) -> Any:
    """Return the matrix from accelerations to the ankle moment and the four torques."""
    ddq = ca.SX.sym("ddq", 5)
    return ca.jacobian(ca.vertcat(*loads(robot, q, ddq)[:5]), ddq)


def _is_low(robot: Robot, q: Any) -> Any:
    return ca.fabs(skeleton(robot, q).swing_foot[1]) < _NEAR * robot.leg


def _is_resting(robot: Robot, q: Any, dq: Any) -> Any:
    return _is_low(robot, q) * (ca.hypot(*skeleton_rates(robot, q, dq).swing_foot) < _RESTING)


@lru_cache(maxsize=4)
def _traced(robot: Robot) -> list[ca.Function]:
    """Return the two formulas as functions of (left, five numbers, five numbers, ...)."""
    left, functions = ca.SX.sym("left"), []
    formulas: list[tuple[Callable[..., Any], int]] = [(_outlook, 2), (_unexplained, 4)]
    for formula, count in formulas:
        symbols = [ca.SX.sym("x", 5) for _ in range(count)]
        in_stance_order = ca.Function("formula", symbols, [formula(robot, *symbols)])
        result = in_stance_order(*(ca.if_else(left, x, x[SWAP_LEGS]) for x in symbols))
        # The outlook has a column for each torque, and those change places too.
        columns = [*SWAP_LEGS, 5, 6, 7][: result.shape[1]]
        result = ca.densify(ca.if_else(left, result, result[SWAP_LEGS, columns]))
        functions.append(ca.Function("f", [ca.vertcat(left, *symbols)], [result], {"cse": True}))
    return functions
