"""The mathematics of standing and of the last step, traced like the law of walking.

Angles, rates and torques are in stance order. On both feet, the front one is the stance foot.
"""

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import dot, horner
from rabbit_safe.bundle.plans import (
    Plans,
    capture_point,
    pendulum_time,
    shared_loads,
    standing_pose,
)
from rabbit_safe.bundle.size import Size
from rabbit_safe.control import linearisation, qp
from rabbit_safe.model.motion import joint_friction
from rabbit_safe.model.planar import Five, loads, phase, skeleton
from rabbit_safe.tracing.symbols import Symbol, clip, differentiate

_STILL = [0.0] * 5
_BY_LEAN = [1.0, -1.0, 0.0, -1.0, 0.0]  # The torso turns, and the legs stay where they are.
_EASING = 2.0  # The natural frequency of the target's filter, times the pendulum time
_LEAN_KP, _LEAN_KD = 25.0, 10.0  # On the last step, in 1/s² and 1/s on Rabbit


def footing(bundle: Bundle, q: Five, dq: Five) -> list[Symbol]:
    """Return the other foot's x and z, and the capture point, in m from the stance foot."""
    robot = bundle.robot
    return [*skeleton(robot, q).swing_foot, capture_point(robot, q, loads(robot, q, dq)[0])]


def ease(
    bundle: Bundle, target: Five, rates: Five, lean: Symbol, width: Symbol, dt: Symbol
) -> tuple[Five, Five, list[Symbol], Symbol]:
    """Move a target towards the standing pose, by a critically damped filter that is exact in dt.

    Return its angles, its rates, the torques that hold it there, and how far it has yet to go.
    """
    robot, plans = bundle.robot, plans_of(bundle)
    goal = ca.vertcat(*standing_pose(robot, plans.pitch + lean, plans.knee, ca.SX(width)))
    omega, speed = _EASING / pendulum_time(robot), ca.vertcat(*rates)
    error = ca.SX(ca.vertcat(*target)) - goal
    drift, decay = (speed + omega * error) * dt, ca.exp(-omega * dt)
    target = ca.vertsplit(goal + (error + drift) * decay)
    rates = ca.vertsplit((speed - omega * drift) * decay)
    parts = zip(holding(bundle, target), joint_friction(robot, rates), strict=True)
    return target, rates, [a + b for a, b in parts], ca.norm_inf(error)


def holding(bundle: Bundle, q: Five) -> list[Symbol]:
    """Return the least torques that hold a pose on both feet.

    The ankle has no motor, which fixes the rear foot's vertical force. Its horizontal force only
    squeezes the legs together, and is chosen by least squares.
    """
    unaided, pushed, lifted = (
        ca.vertcat(*shared_loads(bundle.robot, q, _STILL, _STILL, rear)[:5])
        for rear in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
    )
    by_lift = (lifted - unaided) / ca.fmin(lifted[0] - unaided[0], -1e-3)
    torque, squeeze = (v[1:] - v[0] * by_lift[1:] for v in (unaided, pushed - unaided))
    return ca.vertsplit(torque - squeeze * ca.dot(squeeze, torque) / ca.sumsqr(squeeze))


def track(
    bundle: Bundle, q: Five, dq: Five, target: Five, rates: Five, planned: list[Symbol]
) -> list[Symbol]:
    """Return the `planned` torques plus each joint's PD, within the limits."""
    plans = plans_of(bundle)
    gains = [*zip(plans.stiffness.tolist(), plans.damping.tolist(), strict=True)] * 2
    errors = [(target[k] - q[k], rates[k] - dq[k]) for k in range(1, 5)]
    return _limited(bundle, [u + dot(g, e) for u, g, e in zip(planned, gains, errors, strict=True)])


def last_step(bundle: Bundle, q: Five, dq: Five, kp: Symbol, kd: Symbol) -> list[Symbol]:
    """Return the torques that follow the last step's curves.

    As in a walk, the legs are held by feedback linearisation, with the output gains `kp` and `kd`.
    The lean away from the curves is brought back with the torque that is left.
    """
    plans, theta, dtheta = plans_of(bundle), phase(q), phase(dq)
    first, last = plans.last_phases.tolist()
    curves, slopes, bends = differentiate(
        lambda theta: [
            horner(c, (theta - first) / (last - first)) for c in plans.last_step.T.tolist()
        ],
        [theta],
        *((), (0,), (0, 0)),
    )
    lean, lean_rate = q[0] - curves[0], dq[0] - slopes[0] * dtheta
    x, leaning = [theta, dtheta, lean, lean_rate], zip(curves, _BY_LEAN, strict=True)
    pose = linearisation.Pose(
        [a + b * lean for a, b in leaning], slopes, _BY_LEAN, [bends, _STILL, _STILL]
    )
    errors = linearisation.output_errors(x, pose, q, dq)
    feedback = linearisation.output_pd(*errors, kp, kd)
    offsets, gains = linearisation.affine_loads(bundle, x, pose, q, dq, feedback)
    lower, upper = qp.feasible_band(qp.slacks(bundle.limits, offsets, gains, [1.0] * 6))
    size = Size.of(bundle)
    u = -_LEAN_KP / size.length * lean - _LEAN_KD / size.time * lean_rate
    u = ca.if_else(lower <= upper, clip(u, lower, upper), u)
    return _limited(bundle, [a + b * u for a, b in zip(offsets[:4], gains[:4], strict=True)])


def plans_of(bundle: Bundle) -> Plans:
    """Return the plans of a bundle that has them."""
    assert bundle.plans is not None
    return bundle.plans


def _limited(bundle: Bundle, torque: list[Symbol]) -> list[Symbol]:
    limits = bundle.limits.torque.tolist()
    return [clip(value, -limit, limit) for value, limit in zip(torque, limits, strict=True)]
