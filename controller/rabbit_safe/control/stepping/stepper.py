"""One tick of stepping: follow the wanted lean and speed, aim the foot, and find the torques."""

from functools import partial
from math import nan
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control.settings import Request
from rabbit_safe.control.stepping import legs, placement, torques
from rabbit_safe.control.stepping.body import Body, body_of
from rabbit_safe.control.stepping.placement import Aim, Landing
from rabbit_safe.control.stepping.wishes import Pace, Wish, follow, wish_of
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.estimation.reading import LONGEST_ADVANCE
from rabbit_safe.tracing.branches import all_of, choose, when
from rabbit_safe.tracing.symbols import FOUR, Symbol, Vector, clip, from_stance

_COMMIT = 0.73  # The time before a landing from which a new speed waits for the next step
_SLOPE_GAIN = 0.3  # The share by which a long step corrects the estimate of the slope
_SHORT_STEP = 0.15  # One of this length counts for half as much.
_STOP_LEAST = 0.15  # The share of the feet's width that the capture point must be about to cover


class Stride(NamedTuple):
    """The step that is under way.

    Attributes:
        age, lift_off: The seconds since it began, and the swing foot's height then.
        speed: That of the step which it prepares, in m/s.
        last: Whether it is meant to end in a stand.
    """

    age: Symbol = 0.0
    lift_off: Symbol = 0.0
    speed: Symbol = 0.0
    last: Symbol = 0
    landing: Landing = Landing()
    multipliers: Vector = torques.NO_MULTIPLIERS


class Stepper(NamedTuple):
    """The memory of stepping.

    Attributes:
        slope: The ground's rise over its run, as the landings show it.
        cut_to: The lean that stands in for the request, or NaN.
    """

    stride: Stride = Stride()
    pace: Pace = Pace()
    slope: Symbol = 0.0
    cut_to: Symbol = nan


def begin(bundle: Bundle, body: Body, age: Symbol, time: Symbol) -> Stepper:
    """Take up a step that began `age` s ago, and seems to need `time` s more."""
    pace = Pace(body.q[0] - bundle.pendulum.pitch, body.speed, body.speed)
    return Stepper(Stride(age, speed=body.speed, landing=Landing(time, body.foot[0])), pace)


def drive(
    bundle: Bundle,
    active: Symbol,
    last: Stepper,
    estimate: Estimate,
    request: Request,
    speed: Symbol,
    dt: Symbol,
) -> tuple[Stepper, Vector]:
    """Return the next memory and the torques, if it is `active`. `speed` is the robot's, in m/s."""
    arguments = last, estimate, request, speed, dt
    return when(active, partial(_drive, bundle), *arguments, otherwise=(last, FOUR))


def _drive(
    bundle: Bundle, last: Stepper, estimate: Estimate, request: Request, speed: Symbol, dt: Symbol
) -> tuple[Stepper, Vector]:
    leg, unit = bundle.robot.leg, pendulum_time(bundle.robot)
    body, wish = body_of(bundle, estimate), wish_of(bundle, request)
    dt = ca.fmin(dt, LONGEST_ADVANCE)
    pace, aim, granted = follow(bundle, last.pace, body, wish, speed, dt)
    stride, slope = choose(
        estimate.landed, _after_landing(bundle, last, body, wish, aim), (last.stride, last.slope)
    )

    age, free = stride.age + dt, stride.landing.time > _COMMIT * unit
    aim = aim._replace(speed=choose(free, aim.speed, stride.speed), width=stride.last * aim.width)
    landing = placement.place(bundle, stride.landing, body, aim, age, dt)
    swing = legs.Swing(age, stride.lift_off, slope * clip(landing.foot, -leg / 2, leg / 2))
    tasks = legs.accelerations(bundle, body, swing, landing, aim.pitch)
    torque, multipliers = torques.solve(bundle, body.q, body.dq, tasks, stride.multipliers)

    stride = Stride(age, stride.lift_off, aim.speed, stride.last, landing, multipliers)
    cut_to = choose(all_of(granted != request.lean, wish.stopping == 0), granted, nan)
    return Stepper(stride, pace, slope, cut_to), from_stance(torque, estimate.left)


def _after_landing(
    bundle: Bundle, last: Stepper, body: Body, wish: Wish, aim: Aim
) -> tuple[Stride, Symbol]:
    """Return the new step, and the slope. Only a step that goes forwards can be the last."""
    (x, z), short = body.foot, _SHORT_STEP * bundle.robot.leg
    slope = last.slope + _SLOPE_GAIN * x * (z - last.slope * x) / (x**2 + short**2)
    reach = body.capture_point * ca.exp(bundle.pendulum.rate * aim.duration)
    ends = all_of(wish.stopping, reach > _STOP_LEAST * aim.width, last.pace.lean < 0.05)
    return Stride(0.0, z, aim.speed, ends, Landing(aim.duration)), slope
