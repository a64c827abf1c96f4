"""Touchdown: the one place that decides when the legs change roles.

The height of the swing foot does not tell when it lands, since the floor may slope or give, and
the pitch may be off. A switch may be late, stuck or noisy. The impact tells best, because it
changes the rates in a way that the model knows. So the evidence is the share of that change which
has been seen, and less of it is needed if the foot is level with the other, or its switch closed.
The legs do not change back when a foot bounces.
"""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.estimation.forecast import Support
from rabbit_safe.estimation.kalman import Belief
from rabbit_safe.model import motion
from rabbit_safe.model.planar import skeleton, skeleton_rates
from rabbit_safe.tracing.branches import all_of, any_of, choose, no, when
from rabbit_safe.tracing.symbols import FIVE, Symbol, Vector, column, entries, from_stance

_NEAR = 0.035  # Leg lengths; a swing foot this close to the other's level may be on the ground.
_BELOW = 0.045  # Leg lengths; a foot this far below the other bears the robot, come what may.
_NEEDED, _FOR_LEVEL, _FOR_SWITCH = 0.45, 0.2, 0.3  # Shares of the impact
_WHOLE = 0.8  # With this share seen, the impact is over.
_WEAKEST = 0.04  # rad in a pendulum time; a smaller change in the rates is lost in their noise.
_OVERSHOOT = 1.5  # A rate that has changed by more than this share of the impact is at fault.


class Touchdown(NamedTuple):
    """Whether the swing foot has landed, the `jump` in the rates, and the foot's speed by now."""

    landed: Symbol = 0
    jump: Vector = FIVE
    foot: Vector = (0.0, 0.0)


def near(bundle: Bundle) -> float:
    """Return how far from the stance foot's level the other may be on the ground, in m."""
    return max(_NEAR, 2.1 * bundle.tolerances.slope) * bundle.robot.leg


def detect(
    bundle: Bundle, belief: Belief, news: Vector, left: Symbol, support: Support, switch: Symbol
) -> Touchdown:
    """Decide whether the swing foot has landed.

    Args:
        belief: The prediction for this sample.
        news: The innovations of the five rates.
        switch: Whether that foot's switch is closed, and can be believed.
    """
    robot = bundle.robot

    def weigh(q: Vector, dq: Vector, seen: Vector, left: Symbol, *signs: Symbol) -> Touchdown:
        q, dq, seen = (from_stance(values, left) for values in (q, dq, seen))
        jump, height = motion.impact(robot, q, dq), skeleton(robot, q).swing_foot[1]
        share = _share(column(seen), jump, _WEAKEST / pendulum_time(robot))
        level = height <= bundle.tolerances.slope * robot.leg
        switch, certain = signs
        landed = any_of(certain, share > _NEEDED - _FOR_LEVEL * level - _FOR_SWITCH * switch)
        remaining = choose(share < _WHOLE, 1 - ca.fmax(share, 0), 0.0)
        foot = [remaining * speed for speed in skeleton_rates(robot, q, dq).swing_foot]
        return Touchdown(landed, from_stance(entries(jump), left), foot)

    height = skeleton(robot, from_stance(belief.q, left)).swing_foot[1] / support.leeway
    certain = any_of(support.overdue, all_of(no(support.standing), height < -_BELOW * robot.leg))
    possible = any_of(certain, all_of(support.landing, height < near(bundle)))
    surprise = column(belief.surprise)
    before, seen = entries(column(belief.dq) - surprise), entries(surprise + column(news))
    signs = switch, certain
    return when(possible, weigh, belief.q, before, seen, left, *signs, otherwise=Touchdown())


def without_time(
    bundle: Bundle, left: Symbol, shown: Symbol, support: Support, height: Symbol
) -> Symbol:
    """Return whether the left leg is in stance, when no time has passed in which to see an impact.

    It is the leg that the pose has `shown`, if the swing foot at this height can have landed.
    """
    return choose(any_of(support.landing, height < -near(bundle)), shown, left)


def _share(seen: Symbol, jump: Symbol, weakest: float) -> Symbol:
    """Return how much of `jump` is in `seen`, without the sensor that speaks most for it.

    So no one sensor can make up an impact, and one that is far off cannot hide it either.
    """
    sound = ca.fabs(seen) < _OVERSHOOT * ca.fabs(jump) + ca.norm_2(jump) / 4 + weakest
    along, whole = sound * seen * jump, sound * jump * jump
    return ca.mmin((ca.sum1(along) - along) / (ca.sum1(whole) - whole + weakest**2))
