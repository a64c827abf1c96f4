"""The accelerations that hold the torso, bear the robot and bring the swing foot to its landing."""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control.stepping.body import Body, knee_bend, leg_length
from rabbit_safe.control.stepping.placement import Landing, swing_at
from rabbit_safe.tracing.branches import choose
from rabbit_safe.tracing.symbols import Symbol, clip

# Each PD's natural frequency and damping ratio
_PITCH_PD = 3.1, 1.3
_STANCE_PD = 6.6, 0.79
_SWING_PD = 8.7, 0.97
_PITCH_CAP = 2.1  # The most that the torso asks for, so that it leaves the swing leg some torque
_HORIZON = 0.21  # The shortest time in which the swing leg's error is taken out

_CLEARANCE = 0.068  # Of the swing foot, when stepping in place
_FAST_CLEAR = 0.37  # The share of that which a unit of speed takes away
_UP = 0.11  # The speed at which the foot leaves the ground
_DOWN = 0.26  # The speed at which it lands
_TUCK = 0.27  # The least bend of the swing knee in mid-step, in rad, which makes the leg lighter
_MOST_BEND = 1.1  # Its most, in rad

_USUAL = 0.19  # Of the way from the straight knee to the bent one, in stance and at a landing
_DEEPEST = 1.3  # The same at most, for a stance knee that is about to be unloaded
_LOWER = 0.3  # The time in which the stance knee bends or straightens for a landing


class Tasks(NamedTuple):
    """One number for each thing that the four motors do."""

    pitch: Symbol
    stance_knee: Symbol
    swing: Symbol
    swing_knee: Symbol


class Swing(NamedTuple):
    """The seconds since the foot left the ground, and the ground's height there and ahead."""

    age: Symbol
    lift_off: Symbol
    ground: Symbol


def accelerations(
    bundle: Bundle, body: Body, swing: Swing, landing: Landing, pitch: Symbol
) -> Tasks:
    """Return them in rad/s², for the torso's reference `pitch`."""
    unit, bend = pendulum_time(bundle.robot), bundle.pendulum.bend

    def follow(index: int, angle: Symbol, rate: Symbol, pd: tuple[float, float]) -> Symbol:
        pace, damping = pd[0] / unit, pd[1]
        return pace * (pace * (angle - body.q[index]) + 2 * damping * (rate - body.dq[index]))

    height, climb = _foot_height(bundle, body, swing, landing.time)
    knee, knee_rate = _swing_knee(bundle, body, height, climb)
    midstep = clip(ca.fmin(swing.age, landing.time - 0.3 * unit) / (0.5 * unit), 0, 1)
    tucked = bundle.pendulum.knees[0] + _TUCK * midstep
    knee, knee_rate = choose(knee < tucked, (tucked, 0.0), (knee, knee_rate))
    stance_knee = _stance_knee(bundle, landing, ca.fmin(height, swing.ground))
    return Tasks(
        clip(follow(0, pitch, 0.0, _PITCH_PD), -_PITCH_CAP / unit**2, _PITCH_CAP / unit**2),
        follow(2, bend * stance_knee, 0.0, _STANCE_PD),
        _swing(bundle, body, landing),
        follow(4, bend * knee, bend * knee_rate, _SWING_PD),
    )


def _swing(bundle: Bundle, body: Body, landing: Landing) -> Symbol:
    """Return the first acceleration of the cubic that takes the swing leg to its landing."""
    angle, rate = swing_at(bundle, landing)
    time = ca.fmax(landing.time, _HORIZON * pendulum_time(bundle.robot))
    to_go = angle + rate * (time - ca.fmax(landing.time, 0)) - body.swing
    return 6 * to_go / time**2 - (4 * body.swing_rate + 2 * rate) / time


def _foot_height(bundle: Bundle, body: Body, swing: Swing, time: Symbol) -> tuple[Symbol, Symbol]:
    """Return the swing foot's height and its rate, `time` s before it should land.

    Once it is overdue, the foot goes on down.
    """
    leg, unit = bundle.robot.leg, pendulum_time(bundle.robot)
    pace, start = ca.fmin(ca.fabs(body.speed) * unit / leg, 0.4), swing.lift_off - swing.ground
    clearance = _CLEARANCE * leg * (1 - _FAST_CLEAR * pace)
    rise = ca.fmax(clearance - start, clearance / 2)
    up, down = _UP / _CLEARANCE / unit, _DOWN / _CLEARANCE / unit
    risen, left = ca.tanh(up * swing.age), choose(time > 0, ca.tanh(down * time), down * time)
    level = start + rise * risen
    rising, sinking = rise * up * (1 - risen**2), down * (1 - ca.fmax(left, 0) ** 2)
    return swing.ground + level * left, rising * left - level * sinking


def _swing_knee(bundle: Bundle, body: Body, height: Symbol, climb: Symbol) -> tuple[Symbol, Symbol]:
    """Return the bend that puts the swing foot at this height, and its rate.

    Near a straight knee that rate has no bound, so it fades out there.
    """
    robot, straight = bundle.robot, bundle.pendulum.knees[0]
    cosine = ca.fmax(ca.cos(body.swing), 0.5)
    length = (body.hip[1] - height) / cosine
    growth = (body.hip_speed[1] - climb + length * ca.sin(body.swing) * body.swing_rate) / cosine
    needed = knee_bend(bundle, length)
    bend = clip(needed, straight, straight + _MOST_BEND)
    rate = -length * growth / (robot.femur.length * robot.tibia.length * ca.sin(bend + 0.05))
    return bend, rate * clip((needed - straight) / 0.1, 0, 1) * (needed == bend)


def _stance_knee(bundle: Bundle, landing: Landing, ground: Symbol) -> Symbol:
    """Return a bend that lets the other leg land nearly straight, as the landing comes near."""
    straight, bent = bundle.pendulum.knees
    usual, deepest = (straight + share * (bent - straight) for share in (_USUAL, _DEEPEST))
    height = leg_length(bundle, usual) * ca.cos(swing_at(bundle, landing)[0]) + ground
    last = clip(knee_bend(bundle, ca.hypot(landing.hip, height)), straight, deepest)
    nearness = clip(1.3 - landing.time / (_LOWER * pendulum_time(bundle.robot)), 0, 1)
    return usual + nearness * (last - usual)
