"""The robot as stepping sees it: a pendulum on the stance foot, with a leg to swing."""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.model.planar import Five, gravity_loads, loads, skeleton, skeleton_rates
from rabbit_safe.tracing.branches import subroutine
from rabbit_safe.tracing.symbols import Symbol, Vector, clip, from_stance


class Body(NamedTuple):
    """Places are in m from the stance foot, and angles are in stance order.

    Attributes:
        hip, hip_speed, foot: The x and z of the hip, of its speed, and of the swing foot.
        swing, swing_rate: The swing leg's angle from the vertical. It is positive behind the hip.
        place, speed, pivot: The pendulum's state, as in `bundle.pendulum`.
        capture_point: How far from its pivot that pendulum could be brought to rest.
    """

    q: Five
    dq: Five
    hip: Vector
    hip_speed: Vector
    foot: Vector
    swing: Symbol
    swing_rate: Symbol
    place: Symbol
    speed: Symbol
    pivot: Symbol
    capture_point: Symbol


@subroutine
def body_of(bundle: Bundle, estimate: Estimate) -> Body:
    """Return the body of an estimate."""
    q, dq = (from_stance(values, estimate.left) for values in (estimate.q, estimate.dq))
    robot, model = bundle.robot, bundle.pendulum
    points, share = skeleton(robot, q), robot.tibia.length / robot.leg
    swing, swing_rate = (x[0] + x[3] + share * x[4] for x in (q, dq))
    place = points.hip[0] + model.torso_reach * ca.sin(q[0])
    speed = loads(robot, q, dq)[0] / model.inertia
    ahead = -gravity_loads(robot, q)[0] / (model.inertia * model.rate**2)
    hip = points.hip, skeleton_rates(robot, q, dq).hip
    pendulum = place, speed, place - ahead, ahead + speed / model.rate
    return Body(q, dq, *hip, points.swing_foot, swing, swing_rate, *pendulum)


def leg_length(bundle: Bundle, bend: Symbol) -> Symbol:
    """Return the distance from the hip to the foot, for a knee with this bend."""
    femur, tibia = bundle.robot.femur.length, bundle.robot.tibia.length
    return ca.sqrt(femur**2 + tibia**2 + 2 * femur * tibia * ca.cos(bend))


def knee_bend(bundle: Bundle, length: Symbol) -> Symbol:
    """Undo `leg_length`. A leg that cannot be so long is straight."""
    femur, tibia = bundle.robot.femur.length, bundle.robot.tibia.length
    cosine = (length**2 - femur**2 - tibia**2) / (2 * femur * tibia)
    return ca.acos(clip(cosine, -1, 1))
