"""How the controller's model moves: its one forward dynamics, impact and friction law.

These are formulas on CasADi symbols, in stance order. `dynamics` has the same on Pinocchio for the
plants, and the tests hold the two together.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from rabbit_safe.model.planar import Five, loads, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Robot

STICTION_RATE = 0.05
"""Static friction changes its sign over this many rad/s."""

_UNITS = np.eye(5).tolist()


class Response(NamedTuple):
    """How the pinned robot answers forces, as matrices.

    Attributes:
        mobility: The inverse of the mass matrix, (5, 5). Its last four columns are the motors'.
        by_foot: The change in the rates when the stance foot is stopped from a unit of speed along
            x and along z, (5, 2).
    """

    mobility: Any
    by_foot: Any


def joint_friction(robot: Robot, dq: Five) -> list[Any]:
    """Return the four torques `viscous dq + static tanh(dq / 0.05)` that friction takes."""
    return [
        drive.viscous_friction * rate + drive.static_friction * ca.tanh(rate / STICTION_RATE)
        for drive, rate in zip(robot.drives, dq[1:], strict=True)
    ]


def generalised(needed: list[Any]) -> Any:
    """Return `loads` as generalised forces: the stance hip and knee turn the ankle as well."""
    ankle, hip, knee, *others = needed
    return ca.vertcat(ankle, hip + ankle, knee + ankle, *others)


def mass_matrix(robot: Robot, q: Five) -> tuple[Any, Any]:
    """Return `M`, (5, 5), and the ground's force for a unit of each acceleration, (2, 5)."""
    columns = ca.horzcat(*(generalised(loads(robot, q, unit)) for unit in _UNITS))
    return columns[:5, :], columns[5:, :]


def bias(robot: Robot, q: Five, dq: Five) -> Any:
    """Return `b` in `M ddq + b = (0, torque)`, and then the ground's force at `ddq = 0`."""
    unaided = generalised(loads(robot, q, [0.0] * 5, dq, gravity=GRAVITY))
    return unaided + ca.vertcat(0, *joint_friction(robot, dq), 0, 0)


def response(robot: Robot, q: Five) -> Response:
    """Return `M⁻¹` and `M⁻¹ Fᵀ`, for `M, F = mass_matrix(q)`."""
    mass, force = mass_matrix(robot, q)
    mobility = ca.tril2symm(ca.tril(solve_definite(mass, ca.SX.eye(5))))
    return Response(mobility, mobility @ force.T)


def foot_jacobian(robot: Robot, q: Five) -> Any:
    """Return the swing foot's speed along x and z for a unit of each rate, (2, 5)."""
    return ca.horzcat(*(ca.vertcat(*skeleton_rates(robot, q, u).swing_foot) for u in _UNITS))


def impact(robot: Robot, q: Five, dq: Five) -> Any:
    """Return the change in the rates when the ground stops the swing foot, in the same order."""
    landed = response(robot, [q[k] for k in SWAP_LEGS])
    return (landed.by_foot @ ca.vertcat(*skeleton_rates(robot, q, dq).swing_foot))[SWAP_LEGS]


def solve_definite(matrix: Any, right: Any) -> Any:
    """Return `matrix⁻¹ right`, for a symmetric positive definite matrix."""
    lower = ca.tril(ca.densify(ca.SX(matrix)))
    return ca.ldl_solve(ca.densify(ca.SX(right)), *ca.ldl(ca.tril2symm(lower), False))
