"""How far the robot is from its reference model, and the limits that `E` does not imply."""

from functools import reduce

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.model_bounds import DEVIATIONS
from rabbit_safe.control.model_motion import bounds_of
from rabbit_safe.control.reasons import Doubt
from rabbit_safe.control.state import State, leg_errors
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.model.planar import skeleton
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no
from rabbit_safe.tracing.symbols import Symbol, Vector, from_stance

DOUBTS = tuple(Doubt[f"FAR_{name.upper()}"] for name in DEVIATIONS)
"""The doubt for each bound of `E`."""

LOW_BY_DESIGN = 0.15
"""Within this share of either end of a step, the swing foot is leaving or nearing the floor."""

SUNKEN = 0.025
"""There it may be so many leg lengths below the stance foot, since floors give and sensors err."""


def shares(
    bundle: Bundle, estimate: Estimate, robot: State, model: State, missed: Symbol, time: Symbol
) -> Vector:
    """Return the share of each of `DEVIATIONS` that is used, `time` s after the end of a step.

    The legs are measured against the manifold, at the robot's own phase and lean. `missed` is how
    far from the end of the step a touchdown in this tick came.
    """
    bounds = bounds_of(bundle).deviation
    legs = list(map(ca.fabs, leg_errors(bundle, estimate.q, estimate.dq, estimate.left)))
    errors = {
        "phase": robot.sigma - model.sigma,
        "phase_rate": robot.dtheta - model.dtheta,
        "lean": robot.alpha - model.alpha,
        "lean_rate": robot.dalpha - model.dalpha,
        "momentum": robot.momentum - model.momentum,
        "legs": reduce(ca.fmax, legs[:3]),
        "leg_rates": reduce(ca.fmax, legs[3:]),
    }
    settling = time < bounds.settling_time
    used = {k: ca.fabs(x) / choose(settling, *getattr(bounds, k)) for k, x in errors.items()}
    used["touchdown"] = missed / bounds.touchdown
    return [used[name] for name in DEVIATIONS]


def within(used: Vector) -> Symbol:
    """Return whether there is a model, and the robot is within `E` of it."""
    return all_of([share <= 1 for share in used])


def exceeded(used: Vector) -> Symbol:
    """Return whether there is a model, and the robot is further than `E` from it."""
    return any_of([share > 1 for share in used])


def misfit(
    bundle: Bundle, used: Vector, estimate: Estimate, robot: State, claimed: Symbol
) -> Symbol:
    """Return the first bound of `E` or limit that the robot is past, or `Doubt.NONE`.

    A tick with no model to measure against fails only if the guarantee is `claimed`.
    """
    q, (first, last) = from_stance(estimate.q, estimate.left), bundle.theta_range
    ranges = zip(q, bundle.limits.angles.tolist(), strict=True)
    *body, foot = (point[1] for point in skeleton(bundle.robot, q))
    midstep = ca.fabs((robot.sigma - first) / (last - first) - 0.5) < 0.5 - LOW_BY_DESIGN
    lowest = choose(midstep, 0.0, -SUNKEN * bundle.robot.leg)
    causes = [
        *((share > 1, doubt) for share, doubt in zip(used, DOUBTS, strict=True)),
        (any_of([(x < low, x > high) for x, (low, high) in ranges]), Doubt.JOINT_LIMIT),
        (any_of(foot <= lowest, [height <= 0 for height in body]), Doubt.NO_CLEARANCE),
        (robot.dtheta <= 0, Doubt.NO_PROGRESS),
        (all_of(claimed, no(within(used))), Doubt.NO_MODEL),
    ]
    return first_of(causes, Doubt.NONE)
