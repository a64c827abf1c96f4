"""The control law: the whole mathematics of a tick, put together from the formulas beside it.

Each function takes a bundle and CasADi symbols. `compiled.Law` traces them for the controller, and
`rabbit-offline export` writes them as C. Angles, rates and torques are in `JOINTS` order, and
`left` says whether the left leg is in stance.
"""

from collections.abc import Sequence
from functools import partial

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.leans import slowest_momentum, steady_walk
from rabbit_safe.control import guard, linearisation, qp, tightening, traction
from rabbit_safe.control.lqr import gait_lqr
from rabbit_safe.control.state import OFF_MANIFOLD, State
from rabbit_safe.model.planar import Five, gravity_loads, loads, phase, skeleton
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS
from rabbit_safe.tracing.symbols import Symbol, choose, clip, from_stance, interpolate, only_if

PHASE_OVERRUN = 0.05
"""A phase this far outside its range, in rad, makes the mode `RECOVERING`."""

_SWAP_TORQUES = [2, 3, 0, 1]
_INWARD = 20.0  # rad/s², at full caution and where the margin is steep in dalpha


def observe(
    bundle: Bundle,
    q: Five,
    dq: Five,
    left: Symbol,
    kp: Symbol,
    kd: Symbol,
    eased: Sequence[Symbol] = (),
) -> State:
    """Return the reduced state, and the QP under the output PD with gains `kp` and `kd`.

    For a bundle with tolerances, `eased` is the `leg_errors` after touchdown and the time since.
    """
    robot, q, dq = bundle.robot, from_stance(q, left), from_stance(dq, left)
    x, pose = linearisation.reduced_state(bundle.manifold, q, dq)
    errors = linearisation.output_errors(x, pose, q, dq)
    feedback = linearisation.output_pd(*errors, kp, kd)
    if bundle.bounds and eased:
        feedback = linearisation.eased(feedback, eased, bundle.bounds.feedback.easing_time, kp, kd)
    acting = x, pose, q, dq
    if bundle.bounds:
        acting = linearisation.looked_ahead(bundle, *acting, bundle.bounds.feedback.lead)
    offsets, gains = linearisation.affine_loads(bundle, *acting, feedback)
    momentum = loads(robot, q, dq)[0]
    band = qp.feasible_band(qp.slacks(bundle.limits, offsets, gains, [1.0] * 6))
    return State(
        [
            *(phase(q), phase(dq), *x[2:]),
            *x[:2],
            momentum,
            -gravity_loads(robot, q)[0],
            *(qp.capped(*band, bundle.bounds.feedback.max_input) if bundle.bounds else band),
            *linearisation.manifold_distance(*errors),
            skeleton(robot, q).swing_foot[1],
            *surplus(bundle, x[0], momentum),
            *from_stance(offsets[:4], left),
            *offsets[4:],
            *from_stance(gains[:4], left),
            *gains[4:],
        ]
    )


def leg_errors(bundle: Bundle, q: Five, dq: Five, left: Symbol) -> list[Symbol]:
    """Return `linearisation.leg_errors`."""
    return linearisation.leg_errors(bundle.manifold, from_stance(q, left), from_stance(dq, left))


def surplus(bundle: Bundle, sigma: Symbol, momentum: Symbol) -> list[Symbol]:
    """Return the momentum to spare against each end of `bundle.lean_range`, in rad s of lean.

    It is `(L² - L_end²) / (2 L_0 m g c)`, which keeps its value through a step at that end's lean.
    `L_end` is that walk's momentum, `L_0` its first value, and `m g c` the torso's moment for a
    rad of lean. The back end's walk is taken as slow as a held lean may make it.
    """
    robot, (first, last) = bundle.robot, bundle.theta_range
    back, forward = (steady_walk(robot, bundle.manifold, end).momentum for end in bundle.lean_range)
    slowest = back**2 - back.min() ** 2 + slowest_momentum(bundle) ** 2
    ends = interpolate(np.column_stack([slowest, forward**2]), (sigma - first) / (last - first))
    moment = robot.torso.mass * GRAVITY * max(robot.torso.com[1], robot.torso.length / 10)
    return [
        (momentum**2 - ends[0]) / (2 * back[0] * moment),
        (ends[1] - momentum**2) / (2 * forward[0] * moment),
    ]


def homeward(bundle: Bundle, state: State) -> list[Symbol]:
    """Return the input of the gait's LQR."""
    return [gait_lqr(bundle, state.sigma, _point(state))[1]]


def least_violation(bundle: Bundle, state: State) -> list[Symbol]:
    """Return the input that exceeds the limits least, in torque limits and half body weights."""
    units = [*bundle.limits.torque.tolist(), *[bundle.robot.total_mass * GRAVITY / 2] * 2]
    return [qp.least_violation(qp.slacks(bundle.limits, state.offsets, state.gains, units))]


def regulate(
    bundle: Bundle,
    state: State,
    wanted: Symbol,
    safety: Symbol,
    barrier: Symbol,
    tuning: list[Symbol],
    memory: list[Symbol],
) -> list[Symbol]:
    """Return the input, the guard's share, the margin, the `trouble`, `landing`, the four
    torques and the next `memory`.

    `wanted` is the QP's answer, and stands if there is no `safety` or no feasible input. `tuning`
    is the tick's length with `Gains.caution` and `Gains.release_time`. With those at zero this is
    the paper's `u = (1 - w(v)) wanted + w(v) safe`. In any trouble only the safe input counts, and
    outside the set that is the one of the edge towards the gait.

    With caution, a copy of the set shrinks towards the gait. At the copy's edge `wanted` gives way
    to the gait's LQR, and the safe input gets a push inward. On the set's own edge, none of this
    can lower the margin's rate.
    """
    lower, upper, width = state.lower, state.upper, bundle.certificate.blend_width
    (dt, most_caution, release_time), seen, peaks = tuning, memory[:2], memory[2:]
    (margin,) = _margin(bundle, [state.sigma], _point(state))
    cause = trouble(bundle, state, margin)
    gait, homeward = gait_lqr(bundle, state.sigma, _point(state))

    peaks = tightening.remember(peaks, dt, state.error, margin)
    caution = most_caution * tightening.wariness(peaks)
    stretched = guard.along_ray(gait, _point(state), 1 / (1 - caution))
    (tight,) = only_if(caution > 0, partial(_margin, bundle), [[state.sigma], stretched], [margin])
    pairs = zip(seen, (margin, tight), strict=True)
    seen = [tightening.lagging(*pair, dt, release_time) for pair in pairs]
    early = ca.if_else(caution > 0, guard.blend_weight(seen[1], width), 0)
    led = guard.blend(wanted, clip(homeward, lower, upper), early)

    needed = ca.logic_or(barrier + cause > 0, seen[0] < width)
    arguments = [state.numbers, gait, [margin, caution, barrier]]
    safe, *rate = only_if(needed, partial(_safe_input, bundle), arguments, [led, 0.0, 0.0])
    weight = ca.if_else(
        barrier,
        guard.barrier_weight(seen[0], width, rate, led, safe),
        guard.blend_weight(seen[0], width),
    )
    weight = ca.if_else(cause > 0, 1, weight)
    u = clip(guard.blend(led, safe, weight), lower, upper)
    guarded = ca.logic_and(safety, lower <= upper)
    u, share = choose(guarded, (u, 1 - (1 - early) * (1 - weight)), (wanted, safety))
    lands = landing(bundle, state, tightening.latency(peaks))
    return [u, share, margin, cause, lands, *torque(bundle, state, u), *seen, *peaks]


def _margin(bundle: Bundle, sigma: list[Symbol], y: list[Symbol]) -> list[Symbol]:
    return [guard.Section(bundle.certificate, *sigma).margin(y)]


def _slopes(bundle: Bundle, sigma: list[Symbol], y: list[Symbol]) -> list[Symbol]:
    return guard.Section(bundle.certificate, *sigma).slopes(y)


def _safe_input(
    bundle: Bundle, numbers: list[Symbol], gait: list[Symbol], levels: list[Symbol]
) -> list[Symbol]:
    """Return the safe input with its inward push, at the set's nearest point.

    Then comes the `margin_rate` there, which only the barrier needs.
    """
    state, (margin, caution, barrier) = State(numbers), levels
    y = _point(state)
    to_edge = partial(guard.edge_towards_gait, bundle.certificate)
    nearest = only_if(margin < -bundle.misreading, to_edge, [[state.sigma], gait, y], y)
    # With tolerances, the slope that is measured may have the wrong sign.
    push = 0.0 if bundle.bounds else caution * _INWARD
    needed = ca.logic_or(barrier, push > 0)
    slopes = only_if(needed, partial(_slopes, bundle), [[state.sigma], nearest], [0.0] * 4)
    safe = guard.Section(bundle.certificate, state.sigma).safe_input(nearest)
    safe += push * clip(slopes[2], -1, 1)
    rate = guard.margin_rate(slopes, state.dsigma, state.dalpha, state.moment)
    return [clip(safe, state.lower, state.upper), *rate]


def trouble(bundle: Bundle, state: State, margin: Symbol) -> Symbol:
    """Return 0 if the certificate covers this state, or else the number of the first cause."""
    first, last = bundle.theta_range
    causes = (
        state.lower > state.upper,
        margin < 0,
        state.error > OFF_MANIFOLD,
        ca.fmax(first - state.sigma, state.sigma - last) >= PHASE_OVERRUN,
    )
    number = 0
    for k, cause in reversed(list(enumerate(causes, start=1))):
        number = ca.if_else(cause, k, number)
    return number


def landing(bundle: Bundle, state: State, latency: Symbol) -> Symbol:
    """Return whether torques that act for `latency` seconds will still act after touchdown.

    With tolerances that needs no rule, since the proof covers it.
    """
    if bundle.bounds:
        return 0.0
    return state.sigma + state.dsigma * latency > bundle.theta_range[1]


def margin_rate(bundle: Bundle, state: State) -> tuple[Symbol, Symbol]:
    """Return `drift` and `gain` in `d margin / dt = drift + gain u`."""
    slopes = _slopes(bundle, [state.sigma], _point(state))
    return guard.margin_rate(slopes, state.dsigma, state.dalpha, state.moment)


def torque(bundle: Bundle, state: State, u: Symbol) -> list[Symbol]:
    """Return `offset + gain u` for each motor, within its limit, or zero if that is not finite."""
    wanted = [offset + gain * u for offset, gain in zip(state.offsets, state.gains, strict=True)]
    return [
        ca.if_else(ca.fabs(value) < ca.inf, clip(value, -limit, limit), 0)
        for value, limit in zip(wanted[:4], bundle.limits.torque.tolist(), strict=True)
    ]


def keep_traction(
    bundle: Bundle, q: Five, dq: Five, left: Symbol, wanted: list[Symbol], landing: Symbol
) -> list[Symbol]:
    """Return the torques nearest to `wanted` that grip: with both feet, if one is `landing`."""
    q, dq, wanted = (from_stance(values, left) for values in (q, dq, wanted))
    landed_q, swapped_dq = ([values[k] for k in SWAP_LEGS] for values in (q, dq))
    landed_dq = traction.rates_after_landing(bundle, landed_q, swapped_dq, 1.0)
    landed = traction.grip(bundle, landed_q, landed_dq)[:, [*_SWAP_TORQUES, 4]]
    rows = ca.vertcat(traction.grip(bundle, q, dq), ca.if_else(landing, landed, 0))
    return from_stance(traction.gripping_torque(wanted, bundle.limits.torque.tolist(), rows), left)


def settled_rates(bundle: Bundle, q: Five, dq: Five, left: Symbol, share: Symbol) -> Five:
    """Return `traction.rates_after_landing` for a stance foot that is still coming to rest."""
    q, dq = from_stance(q, left), from_stance(dq, left)
    return from_stance(traction.rates_after_landing(bundle, q, dq, share), left)


def _point(state: State) -> list[Symbol]:
    """Return the certificate's `y`."""
    return [state.alpha, state.dalpha, state.momentum]
