"""The regulator's law: saturate a wanted pitch acceleration, and blend in the safe input."""

from functools import partial
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import MAX_INPUT
from rabbit_safe.bundle.size import Size
from rabbit_safe.control import guard, qp, tightening
from rabbit_safe.control.lqr import gait_lqr
from rabbit_safe.control.reasons import Reason
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import OFF_MANIFOLD, State
from rabbit_safe.control.tightening import Peaks
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no, subroutine, when
from rabbit_safe.tracing.symbols import FOUR, Symbol, Vector, clip

PHASE_OVERRUN = 0.05
"""A phase this far outside its range, in rad, makes the mode `RECOVERING`."""

_INWARD = 20.0  # rad/s² on Rabbit, at full caution and where the margin is steep in dalpha


class Guard(NamedTuple):
    """The guard's memory: the margins that it sees, of the set and of its shrunken copy."""

    margin: Symbol = ca.inf
    tight_margin: Symbol = ca.inf
    peaks: Peaks = Peaks()


class Context(NamedTuple):
    """What the guard knows beside the state.

    That is the time since the last tick, the operator's lean, whether the state is an estimate, and
    the estimated disturbance of the lean's acceleration.
    """

    dt: Symbol = 0.0
    lean: Symbol = 0.0
    estimated: Symbol = 0
    disturbance: Symbol = 0.0


class Regulation(NamedTuple):
    """What the regulator made of a wanted input.

    Attributes:
        input: The pitch acceleration to apply.
        blend: The share of it that is not the wanted input.
        trouble: Why the certificate does not cover this state, or `Reason.NONE`.
        landing: Whether the torques may still act after touchdown.
    """

    input: Symbol = 0.0
    blend: Symbol = 0.0
    margin: Symbol = 0.0
    trouble: Symbol = Reason.NONE
    landing: Symbol = 0


def saturate(state: State, desired: Symbol) -> Symbol:
    """Return the QP's answer in closed form: the nearest input that the limits allow."""
    return clip(clip(desired, -MAX_INPUT, MAX_INPUT), state.lower, state.upper)


@subroutine
def regulate(
    bundle: Bundle,
    settings: Settings,
    memory: Guard,
    state: State,
    wanted: Symbol,
    context: Context,
) -> tuple[Guard, Regulation]:
    """Guard `wanted`, the QP's answer.

    With no caution and no release time this is the paper's `u = (1 - w(v)) wanted + w(v) safe`.
    In any trouble only the safe input counts, and outside the set that is the one of the edge
    towards the gait. If no input is feasible, the one that exceeds the limits least is taken.

    With caution, a copy of the set shrinks towards the gait. At the copy's edge `wanted` gives way
    to the gait's LQR, which keeps the operator's lean while the margin has room, and the safe input
    gets a push inward. On the set's own edge, none of this can lower the margin's rate.

    Without tolerances, an estimate that is off the manifold follows the LQR too, under the guard.
    Deep in the set the safe input is any that the limits allow, which on strong motors is violent.
    """
    dt, lean, estimated, disturbance = context
    lower, upper, width = state.lower, state.upper, bundle.certificate.blend_width
    wanted = when(lower > upper, partial(least_violation, bundle), state, otherwise=wanted)
    margin = margin_at(bundle, state.sigma, state.point)
    cause = trouble(bundle, state, margin)
    room = clip((margin - width) / (2 * width), 0, 1)
    gait, homeward = gait_lqr(bundle, state.sigma, state.point, lean, room)

    peaks = tightening.remember(memory.peaks, dt, state.error, margin, estimated)
    caution = settings.caution * tightening.straying(peaks)
    stretched = guard.along_ray(gait, state.point, 1 / (1 - caution))
    tight = when(caution > 0, partial(margin_at, bundle), state.sigma, stretched, otherwise=margin)
    seen = tightening.lagging(memory.margin, margin, dt, settings.release_time)
    seen_tight = tightening.lagging(memory.tight_margin, tight, dt, settings.release_time)
    astray = all_of(estimated, not bundle.bounds, cause == float(Reason.OFF_MANIFOLD))
    early = first_of([(astray, 1.0), (caution > 0, guard.blend_weight(seen_tight, width))], 0)
    led = guard.blend(wanted, clip(homeward - disturbance, lower, upper), early)

    needed = any_of(settings.barrier, cause, seen < width)
    arguments = state, gait, margin, caution, settings.barrier
    safe, *rate = when(needed, partial(_safe_input, bundle), *arguments, otherwise=[led, 0.0, 0.0])
    barrier = guard.barrier_weight(seen, width, rate, led, safe)
    weight = first_of(
        [(all_of(cause, no(astray)), 1.0), (settings.barrier, barrier)],
        guard.blend_weight(seen, width),
    )
    guarded = clip(guard.blend(led, safe, weight), lower, upper), 1 - (1 - early) * (1 - weight)
    u, share = choose(all_of(settings.safety, lower <= upper), guarded, (wanted, settings.safety))
    lands = landing(bundle, state, peaks.tick)
    return Guard(seen, seen_tight, peaks), Regulation(u, share, margin, cause, lands)


def least_violation(bundle: Bundle, state: State) -> Symbol:
    """Return the input that exceeds the limits least, in torque limits and half body weights."""
    units = [*bundle.limits.torque.tolist(), *[bundle.robot.total_mass * GRAVITY / 2] * 2]
    return qp.least_violation(qp.slacks(bundle.limits, state.offsets, state.gains, units))


@subroutine
def margin_at(bundle: Bundle, sigma: Symbol, y: Vector) -> Symbol:
    """Return the certificate's `v` at a step phase."""
    return guard.Section(bundle.certificate, sigma).margin(y)


@subroutine
def _slopes(bundle: Bundle, sigma: Symbol, y: Vector) -> list[Symbol]:
    return guard.Section(bundle.certificate, sigma).slopes(y)


def _safe_input(
    bundle: Bundle, state: State, gait: Vector, margin: Symbol, caution: Symbol, barrier: Symbol
) -> list[Symbol]:
    """Return the safe input with its inward push, at the set's nearest point.

    Then comes the `margin_rate` there, which only the barrier needs.
    """
    to_edge = partial(guard.edge_towards_gait, partial(margin_at, bundle))
    outside = margin < -bundle.misreading
    nearest = when(outside, to_edge, state.sigma, gait, state.point, otherwise=state.point)
    # With tolerances, the slope that is measured may have the wrong sign.
    push = 0.0 if bundle.bounds else caution * _INWARD / Size.of(bundle).length
    needed = any_of(barrier, push > 0)
    slopes = when(needed, partial(_slopes, bundle), state.sigma, nearest, otherwise=FOUR)
    safe = guard.Section(bundle.certificate, state.sigma).safe_input(nearest)
    safe += push * clip(slopes[2], -1, 1)
    rate = guard.margin_rate(slopes, state.dsigma, state.dalpha, state.moment)
    return [clip(safe, state.lower, state.upper), *rate]


def trouble(bundle: Bundle, state: State, margin: Symbol) -> Symbol:
    """Return the first reason why the certificate does not cover this state, or `Reason.NONE`."""
    first, last = bundle.theta_range
    causes = [
        (state.lower > state.upper, Reason.INFEASIBLE),
        (margin < 0, Reason.OUTSIDE),
        (state.error > OFF_MANIFOLD, Reason.OFF_MANIFOLD),
        (ca.fmax(first - state.sigma, state.sigma - last) >= PHASE_OVERRUN, Reason.OUT_OF_STEP),
    ]
    return first_of(causes, Reason.NONE)


def landing(bundle: Bundle, state: State, tick: Symbol) -> Symbol:
    """Return whether torques that are held for a tick, or half a tick more, outlast the step.

    With tolerances that needs no rule, since the proof covers it.
    """
    if bundle.bounds:
        return 0.0
    return state.sigma + state.dsigma * 1.5 * tick > bundle.theta_range[1]


def margin_rate(bundle: Bundle, state: State) -> tuple[Symbol, Symbol]:
    """Return `drift` and `gain` in `d margin / dt = drift + gain u`."""
    slopes = _slopes(bundle, state.sigma, state.point)
    return guard.margin_rate(slopes, state.dsigma, state.dalpha, state.moment)


def torque(bundle: Bundle, state: State, u: Symbol) -> list[Symbol]:
    """Return `offset + gain u` for each motor, within its limit, or zero if that is not finite."""
    wanted = [offset + gain * u for offset, gain in zip(state.offsets, state.gains, strict=True)]
    return [
        choose(ca.fabs(value) < ca.inf, clip(value, -limit, limit), 0)
        for value, limit in zip(wanted[:4], bundle.limits.torque.tolist(), strict=True)
    ]
