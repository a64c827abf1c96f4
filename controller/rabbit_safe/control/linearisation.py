"""Feedback linearisation: the reduced state, and the torques as affine functions of the input.

The input `u` is the lean's acceleration. The lean is read from the pitch, so only three outputs
can be in error, and a PD pulls those back. On the manifold the torque is the paper's `u*`. Angles
and rates are five symbols each, in stance order. Here `theta` is the manifold's step phase.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import LEG_ANGLES, easing
from rabbit_safe.bundle.formulas import centripetal, cone_room, dot, free_ankle, manifold_rates
from rabbit_safe.bundle.manifold import LEAN_LIMIT, OVERRUN, Manifold
from rabbit_safe.model.motion import joint_friction
from rabbit_safe.model.planar import Five, loads, phase
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.tracing.symbols import Symbol, clip, differentiate, entries

_FURTHEST = 0.5  # The share of a step for which the pose goes on straight, past `OVERRUN`
_NEWTON_STEPS = 3  # The pitch is nearly linear in the lean, so these reach rounding.
_ERROR_TIME = 1 / 30  # s; an error in rate counts as the error in angle that it makes in this time.


class Pose(NamedTuple):
    """The manifold's angles at one (theta, alpha), their slopes, and their second derivatives."""

    q: Five
    by_theta: Five
    by_alpha: Five
    bends: list[Five]


def manifold_pose(manifold: Manifold, theta: Symbol, alpha: Symbol) -> Pose:
    """Return `Manifold.angles` and its derivatives. Past its range it goes on straight."""
    q, by_theta, by_alpha, *bends = map(entries, _traced_pose(manifold)(theta, alpha))
    return Pose(q, by_theta, by_alpha, bends)


@lru_cache(maxsize=1)
def _traced_pose(manifold: Manifold) -> ca.Function:
    theta, alpha = ca.SX.sym("theta"), ca.SX.sym("alpha")
    first, last = ends = manifold.gait.theta_range
    length = last - first
    near_theta = clip(theta, first - OVERRUN * length, last + OVERRUN * length)
    near_alpha = clip(alpha, -LEAN_LIMIT, LEAN_LIMIT)
    q, by_theta, by_alpha, *bends = differentiate(
        lambda theta, alpha: manifold.angles((theta - first) / length, alpha, ends),
        (near_theta, near_alpha),
        *((), (0,), (1,), (0, 0), (0, 1), (1, 1)),
    )
    past = clip(theta - near_theta, -_FURTHEST * length, _FURTHEST * length), alpha - near_alpha
    q = [a + b for a, b in zip(q, manifold_rates(by_theta, by_alpha, *past), strict=True)]
    curved = ca.logic_and(theta == near_theta, alpha == near_alpha)
    results = [ca.vertcat(*values) for values in (q, by_theta, by_alpha, *bends)]
    return ca.Function("pose", [theta, alpha], [*results[:3], *(curved * b for b in results[3:])])


def reduced_state(manifold: Manifold, q: Five, dq: Five) -> tuple[list[Symbol], Pose]:
    """Return `(theta, dtheta, alpha, dalpha)`, and the manifold's pose there.

    They solve `phase(q) = phase(pose)` and `pitch = pose[0]`, by Newton's method in `alpha`, and
    those equations' derivatives in time.
    """

    def step_phase(angle: Symbol, alpha: Symbol) -> list[Symbol]:
        return [manifold.step_phase(angle, clip(alpha, -LEAN_LIMIT, LEAN_LIMIT))]

    def locate(alpha: Symbol) -> tuple[list[Symbol], Pose, Symbol]:
        """Return theta and its two slopes, the pose, and the pitch's slope at this `phase(q)`."""
        theta, stretch, drift = chain(*differentiate(step_phase, (phase(q), alpha), (), (0,), (1,)))
        pose = manifold_pose(manifold, theta, alpha)
        return [theta, stretch, drift], pose, pose.by_alpha[0] + pose.by_theta[0] * drift

    alpha = q[0] - locate(ca.SX(0))[1].q[0]
    for _ in range(_NEWTON_STEPS):
        _, pose, slope = locate(alpha)
        alpha += (q[0] - pose.q[0]) / slope
    (theta, stretch, drift), pose, slope = locate(alpha)
    dalpha = (dq[0] - pose.by_theta[0] * stretch * phase(dq)) / slope
    return [theta, stretch * phase(dq) + drift * dalpha, alpha, dalpha], pose


def output_errors(x: list[Symbol], pose: Pose, q: Five, dq: Five) -> tuple[Five, Five]:
    """Return `e = pose(theta, alpha) - q` and its rate. Both keep the pitch and the phase."""
    rates = manifold_rates(pose.by_theta, pose.by_alpha, x[1], x[3])
    return (
        [wanted - angle for wanted, angle in zip(pose.q, q, strict=True)],
        [wanted - rate for wanted, rate in zip(rates, dq, strict=True)],
    )


def leg_errors(manifold: Manifold, q: Five, dq: Five) -> list[Symbol]:
    """Return the errors of the stance knee, swing hip and swing knee, and then their rates."""
    errors, rates = output_errors(*reduced_state(manifold, q, dq), q, dq)
    return [*errors[2:], *rates[2:]]


def manifold_distance(errors: Five, error_rates: Five) -> tuple[Symbol, Symbol]:
    """Return `|(e, de / 30)|` in rad and `|de|` in rad/s, over both knees and the swing hip."""
    angle, rate = (sum(e * e for e in values[2:]) for values in (errors, error_rates))
    return ca.sqrt(angle + _ERROR_TIME**2 * rate), ca.sqrt(rate)


def output_pd(errors: Five, error_rates: Five, kp: Symbol, kd: Symbol) -> Five:
    """Return the accelerations `kp e + kd de`, which make `dde = -kp e - kd de`."""
    return [kp * error + kd * rate for error, rate in zip(errors, error_rates, strict=True)]


def eased(feedback: Five, since: Sequence[Symbol], duration: float, kp: Symbol, kd: Symbol) -> Five:
    """Return the PD's accelerations about a curve `r` that takes the errors smoothly to zero.

    They are `kp (e - r) + kd (de - dr) - ddr`. `since` is the `leg_errors` at which `r` began, and
    the time since then. A stiff PD would answer those errors with more torque than there is.
    """
    share = clip(since[6] / duration, 0, 1)
    curves = differentiate(lambda s: easing(s, duration), [share], (), (0,), (0, 0))
    weights = [dot(parts, (kp, kd / duration, duration**-2)) for parts in zip(*curves, strict=True)]
    legs = [dot(pair, weights) for pair in zip(since[:3], since[3:6], strict=True)]
    return [a - dot(legs, row) for a, row in zip(feedback, LEG_ANGLES.tolist(), strict=True)]


def looked_ahead(
    bundle: Bundle, x: list[Symbol], pose: Pose, q: Five, dq: Five, lead: float
) -> tuple[list[Symbol], Pose, Five, Five]:
    """Return `x`, `pose`, `q` and `dq` of `lead` seconds later, with the same errors and no input.

    A torque that is held is late by half a tick on average, unless it is made for such a state.
    """
    robot, (theta, dtheta, alpha, dalpha) = bundle.robot, x
    errors, error_rates = output_errors(x, pose, q, dq)
    coasting = loads(robot, q, centripetal(pose.bends, dtheta, dalpha), dq, gravity=GRAVITY)
    ddtheta, _ = free_ankle(coasting, loads(robot, q, pose.by_theta))
    x = [theta + lead * dtheta, dtheta + lead * ddtheta, alpha + lead * dalpha, dalpha]
    pose = manifold_pose(bundle.manifold, x[0], x[2])
    # An error is the pose less the angle, so the angle is the pose less the error.
    return x, pose, *output_errors(x, pose, errors, error_rates)


def affine_loads(
    bundle: Bundle, x: list[Symbol], pose: Pose, q: Five, dq: Five, feedback: Five
) -> tuple[list[Symbol], list[Symbol]]:
    """Return the offsets and gains of the four torques and the friction cone's two rooms.

    Each of the six is `offset + gain u` under the inverse dynamics of

        ddq = q_theta ddtheta + q_alpha u + centripetal + feedback.
    """
    robot, friction = bundle.robot, bundle.limits.friction
    ddq = [a + b for a, b in zip(centripetal(pose.bends, x[1], x[3]), feedback, strict=True)]
    per_phase = loads(robot, q, pose.by_theta)
    _, offsets = free_ankle(loads(robot, q, ddq, dq, gravity=GRAVITY), per_phase)
    _, gains = free_ankle(loads(robot, q, pose.by_alpha), per_phase)
    torques = [a + b for a, b in zip(offsets[:4], joint_friction(robot, dq), strict=True)]
    return (
        [*torques, *cone_room(offsets[4], offsets[5], friction)],
        [*gains[:4], *cone_room(gains[4], gains[5], friction)],
    )
