"""The reduced state, and the QP that goes with it: all that the regulator knows of the robot."""

from typing import NamedTuple

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.leans import slowest_momentum, steady_walk
from rabbit_safe.control import linearisation, qp
from rabbit_safe.model.planar import Five, gravity_loads, loads, phase, skeleton
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.tracing.branches import subroutine
from rabbit_safe.tracing.records import flatten
from rabbit_safe.tracing.symbols import Symbol, Vector, from_stance, interpolate

ORDINARY = 0.008
"""Sampling the ideal robot at 1 kHz keeps it within so many rad of the manifold."""

OFF_MANIFOLD = 0.05
"""A distance from the manifold, in rad, past which the mode is `RECOVERING`."""

AT_EASE = (0.0,) * 7
"""The `eased` of `reduce` for legs that have no errors to ease out."""


class State(NamedTuple):
    """The robot, seen from one stance leg.

    Attributes:
        theta, dtheta, alpha, dalpha: The paper's state: the phase and the lean, with their rates.
        sigma, dsigma: The manifold's step phase, whose range is `theta_range` at every lean.
        momentum, moment: The angular momentum about the stance foot, and its rate.
        lower, upper: The inputs that the limits allow; `lower > upper` if there are none.
        error: The distance from the manifold in rad, errors in rate included.
        rate_error: The part of `error` that is in the rates, in rad/s.
        swing_height: The height of the swing foot above the stance foot, in m.
        back_surplus, forward_surplus: The governor's `surplus` against each end of its range.
        offsets: The QP's rows at `u = 0`: four torques in `JOINTS` order, and two rooms for
            friction.
        gains: How much each row grows with `u`.
    """

    theta: Symbol = 0.0
    dtheta: Symbol = 0.0
    alpha: Symbol = 0.0
    dalpha: Symbol = 0.0
    sigma: Symbol = 0.0
    dsigma: Symbol = 0.0
    momentum: Symbol = 0.0
    moment: Symbol = 0.0
    lower: Symbol = 0.0
    upper: Symbol = 0.0
    error: Symbol = 0.0
    rate_error: Symbol = 0.0
    swing_height: Symbol = 0.0
    back_surplus: Symbol = 0.0
    forward_surplus: Symbol = 0.0
    offsets: Vector = (0.0,) * 6
    gains: Vector = (0.0,) * 6

    @property
    def point(self) -> list[Symbol]:
        """The certificate's `y`."""
        return [self.alpha, self.dalpha, self.momentum]

    @property
    def numbers(self) -> list[Symbol]:
        """Every field, in one list."""
        return flatten(self)


@subroutine
def reduce(
    bundle: Bundle, q: Five, dq: Five, left: Symbol, kp: Symbol, kd: Symbol, eased: Vector
) -> State:
    """Return the state for angles and rates in `JOINTS` order, under the output PD `kp`, `kd`.

    For a bundle with tolerances, `eased` is the `leg_errors` after touchdown and the time since.
    """
    robot, q, dq = bundle.robot, from_stance(q, left), from_stance(dq, left)
    x, pose = linearisation.reduced_state(bundle.manifold, q, dq)
    errors = linearisation.output_errors(x, pose, q, dq)
    feedback, acting = linearisation.output_pd(*errors, kp, kd), (x, pose, q, dq)
    if bundle.bounds:
        feedback = linearisation.eased(feedback, eased, bundle.bounds.feedback.easing_time, kp, kd)
        acting = linearisation.looked_ahead(bundle, *acting, bundle.bounds.feedback.lead)
    offsets, gains = linearisation.affine_loads(bundle, *acting, feedback)
    momentum = loads(robot, q, dq)[0]
    band = qp.feasible_band(qp.slacks(bundle.limits, offsets, gains, [1.0] * 6))
    return State._make(
        [
            *(phase(q), phase(dq), *x[2:]),
            *x[:2],
            momentum,
            -gravity_loads(robot, q)[0],
            *(qp.capped(*band, bundle.bounds.feedback.max_input) if bundle.bounds else band),
            *linearisation.manifold_distance(*errors),
            skeleton(robot, q).swing_foot[1],
            *surplus(bundle, x[0], momentum),
            [*from_stance(offsets[:4], left), *offsets[4:]],
            [*from_stance(gains[:4], left), *gains[4:]],
        ]
    )


@subroutine
def leg_errors(bundle: Bundle, q: Five, dq: Five, left: Symbol) -> list[Symbol]:
    """Return `linearisation.leg_errors`, for angles and rates in `JOINTS` order."""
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
