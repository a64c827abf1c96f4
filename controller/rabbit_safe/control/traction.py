"""Traction control: moving the torques to where the foot grips, when the input alone cannot.

It acts when no input is feasible, and in the last ticks of a step, whose torques are still held
when the other foot has landed. Angles, rates and torques are symbols in stance order.
"""

from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import cone_room
from rabbit_safe.control.linearisation import joint_friction, reduced_state
from rabbit_safe.model.planar import Five, loads
from rabbit_safe.model.robot import GRAVITY, Robot
from rabbit_safe.tracing.symbols import Symbol, choose, clip, entries, solve_definite

_PASSES = 6
_DAMPING = 1e-3  # (N per N m)²; a torque with less effect is left alone.
_TOLERANCE = 1.0  # N, out of the force reserve
_FOOT_SPEED_COST = 1e-3  # Of the robot's mass; it picks the slowest foot that explains the rates.


def mass_matrix(robot: Robot, q: Five) -> tuple[Any, Any]:
    """Return `M`, (5, 5), and the ground's force for a unit of each acceleration, (2, 5)."""
    columns = ca.horzcat(*(_forces(loads(robot, q, unit)) for unit in np.eye(5).tolist()))
    return columns[:5, :], columns[5:, :]


def _forces(needed: list[Symbol]) -> Any:
    """Return `loads` as generalised forces: the stance hip and knee turn the ankle as well."""
    ankle, hip, knee, *others = needed
    return ca.vertcat(ankle, hip + ankle, knee + ankle, *others)


def rates_after_landing(bundle: Bundle, q: Five, dq: Five, share: Symbol) -> Five:
    """Return the rates once `share` of the stance foot's speed `w` has been stopped.

    Stopping it adds `M⁻¹ Fᵀ w` to the rates, for `M, F = mass_matrix(q)`. The joints do not show
    `w`. It is taken to be the one that leaves the rates nearest to the manifold, by kinetic energy.
    """
    (mass, force), rates = mass_matrix(bundle.robot, q), ca.vertcat(*dq)
    pose, by_foot = reduced_state(bundle.manifold, q, dq)[1], solve_definite(mass, force.T)
    causes = ca.horzcat(by_foot, ca.vertcat(*pose.by_theta), ca.vertcat(*pose.by_alpha))
    cost = np.diag([_FOOT_SPEED_COST * bundle.robot.total_mass] * 2 + [0.0] * 2)
    foot = solve_definite(causes.T @ mass @ causes + cost, -causes.T @ mass @ rates)[:2]
    return entries(rates + share * by_foot @ foot)


def grip(bundle: Bundle, q: Five, dq: Five) -> Any:
    """Return the room in N on the friction cone's two sides, as rows of four slopes and an offset.

    The ground's force is `F ddq + f` with `M ddq = (0, torque - friction) - b`, where `b` and `f`
    are the loads of gravity and the rates alone.
    """
    robot, limits = bundle.robot, bundle.limits
    mass, force = mass_matrix(robot, q)
    bias = _forces(loads(robot, q, [0.0] * 5, dq, gravity=GRAVITY))
    by_load = solve_definite(mass, force.T).T
    unpowered = bias[5:] - by_load @ (bias[:5] + ca.vertcat(0, *joint_friction(robot, dq)))
    affine = ca.horzcat(by_load[:, 1:], unpowered)
    rooms = ca.vertcat(*cone_room(affine[0, :], affine[1, :], limits.friction))
    return ca.horzcat(rooms[:, :4], rooms[:, 4] - limits.force_reserve)


def gripping_torque(wanted: list[Symbol], limits: list[float], rows: Any) -> list[Symbol]:
    """Return four torques near `wanted` and within `limits` that keep the grip, or come closest.

    Each pass makes the least change, to the torques that are not yet at their limits, that mends
    every one of the `grip` rows that has lacked room.
    """
    torque, top, slopes = ca.vertcat(*wanted), ca.DM(limits), rows[:, :4]
    best, least, tight, free = wanted, np.inf, ca.SX(rows.size1(), 1), ca.SX.ones(4)
    for _ in range(_PASSES):
        lack = -rows[:, 4] - slopes @ torque
        worst = ca.mmax(lack)
        better = ca.logic_and(worst < least, least > _TOLERANCE)
        least, *best = choose(better, [worst, *entries(torque)], [least, *best])
        tight = ca.logic_or(tight, lack > 0)
        active = ca.diag(tight) @ slopes @ ca.diag(free)
        moved = torque + solve_definite(active.T @ active + _DAMPING * np.eye(4), active.T @ lack)
        free = ca.logic_and(free, ca.fabs(moved) < top + 1e-9)
        torque = clip(moved, -top, top)
    return best
