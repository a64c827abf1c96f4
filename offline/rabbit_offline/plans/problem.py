"""What the start and the last step have in common: the gait that they meet, limits and solver."""

from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import trapezoid

from rabbit_offline.gait.collocation import solution
from rabbit_safe.bundle import Bundle
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import gravity_loads, loads
from rabbit_safe.model.robot import GRAVITY

JOINT_ROOM = 0.08
"""What a plan keeps from each joint limit, in rad."""

_FRICTION_SHARE = 0.75
_USUAL_TORQUE = 0.12  # Of weight times leg length: about what a walk needs
_SAMPLES = 50


def weight(bundle: Bundle) -> float:
    """Return the robot's weight, in N."""
    return bundle.robot.total_mass * GRAVITY


def usual_torque(bundle: Bundle) -> Array:
    """Return the four torques in which effort is counted, so that strong motors stay gentle."""
    usual = _USUAL_TORQUE * weight(bundle) * bundle.robot.leg
    return np.minimum(bundle.limits.certified_torque(bundle.robot), usual)


def gait_state(bundle: Bundle, share: float) -> Array:
    """Return the reduced state of the walk at zero lean, once `share` of a step is done."""
    first, last = bundle.theta_range
    theta = np.linspace(first, first + share * (last - first), _SAMPLES)
    q, slope = bundle.lift(np.column_stack([theta, np.tile([1.0, 0.0, 0.0], (_SAMPLES, 1))]))
    inertia, moment = loads(bundle.robot, q.T, slope.T)[0], -gravity_loads(bundle.robot, q.T)[0]
    begun = loads(bundle.robot, *bundle.start_state())[0]
    momentum = np.sqrt(begun**2 + 2 * trapezoid(inertia * moment, theta))
    return np.array([theta[-1], momentum / inertia[-1], 0.0, 0.0])


def viscous_loads(bundle: Bundle, dq: Any) -> Any:
    """Return what viscous friction adds to `planar.loads`."""
    viscous = ca.DM([drive.viscous_friction for drive in bundle.robot.drives])
    return ca.vertcat(0, viscous * dq[1:], 0, 0)


def keep_within(problem: ca.Opti, values: Any, low: Array, high: Array) -> None:
    """Bound each row of `values`."""
    for k in range(values.size1()):
        problem.subject_to(problem.bounded(low[k], values[k, :], high[k]))


def keep_joints(problem: ca.Opti, bundle: Bundle, q: Any) -> None:
    """Keep each column of five angles `JOINT_ROOM` from the limits."""
    low, high = bundle.limits.angles.T
    keep_within(problem, q, low + JOINT_ROOM, high - JOINT_ROOM)


def keep_torques(problem: ca.Opti, bundle: Bundle, torque: Any, share: float) -> None:
    """Keep each column of four torques within a share of what the certificate may use."""
    top = np.full(4, share)
    keep_within(
        problem, ca.diag(1 / bundle.limits.certified_torque(bundle.robot)) @ torque, -top, top
    )


def keep_grip(problem: ca.Opti, bundle: Bundle, force: Any, reserve: float) -> None:
    """Keep each column of ground force, in body weights, `reserve` inside a narrowed cone."""
    grip = _FRICTION_SHARE * bundle.limits.friction * force[1, :]
    problem.subject_to(ca.horzcat(grip - force[0, :], grip + force[0, :]) >= reserve)


def use_ipopt(problem: ca.Opti) -> None:
    """Choose the solver. It is built once, however often the problem is solved."""
    ipopt: dict[str, Any] = {"print_level": 0, "sb": "yes", "max_iter": 200, "tol": 1e-6}
    problem.solver("ipopt", {"print_time": False}, ipopt)


def solve(problem: ca.Opti, what: str) -> Any:
    """Return the solution. Raises `InfeasibleError`, naming `what`, if IPOPT finds none."""
    advice = "try a slower gait, shorter steps or higher limits"
    return solution(problem, f"no {what} found within the limits", advice)
