"""What only a bundle with tolerances needs of the tick: its easing, and its monitor's measures."""

from functools import partial, reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import ERROR_RATES, ERRORS, Bounds
from rabbit_safe.bundle.formulas import dot
from rabbit_safe.control.reasons import Doubt
from rabbit_safe.control.state import AT_EASE, leg_errors
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.estimation.reading import Reading
from rabbit_safe.estimation.residual import RATE_FLOOR, TORQUE_FLOOR, Interval, moment_scale
from rabbit_safe.model.planar import Five, loads, phase, shares_of, skeleton
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no, when
from rabbit_safe.tracing.symbols import FIVE, Symbol, Vector, entries, from_stance, table_row

BELOW = 1e-5
"""A foot may seem this far below the floor, in m."""

_JOLT = 400.0  # rad/s² by which a late torque can change an acceleration within a tick
_FILTER = 0.03  # s
_ROOM = 1.2  # On each tolerance's effect, for what the formulas below leave out
_ANY_TORQUE = 100.0  # N m; with no torque known, any may still have been acting.


class Strain(NamedTuple):
    """The gaps in the equations of motion, and what the masses, motors and delay could make them.

    Both are filtered, so that errors in the rates cancel out. `before` is the last torque but one.
    """

    gaps: Vector = FIVE
    allowed: Vector = FIVE
    before: Vector = (_ANY_TORQUE,) * 4


def ease(bundle: Bundle, eased: Vector, estimate: Estimate, dt: Symbol, walking: Symbol) -> Vector:
    """Return the legs' errors at the last touchdown and the time since, if the clock runs."""
    if not bundle.bounds:
        return eased
    landed = estimate.q, estimate.dq, estimate.left
    errors = when(estimate.landed, partial(leg_errors, bundle), *landed, otherwise=eased[:6])
    later = [*errors, choose(estimate.landed, 0.0, eased[6] + dt)]
    return choose(any_of(no(walking), all_of(estimate.landed, dt == 0)), AT_EASE, later)


def judge(
    bundle: Bundle,
    strain: Strain,
    watched: Symbol,
    doubt: Symbol,
    last: Reading,
    held: Vector,
    now: Reading,
    estimate: Estimate,
) -> tuple[Strain, Symbol]:
    """Return the next strain, and which tolerance the motion since `last` is past, if any."""
    ticked = all_of(watched, now.dt > 0)
    judged = all_of(ticked, no(estimate.landed))  # An impact is judged by where it leads.
    arguments = strain, last, held, now, estimate.left
    unjudged = strain.gaps, strain.allowed, 0.0, 0.0, 0.0
    gaps, allowed, motion, floor, tube = when(
        judged, partial(_shares, bundle), *arguments, otherwise=unjudged
    )
    # Leaving the tube follows from either of the others, and would hide it.
    cause = choose(any_of(doubt == Doubt.PAST_TOLERANCES, doubt == Doubt.STEEP), doubt, 0)
    causes = [
        (any_of(no(motion < 1), no(estimate.direct)), Doubt.PAST_TOLERANCES),
        (no(floor < 1), Doubt.STEEP),
        (no(tube < 1), choose(cause, cause, Doubt.OUTSIDE_TUBE)),
    ]
    return Strain(gaps, allowed, choose(ticked, held, strain.before)), first_of(causes, Doubt.NONE)


def _shares(
    bundle: Bundle, strain: Strain, last: Reading, held: Vector, now: Reading, left: Symbol
) -> Vector:
    """Return the filtered gaps and what is allowed, and three shares of the tolerances.

    Those are of the motion, of the floor and of the tube.
    """
    robot, tolerances = bundle.robot, bundle.tolerances
    tick, dt, before = Interval(robot, last, held, now, left), now.dt, strain.before
    links = sum(
        ca.fabs(
            ca.vertcat(*loads(shares_of(robot, u), tick.q, tick.ddq, tick.dq, None, GRAVITY)[:5])
        )
        for u in np.eye(5).tolist()
    )
    changes = [a - b for a, b in zip(tick.torque, from_stance(before, left), strict=True)]
    motors = [
        tolerances.motor * ca.fabs(torque)
        + tolerances.delay / dt * ca.fabs(change)
        + 2 * drive.static_friction
        for torque, change, drive in zip(tick.torque, changes, robot.drives, strict=True)
    ]
    causes = tolerances.mass * links + ca.vertcat(0, *motors)
    news = [value for part in (tick.gaps, causes) for value in from_stance(entries(part), left)]
    olds = [*strain.gaps, *strain.allowed]
    memory = [old + dt / (dt + _FILTER) * (new - old) for old, new in zip(olds, news, strict=True)]

    inertia = sum(ca.fabs(ca.vertcat(*loads(robot, tick.q, u)[:5])) for u in np.eye(5).tolist())
    noise = 4 * tolerances.rate / _FILTER * inertia + 5 * tolerances.angle * moment_scale(robot)
    allowed: Symbol = ca.vertcat(*memory[5:]) + ca.vertcat(*from_stance(entries(noise), left))
    gaps: Symbol = ca.vertcat(*memory[:5])
    torque = gaps / (_ROOM * allowed + TORQUE_FLOOR * moment_scale(robot))
    late = _JOLT * ca.fmin(tolerances.delay, dt / 4)
    rate = tick.rate_gap / (RATE_FLOOR + 2 * tolerances.angle / dt + tolerances.rate + late)
    depth, distance = _depth(bundle, from_stance(now.q, left)), _distance(bundle, now, left)
    return memory[:5], memory[5:], ca.fmax(ca.norm_inf(torque), rate), depth, distance


def _depth(bundle: Bundle, q: Five) -> Symbol:
    """Return how far the swing foot is below the other, over what the slope allows."""
    robot, tolerances = bundle.robot, bundle.tolerances
    ahead, height = skeleton(robot, q).swing_foot
    return -height / (tolerances.slope * ca.fabs(ahead) + 6 * tolerances.angle * robot.leg + BELOW)


def _distance(bundle: Bundle, now: Reading, left: Symbol) -> Symbol:
    """Return the largest of the legs' errors and their rates, over its bound in this slice."""
    bounds: Bounds = bundle.bounds  # type: ignore[assignment]
    errors, q = leg_errors(bundle, now.q, now.dq, left), from_stance(now.q, left)
    inverse = np.linalg.inv(bounds.shape).tolist()
    sizes = [ca.fabs(dot(part, row)) for part in (errors[:3], errors[3:]) for row in inverse]
    table = bounds.tube[:, :2].reshape(-1, 6) + bounds.noise[:, ERRORS.start : ERROR_RATES.stop]
    limits = table_row(table, sum(phase(q) >= edge for edge in bounds.edges[1:-1].tolist()))
    return reduce(ca.fmax, entries(ca.vertcat(*sizes) / limits))
