"""The reference model: a copy of the reduced robot, which the guard keeps inside the set.

It is corrected towards the estimate, but by no more than `W`, so the proof covers it whatever the
robot does. The robot is given the model's input, and as feedback the part of the lean's correction
that was cut off. Once the robot is further than `E` from the model, the model starts afresh from
the estimate. While that is outside the set there is no model, and the guard acts on the robot.
"""

from functools import partial
from math import nan
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.model_bounds import DEVIATIONS, LONGEST_TICK
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control import deviation, law, model_motion
from rabbit_safe.control.law import Context, Guard, Regulation
from rabbit_safe.control.model_motion import Point, bounds_of
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import State
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.tracing.branches import all_of, any_of, choose, when
from rabbit_safe.tracing.symbols import Symbol, Vector, clip

_PULL, _LEAN_PULL = 10.0, 6.0  # The rates at which an error fades, in a pendulum time


class Model(NamedTuple):
    """The reference model's memory.

    Attributes:
        running: Whether there is a model, inside the set.
        rates: Those of its phase, of its lean's rate and of its momentum, until the next tick.
        settled_for: The seconds since it or the robot ended a step, or since it started afresh.
        robot_phase: The robot's step phase.
        used: The share of each bound of `E` that this tick used, or NaN with no model.
    """

    running: Symbol = 0
    point: Point = Point()
    rates: Vector = (0.0,) * 3
    settled_for: Symbol = 0.0
    robot_phase: Symbol = 0.0
    used: Vector = (nan,) * len(DEVIATIONS)


def regulate(
    bundle: Bundle,
    settings: Settings,
    guard: Guard,
    model: Model,
    estimate: Estimate,
    robot: State,
    wanted: Symbol,
    context: Context,
) -> tuple[Guard, Model, Regulation]:
    """Guard `wanted` as `law.regulate` does, but on the model if the bundle has one.

    The legs come first: `wanted` and the robot's input are cut to the torque that their feedback
    leaves. So the operator cannot take their share, and push them away from the model.
    """
    if not bundle.model_bounds:
        guard, decision = law.regulate(bundle, settings, guard, robot, wanted, context)
        return guard, Model(), decision

    # Move the model on by a tick. Start it afresh unless the robot is still near.
    running = all_of(model.running, settings.safety, context.dt <= 1.001 * LONGEST_TICK)
    moving = partial(_follow, bundle), model, estimate, robot, context.dt
    model, own = when(running, *moving, otherwise=(Model(), robot))
    near = deviation.within(model.used)
    afresh = Point(clip(robot.sigma, *bundle.theta_range), *robot.point)
    point, own = choose(near, (model.point, own), (afresh, robot))

    # Guard it. The robot's lean accelerates by a known disturbance too, and the model's does not.
    cramped, known = robot.lower > robot.upper, near * context.disturbance
    wanted = when(cramped, partial(law.least_violation, bundle), robot, otherwise=wanted)
    asked = choose(near, clip(wanted + known, own.lower, own.upper), wanted)
    context = context._replace(disturbance=context.disturbance - known)
    guard, decision = law.regulate(bundle, settings, guard, own, asked, context)

    # Correct it within W, and give the robot the rest of the lean's correction.
    pulls, sizes = _pulls(bundle, robot, point), _sizes(bundle, point)
    w = [clip(pull, -size, size) for pull, size in zip(pulls, sizes, strict=True)]
    following = clip(decision.input - known - (pulls[1] - w[1]), robot.lower, robot.upper)
    u = choose(near, choose(cramped, wanted, following), decision.input)

    rates = [own.dsigma + w[0], decision.input + w[1], own.moment + w[2]]
    inside = all_of(settings.safety, decision.margin > 0)
    model = Model(inside, point, rates, near * model.settled_for, robot.sigma, model.used)
    landing = law.landing(bundle, robot, guard.peaks.tick)
    return guard, model, decision._replace(input=u, landing=landing)


def _follow(
    bundle: Bundle, model: Model, estimate: Estimate, robot: State, dt: Symbol
) -> tuple[Model, State]:
    """Move the model on by a tick, and measure the robot against it."""
    last, landed = bundle.theta_range[1], estimate.landed
    point = model_motion.advance(bundle, model.point, model.rates, dt)
    early, late = last - point.sigma, model.robot_phase - last
    ends = all_of(model.point.sigma < last, any_of(landed, early <= 0))
    settled_for = choose(ends, 0.0, model.settled_for + dt)
    point = when(landed, partial(_land, bundle), point, robot.sigma, otherwise=point)
    own, missed = model_motion.state_at(bundle, point), landed * ca.fmax(early, late)
    used = deviation.shares(bundle, estimate, robot, own, missed, settled_for)
    return model._replace(point=point, settled_for=settled_for, used=used), own


def _land(bundle: Bundle, point: Point, sigma: Symbol) -> Point:
    """Run the model to the end of its step, through its impact, and on to the robot's phase.

    One that does not get to the end stays in its old step, which is far from the robot.
    """
    first, last = bundle.theta_range
    point = model_motion.run_on(bundle, point, last)
    landed = model_motion.impact(bundle, point)
    landed = model_motion.run_on(bundle, landed, clip(sigma, first, last))
    return choose(point.sigma >= last, landed, point)


def _pulls(bundle: Bundle, robot: State, point: Point) -> list[Symbol]:
    """Return the corrections that would bring the model to the robot, if `W` allowed them."""
    rate, lean = (pull / pendulum_time(bundle.robot) for pull in (_PULL, _LEAN_PULL))
    return [
        rate * (robot.sigma - point.sigma),
        lean**2 * (robot.alpha - point.alpha) + 2 * lean * (robot.dalpha - point.dalpha),
        rate * (robot.momentum - point.momentum),
    ]


def _sizes(bundle: Bundle, point: Point) -> list[Symbol]:
    """Return `W` at the model's phase."""
    knots = bundle.certificate.knots
    rows = bounds_of(bundle).disturbance.at(knots)
    return [ca.pw_lin(point.sigma, ca.SX(knots), ca.SX(row)) for row in rows]
