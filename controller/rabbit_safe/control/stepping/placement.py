"""Where and when the swing foot should land.

The pendulum's capture point runs away from its pivot as `exp(rate t)`. So one offset of the capture
point from the new foot makes the next step as long as the wanted speed needs. The foot is aimed at
that offset, as far as both legs can reach the ground. The time of landing is then moved to where
the offset is missed least, among the times at which the leg can get there.
"""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control.stepping.body import Body, leg_length
from rabbit_safe.tracing.branches import choose, subroutine
from rabbit_safe.tracing.symbols import Symbol, clip

# The prediction
_AHEAD = 1.1  # The factor by which the pivot's coming move counts, for the time to the landing
_LOSS = 0.91  # The share of the speed that an impact takes, over the foot's place times the hip's
_LEAD = 1.2  # The hip's speed at a landing, over its mean in the step
_FASTER = 0.14  # The most by which the next step is faster than that mean
_FASTER_BACK = 0.085  # The same backwards, where the foot can land less far past the hip
_TURNS_BACK = 0.06  # The forward speed below which the next step may go backwards
_LOSS_AHEAD = 2.2  # As `_LOSS`, for the next step's impact, with what else costs speed there
_BIAS = 1.6  # A step is aimed so much longer, since its foot lands a little late.
_TURNING = 1.5  # The time in which the torso reaches its reference

# The legs
_SLACK = 0.9  # The share of the knees' bend that a landing may count on
_LONGEST = 0.56  # The longest step that costs nothing
_REACH = 0.15  # How far the swing leg gets, as a share of its acceleration times the time squared
_COAST = 0.63  # The share of its present rate that it keeps on the way
_RETRACT = 0.22  # Its rate at a landing, as a share of that which would bring the foot to rest
_DROP = 0.17  # The fastest that a foot is brought down
_STRONGEST = 2.0  # The most of a hip's acceleration that is counted on

# The timing
_SHORTEST = 0.47  # The shortest step
_FREEZE = 0.19  # The time before a landing from which that is no longer moved
_RETIME = 0.12  # The lag with which it moves
_TRIED = (0.06, -0.06, 0.2, -0.2, 0.5, -0.5, 1.0)  # The moves that are tried in each tick
_W_TIME = 0.0044  # The cost of a step's duration, beside that of missing the offset
_W_REACH = 4.2  # The same for a leg that cannot get there, and for a step that is too long

# The last step
_STOP_SHARE = (
    0.35  # The capture point should end this share of the feet's width behind the front one.
)
_STOP_SLACK = 1.0  # As `_SLACK`
_STOP_TIME = 0.11  # The share of `_W_TIME` that counts


class Aim(NamedTuple):
    """What the next step should be.

    Attributes:
        speed, duration: In m/s and s.
        pitch: The torso's, in rad.
        width: If not zero, this step should end in a stand with the feet so many m apart.
    """

    speed: Symbol = 0.0
    duration: Symbol = 0.0
    pitch: Symbol = 0.0
    width: Symbol = 0.0


class Landing(NamedTuple):
    """The seconds until touchdown, the places of the foot and the hip then, and the hip's speed."""

    time: Symbol = 0.0
    foot: Symbol = 0.0
    hip: Symbol = 0.0
    speed: Symbol = 0.0


def place(bundle: Bundle, last: Landing, body: Body, aim: Aim, age: Symbol, dt: Symbol) -> Landing:
    """Return the landing to aim for, `age` s into the step. Its time is negative once overdue."""
    unit, planned = pendulum_time(bundle.robot), last.time - dt
    descent = body.foot[1] / (_DROP * bundle.robot.leg) * unit
    soonest = ca.fmin(
        ca.mmax(ca.vertcat(_SHORTEST * unit - age, descent, _FREEZE * unit / 2)), planned
    )
    landing, least = _try(bundle, body, aim, last.foot, age, ca.fmax(planned, 0))
    best = planned
    for move in _TRIED:
        time = ca.fmax(planned + move * unit, soonest)
        _, cost = _try(bundle, body, aim, last.foot, age, time)
        least, best = choose(cost < least, (cost, time), (least, best))
    share = (planned > _FREEZE * unit) * dt / (dt + _RETIME * unit)
    return landing._replace(time=planned + share * (best - planned))


def swing_at(bundle: Bundle, landing: Landing) -> tuple[Symbol, Symbol]:
    """Return the swing leg's angle and rate at a landing."""
    leg = bundle.robot.leg
    angle = ca.asin(clip((landing.hip - landing.foot) / leg, -0.5, 0.5))
    return angle, _RETRACT * landing.speed / leg


def coast(bundle: Bundle, body: Body, pivot: Symbol, time: Symbol) -> tuple[Symbol, Symbol]:
    """Return the pendulum's place and speed after `time` s on this pivot."""
    rate = bundle.pendulum.rate
    growing, fading = (
        (body.place - pivot + side * body.speed / rate) / 2 * ca.exp(side * rate * time)
        for side in (1, -1)
    )
    return pivot + growing + fading, rate * (growing - fading)


@subroutine
def _try(
    bundle: Bundle, body: Body, aim: Aim, foot: Symbol, age: Symbol, time: Symbol
) -> tuple[Landing, Symbol]:
    """Return the best landing in `time` s, and its cost. `foot` is where the last one was aimed."""
    model, leg, unit = bundle.pendulum, bundle.robot.leg, pendulum_time(bundle.robot)
    tilt = ca.sin(body.q[0])
    turn = (ca.sin(aim.pitch) - tilt) * ca.fmin(time / (_TURNING * unit), 1)
    moves = model.by_foot * (clip(foot, -leg, leg) - body.foot[0]) + model.by_pitch * turn
    place, speed = coast(bundle, body, body.pivot + _AHEAD * moves, time)
    hip = place - model.torso_reach * (tilt + turn)

    lost = _LOSS * ca.fmax(hip * speed, 0) / (model.rate * leg**2)  # For each m of the step
    ideal = (place + speed / model.rate - _offset(bundle, aim, speed)) / (1 + lost)
    landing = Landing(time, _on_the_ground(bundle, ideal, hip, aim.width), hip, speed)

    to_go = ca.fabs(swing_at(bundle, landing)[0] - body.swing - _COAST * body.swing_rate * time)
    reach = _REACH * min(model.swing, _STRONGEST / unit**2) * time**2 + 0.02
    excess = ca.fmax(to_go - reach, 0), ca.fmax(ca.fabs(landing.foot) / leg - _LONGEST, 0)
    misses = landing.foot - ideal, (aim.width > 0) * ca.fmin(landing.foot - aim.width, 0)
    off_time = (
        _W_TIME * choose(aim.width, _STOP_TIME, 1) * ((age + time - aim.duration) / unit) ** 2
    )
    cost = ca.sumsqr(ca.vertcat(*misses)) / leg**2 + _W_REACH * ca.sumsqr(ca.vertcat(*excess))
    return landing, cost + off_time


def _offset(bundle: Bundle, aim: Aim, speed: Symbol) -> Symbol:
    """Return how far ahead of the new foot the capture point should be, after a landing."""
    model, leg = bundle.pendulum, bundle.robot.leg
    present, swift = speed / _LEAD, leg / pendulum_time(bundle.robot)
    # A robot that is thrown back from a forward step rocks from foot to foot, so it stops first.
    backing = _FASTER_BACK * swift * clip(1 - present / (_TURNS_BACK * swift), 0, 1)
    least, most = ca.fmin(present, 0) - backing, ca.fmax(present, 0) + _FASTER * swift
    step = clip(aim.speed, least, most) * aim.duration
    lost = _LOSS_AHEAD * step**3 / (aim.duration * model.rate * leg**2)
    walking = (_BIAS * step + lost) / (ca.exp(model.rate * aim.duration) - 1)
    walking -= model.by_foot * (1 - 2 * _AHEAD) * step
    pivot = model.pivot + model.by_pitch * ca.sin(aim.pitch)
    return pivot + choose(aim.width, -_STOP_SHARE * aim.width, walking)


def _on_the_ground(bundle: Bundle, foot: Symbol, hip: Symbol, last: Symbol) -> Symbol:
    """Return the place nearest to `foot` at which neither knee is too straight or too bent.

    Both legs reach the ground from one hip, so the squares of their reaches along it differ by as
    much as the squares of their lengths do.
    """
    longest, shortest = (leg_length(bundle, bend) for bend in bundle.pendulum.knees)
    room = choose(last, _STOP_SLACK, _SLACK) * (longest**2 - shortest**2)
    side, far = choose(hip < 0, -1.0, 1.0), ca.sqrt(hip**2 + room)
    near = choose(hip**2 > room, ca.sqrt(ca.fmax(hip**2 - room, 0)), -far)
    return hip + side * clip(side * (foot - hip), near, far)
