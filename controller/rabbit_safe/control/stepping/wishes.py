"""What stepping should do, and how it cuts a lean and a speed to what it can follow together.

The stance hip both holds the torso up and bears the reaction of the leg that swings. So a forward
lean gives way to speed, and speed gives way to a torso that tips past its reference.
"""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control.settings import Request
from rabbit_safe.control.stepping.body import Body
from rabbit_safe.control.stepping.placement import Aim
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, is_number, no
from rabbit_safe.tracing.symbols import Symbol, clip

LEAN = 0.28
"""The furthest lean that is followed while stepping, in rad."""

STEP_TIME = 1.8
"""The duration of a step in place."""

_QUICK = 0.6  # The share of it that a unit of speed takes away
_UPRIGHT = 0.155, 0.222  # Between these speeds, the furthest forward lean falls to zero, and on.
_LEAN_RATE = 0.14  # The fastest that a request is followed
_SPEED_RATE = 0.08  # The same for a speed
_RIGHT_RATE = 0.44  # The fastest that the torso is righted, on the way to the gait or to a stand

_BRAKE = 1.5  # The speed that is given up for a rad of tipping
_BRAKE_FREE = 0.083  # rad of it that cost none
_SWAY = 0.07  # rad more at a chosen speed, since the torso nods in every fast step
_OVERSPEED = 0.88  # rad of tipping that count as much as a unit of speed too many
_LANDING = 1.8  # The speed at a landing, over the mean, from which it is too many
_BRAKE_LEAD = 0.46  # The time by which it looks ahead

_HOME_SPEED = 0.66  # Of the gait's
_HOME_TIME = 0.9  # Of the gait's
_HOME_LEAN = 0.036  # rad back, which frees the stance hip

_STOP_PACE = 0.32  # Of the standing width, for the step before the last
_STOP_LEAN = 0.17  # rad back, which brings the centre of mass over the hip

_EXPECT = 3.2  # The lag with which the speed is expected to follow
_STEADY = 0.03  # The trim learns only this near to the wanted speed.
_TRIM_GAIN = 0.17
_LARGEST_ERROR, _LARGEST_TRIM = 0.05, 0.15


class Wish(NamedTuple):
    """Follow a lean and a speed, return to the gait, or stop."""

    lean: Symbol = 0.0
    speed: Symbol = 0.0
    homing: Symbol = 0
    stopping: Symbol = 0

    @property
    def paced(self) -> Symbol:
        """Whether it is the first of those."""
        return no(any_of(self.homing, self.stopping))


class Pace(NamedTuple):
    """Where stepping is on its way to the wish, in rad and m/s.

    Attributes:
        lean, asked: The wish, with its rate of change limited.
        speed: What the robot's speed should be by now.
        trim: What is added to the speed, to make up for errors of the model and for a slope.
    """

    lean: Symbol = 0.0
    speed: Symbol = 0.0
    asked: Symbol = 0.0
    trim: Symbol = 0.0


def wish_of(bundle: Bundle, request: Request) -> Wish:
    """Return the request, within the ranges. What is not a number asks for zero."""
    model = bundle.pendulum
    lean, speed = (choose(is_number(x), x, 0.0) for x in (request.lean, request.speed))
    paced = Wish(clip(lean, -LEAN, LEAN), clip(speed, *bundle.speed_range))
    homing = Wish(-_HOME_LEAN, _HOME_SPEED * model.gait_step / model.gait_time, homing=1)
    creep = _STOP_PACE * _stop_width(bundle) / (STEP_TIME * pendulum_time(bundle.robot))
    stops = all_of(no(request.walk), bool(bundle.plans))
    return first_of(
        [(stops, Wish(-_STOP_LEAN, creep, stopping=1)), (request.own_speed, paced)], homing
    )


def follow(
    bundle: Bundle, last: Pace, body: Body, wish: Wish, speed: Symbol, dt: Symbol
) -> tuple[Pace, Aim, Symbol]:
    """Return the next pace, the next step, and the lean that is granted at the robot's `speed`."""
    model, unit = bundle.pendulum, pendulum_time(bundle.robot)
    swift = bundle.robot.leg / unit  # The unit of speed
    change = _SPEED_RATE * swift * dt / unit
    asked = choose(
        wish.paced, clip(wish.speed, last.asked - change, last.asked + change), wish.speed
    )
    leaning = body.q[0] + _BRAKE_LEAD * unit * body.dq[0] - model.pitch
    tipping = leaning - choose(wish.paced, last.lean + _SWAY, 0.0)
    tipping += _OVERSPEED * ca.fmax(body.speed - _LANDING * ca.fmax(asked, 0), 0) / swift
    wanted = asked - clip(_BRAKE * swift * (tipping - _BRAKE_FREE), 0, ca.fmax(asked, 0))

    fastest, (slow, fast) = ca.mmax(ca.vertcat(wanted, speed, last.speed)) / swift, _UPRIGHT
    granted = ca.fmin(wish.lean, LEAN * clip((fast - fastest) / (fast - slow), -1, 1))
    most = choose(wish.paced, _LEAN_RATE, _RIGHT_RATE) * dt / unit
    lean = last.lean + clip(granted - last.lean, -most, most)

    expected = last.speed + (wanted - last.speed) * dt / (dt + _EXPECT * unit)
    learning = all_of(ca.fabs(wanted - expected) < _STEADY * swift, no(wish.stopping))
    error = learning * clip(expected - speed, -_LARGEST_ERROR * swift, _LARGEST_ERROR * swift)
    trim = last.trim + _TRIM_GAIN * error * dt / unit
    trim = clip(trim, -_LARGEST_TRIM * swift, _LARGEST_TRIM * swift)

    usual = choose(wish.homing, _HOME_TIME * model.gait_time, STEP_TIME * unit)
    duration = usual * (1 - _QUICK * ca.fabs(wanted) / swift)
    aimed, width = choose(wish.stopping, (wanted, _stop_width(bundle)), (wanted + trim, 0.0))
    return (
        Pace(lean, expected, asked, trim),
        Aim(aimed, duration, model.pitch + lean, width),
        granted,
    )


def _stop_width(bundle: Bundle) -> float:
    """Return the narrowest stand from which there is a start, which is the easiest to stop in."""
    return float(bundle.plans.widths[0]) if bundle.plans else 0.0
