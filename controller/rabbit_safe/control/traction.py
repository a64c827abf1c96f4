"""Traction control: moving the torques to where the foot grips, when the input alone cannot.

It acts when no input is feasible, and in the last ticks of a step, whose torques are still held
when the other foot has landed. Angles, rates and torques are symbols in stance order.
"""

from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import cone_room
from rabbit_safe.bundle.size import Size
from rabbit_safe.model.motion import bias, impact, mass_matrix, solve_definite
from rabbit_safe.model.planar import Five
from rabbit_safe.model.robot import SWAP_LEGS
from rabbit_safe.tracing.branches import choose
from rabbit_safe.tracing.symbols import Symbol, Vector, clip, entries, from_stance

_PASSES = 6
# These are Rabbit's. Another robot's forces and torques are first scaled to Rabbit's size.
_DAMPING = 1e-3  # (N per N m)²; a torque with less effect is left alone.
_TOLERANCE = 1.0  # N, out of the force reserve
_SWAP_TORQUES = [2, 3, 0, 1]


def keep_traction(
    bundle: Bundle, q: Five, dq: Five, left: Symbol, wanted: Vector, landing: Symbol
) -> Vector:
    """Return the torques nearest to `wanted` that grip: with both feet, if one is `landing`.

    The arguments and the result are in `JOINTS` order.
    """
    q, dq, wanted = (from_stance(values, left) for values in (q, dq, wanted))
    after = entries(ca.vertcat(*dq) + impact(bundle.robot, q, dq))
    landed = grip(bundle, *([values[k] for k in SWAP_LEGS] for values in (q, after)))
    rows = ca.vertcat(grip(bundle, q, dq), ca.if_else(landing, landed[:, [*_SWAP_TORQUES, 4]], 0))
    size = Size.of(bundle)
    rows = ca.horzcat(rows[:, :4] * size.length, rows[:, 4] / size.mass)
    limits = (bundle.limits.torque / size.moment).tolist()
    gripping = gripping_torque([value / size.moment for value in wanted], limits, rows)
    return from_stance([value * size.moment for value in gripping], left)


def grip(bundle: Bundle, q: Five, dq: Five) -> Any:
    """Return the room in N on the friction cone's two sides, as rows of four slopes and an offset.

    The ground's force is `F ddq + f` with `M ddq + b = (0, torque)`, for `b, f = bias(q, dq)`.
    """
    robot, limits = bundle.robot, bundle.limits
    mass, force = mass_matrix(robot, q)
    unaided = bias(robot, q, dq)
    by_load = solve_definite(mass, force.T).T
    unpowered = unaided[5:] - by_load @ unaided[:5]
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
