"""Learning and cancelling the friction that the model lacks, for a robot with light legs.

The output PD asks for accelerations, so a torque `f` that the model lacks holds a joint off the
manifold by `f / (kp inertia)`. On Rabbit that is a few mrad. A light shin on a strong drive is off
by ten times as much, and no gain that bears the delay would bring it back.

The friction is learnt on the swing leg, whose joints bear no load that could be mistaken for it.
The estimator is not told of the torque that is added, since that only makes the model true.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.control.damping import free_inertia
from rabbit_safe.control.gains import Gains
from rabbit_safe.estimation.kalman import unforeseen
from rabbit_safe.estimation.observer import Estimate, Observer
from rabbit_safe.model.planar import loads
from rabbit_safe.tracing.branches import all_of, no
from rabbit_safe.tracing.symbols import FOUR, Symbol, Vector, clip, from_stance

_USUAL, _MOST = 1 / 60, 0.04  # Of a motor's limit
_HARMLESS = 0.02  # rad by which the usual friction may hold a joint off the manifold
_LEARNING, _LANDING = 1.0, 0.4  # Pendulum times
_SLIDING = 0.06  # rad in a pendulum time, over which the torque that is added changes its sign


class Friction(NamedTuple):
    """The Coulomb friction of each joint beyond the model's, in N m."""

    levels: Vector = FOUR


def matters(bundle: Bundle) -> bool:
    """Return whether the usual error in a drive's friction would pull these legs off the gait."""
    stiffness = Gains().suited(bundle).output_kp * np.array(free_inertia(bundle.robot))
    return bool((_USUAL * bundle.limits.torque > _HARMLESS * stiffness).any())


def cancel(
    bundle: Bundle, friction: Friction, estimate: Estimate, torque: Vector, active: Symbol
) -> tuple[Vector, Vector]:
    """Return the torques to send, and what is left of them after the friction that was learnt."""
    if not matters(bundle):
        return torque, torque
    ways, limits = _directions(bundle, estimate), bundle.limits.torque.tolist()
    added = [active * level * way for level, way in zip(friction.levels, ways, strict=True)]
    sent = [clip(u + more, -top, top) for u, more, top in zip(torque, added, limits, strict=True)]
    return sent, [u - more for u, more in zip(sent, added, strict=True)]


def learn(
    bundle: Bundle, last: Friction, observer: Observer, estimate: Estimate, dt: Symbol
) -> Friction:
    """Take in `dt` s on one foot. A joint that was slower than foreseen has more friction."""
    if not matters(bundle):
        return last
    robot, left, pendulum = bundle.robot, estimate.left, pendulum_time(bundle.robot)
    ddq = from_stance(unforeseen(robot, observer.belief), left)
    missing = from_stance([0.0, 0.0, *loads(robot, from_stance(estimate.q, left), ddq)[3:5]], left)
    swinging = all_of(observer.stance_time > _LANDING * pendulum, no(estimate.gated))
    share = swinging * dt / (_LEARNING * pendulum + dt)
    tops = (_MOST * bundle.limits.torque).tolist()
    joints = zip(last.levels, missing, _directions(bundle, estimate), tops, strict=True)
    return Friction([clip(level - share * gap * way, 0, top) for level, gap, way, top in joints])


def _directions(bundle: Bundle, estimate: Estimate) -> Vector:
    return [ca.tanh(rate * pendulum_time(bundle.robot) / _SLIDING) for rate in estimate.dq[1:]]
