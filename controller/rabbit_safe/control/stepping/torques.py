"""The QP of stepping: the accelerations nearest to the wanted ones that the limits allow.

    minimise  sum (cost[j] e[j])²   subject to   low[i] <= offset[i] + gains[i] e <= high[i]

`e` is what each of the four tasks gives up. The rows are the four joints' accelerations, which a
barrier keeps from the ends of their ranges, the two sides of the friction cone, and the torques.
Hildreth's method solves it: a few sweeps over the rows, from the last tick's multipliers.
"""

from math import inf
from typing import NamedTuple

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import cone_room, dot, free_ankle
from rabbit_safe.bundle.pendulum import leg_angles
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control.stepping.legs import Tasks
from rabbit_safe.model.motion import joint_friction
from rabbit_safe.model.planar import Five, loads
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.tracing.branches import subroutine
from rabbit_safe.tracing.symbols import Symbol, Vector, clip

NO_MULTIPLIERS = (0.0,) * 10

_COSTS = Tasks(0.65, 0.73, 1.0, 0.3)
_C_TILT = 2.0  # The share by which the torso's cost grows, for a rad of forward pitch
_BARRIER = 11.0  # The natural frequency with which a joint may come to the end of its range
_GUARD = 0.04  # rad short of that end, at which it is stopped
_SWEEPS = 8
_SOFTNESS = (0.02,) * 6 + (1e-4,) * 4  # Where not every row can hold, the torques' rows do.


class Row(NamedTuple):
    """`low <= gains e <= high`, with gains of unit length."""

    gains: Vector
    low: Symbol
    high: Symbol


def solve(
    bundle: Bundle, q: Five, dq: Five, wanted: Tasks, multipliers: Vector
) -> tuple[Vector, Vector]:
    """Return the four torques in stance order, and the multipliers to begin the next tick with."""
    costs = _COSTS._replace(pitch=_COSTS.pitch * (1 + _C_TILT * ca.fmax(q[0] - 0.3, 0)))
    offsets = _rows(bundle, q, wanted, dq)
    columns = [_rows(bundle, q, Tasks(*unit)) for unit in np.eye(4).tolist()]
    gains = [
        [g / cost for g, cost in zip(row, costs, strict=True)] for row in zip(*columns, strict=True)
    ]
    rows = []
    for gain, offset, (low, high) in zip(gains, offsets, _bounds(bundle, q, dq), strict=True):
        size = ca.sqrt(dot(gain, gain) + 1e-12)
        rows.append(Row([g / size for g in gain], (low - offset) / size, (high - offset) / size))
    given_up: Vector = [
        dot(multipliers, column) for column in zip(*(row.gains for row in rows), strict=True)
    ]
    for _ in range(_SWEEPS):
        given_up, multipliers = _sweep(None, rows, given_up, multipliers)
    motors = zip(offsets[6:], gains[6:], bundle.limits.torque.tolist(), strict=True)
    return [
        clip(offset + dot(gain, given_up), -top, top) for offset, gain, top in motors
    ], multipliers


@subroutine
def _sweep(
    _: None, rows: list[Row], given_up: Vector, multipliers: Vector
) -> tuple[Vector, Vector]:
    """Give each row in turn the multiplier that makes it hold."""
    later = []
    for row, was, softness in zip(rows, multipliers, _SOFTNESS, strict=True):
        unaided = dot(row.gains, given_up) - was
        later.append((clip(unaided, row.low, row.high) - unaided) / (1 + softness))
        given_up = [e + g * (later[-1] - was) for e, g in zip(given_up, row.gains, strict=True)]
    return given_up, later


def _rows(bundle: Bundle, q: Five, tasks: Tasks, dq: Five = None) -> Vector:
    """Return the ten rows for these accelerations. Without `dq`, that is their linear part."""
    robot = bundle.robot
    ddq = leg_angles(robot, tasks.pitch, 0.0, *tasks[1:])
    toppling = leg_angles(robot, 0.0, 1.0, 0.0, 0.0, 0.0)
    needed = loads(robot, q, ddq, dq, gravity=GRAVITY) if dq else loads(robot, q, ddq)
    topples, (*torque, x, z) = free_ankle(needed, loads(robot, q, toppling))
    if dq:
        torque = [a + b for a, b in zip(torque, joint_friction(robot, dq), strict=True)]
    joints = [a + b * topples for a, b in zip(ddq[1:], toppling[1:], strict=True)]
    return [*joints, *cone_room(x, z, bundle.limits.friction), *torque]


def _bounds(bundle: Bundle, q: Five, dq: Five) -> list[tuple[Symbol, Symbol]]:
    limits, pace = bundle.limits, _BARRIER / pendulum_time(bundle.robot)
    joints = [
        tuple(pace * (pace * (end - angle) - 2 * rate) for end in (low + _GUARD, high - _GUARD))
        for (low, high), angle, rate in zip(limits.angles[1:].tolist(), q[1:], dq[1:], strict=True)
    ]
    return [
        *joints,
        *[(limits.force_reserve, inf)] * 2,
        *((-top, top) for top in limits.torque.tolist()),
    ]
