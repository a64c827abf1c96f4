"""Telling from one sample which leg the robot is on, and whether it walks, stands or neither."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import NO_PLANS, capture_point
from rabbit_safe.bundle.size import Size
from rabbit_safe.control.law import margin_at
from rabbit_safe.control.modes import STANDING
from rabbit_safe.control.reasons import Worded
from rabbit_safe.control.state import AT_EASE, OFF_MANIFOLD, reduce
from rabbit_safe.estimation.touchdown import near
from rabbit_safe.model.planar import link_angles, skeleton
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no, subroutine
from rabbit_safe.tracing.symbols import Symbol, Vector, column, from_stance

WALKING, NEITHER = "walking", "neither"

AT_REST = 0.3
"""A robot is at rest if no rate is above this, in rad/s."""

_TURNING = 1.0  # rad/s on Rabbit, which a standing robot's torso stays below as it follows a lean
_WIDTHS = 0.5, 1.6  # Of the standing pose's width
_UNEVEN = 0.12  # Leg lengths from one foot's level to the other's
_LEAN_ROOM, _KNEE_ROOM = 0.15, 0.4  # rad past the standing leans, and the standing knee's bend


class Posture(NamedTuple):
    """`WALKING` (any motion), `STANDING`, or `NEITHER` with the reason."""

    kind: str
    reason: str = ""


class Obstacle(Worded):
    """Why a robot cannot stand from its angles. `size` is what was measured."""

    NONE = ""
    UNPLANNED = NO_PLANS
    WIDTH = "the feet are {size:.2f} m apart; put them about {plans.width:.2f} m apart"
    UNEVEN = "one foot is {size:.2f} m above the other; put both on level ground"
    BENT = "a knee is bent by {size:.2f} rad; straighten it to about {plans.knee:.2f} rad"
    PITCH = "the torso's pitch is {size:.2f} rad; bring it to about {plans.pitch:.2f} rad"
    BALANCE = "the centre of mass is not between the feet"


class Pose(NamedTuple):
    """What one sample shows.

    Attributes:
        left: Whether the left foot is in stance or, if the robot stands, in front.
        walking: Whether it moves, or is in the certified set however slow it is.
        planted: Whether its legs are at rest, though the torso may be following a lean.
        obstacle, size: Why it could not stand, and by what measure.
    """

    left: Symbol = 1
    walking: Symbol = 1
    planted: Symbol = 0
    obstacle: Symbol = Obstacle.NONE
    size: Symbol = 0.0

    @property
    def standing(self) -> Symbol:
        """Whether it is on both feet, in a pose that it can hold."""
        return all_of(self.planted, no(self.obstacle))


@subroutine
def judge(bundle: Bundle, q: Vector, dq: Vector) -> Pose:
    """Judge a finite sample in `JOINTS` order.

    The stance foot of a walk is the lower one or, if they are level, the better fit to the gait.
    """
    on_left, on_right = views = [reduce(bundle, q, dq, left, 0, 0, AT_EASE) for left in (1, 0)]
    certified = [
        all_of(view.error < OFF_MANIFOLD, margin_at(bundle, view.sigma, view.point) >= 0)
        for view in views
    ]
    walking = any_of(ca.norm_inf(column(dq)) > AT_REST, certified)
    torso, *legs = link_angles(dq)
    turning = _TURNING / Size.of(bundle).time
    still = all_of(ca.norm_inf(column(legs)) <= AT_REST, ca.fabs(torso) <= turning)
    off_gait = all_of([view.error > OFF_MANIFOLD for view in views])
    planted = any_of(no(walking), all_of(still, off_gait))
    apart = ca.fabs(on_left.swing_height) > near(bundle)
    in_stance = choose(apart, on_left.swing_height > 0, on_left.error <= on_right.error)
    in_front = skeleton(bundle.robot, q).swing_foot[0] < 0
    pose = Pose(in_stance, walking, planted, *_obstacle(bundle, from_stance(q, in_front)))
    return pose._replace(left=choose(pose.standing, in_front, in_stance))


def posture(
    bundle: Bundle,
    law: Any,
    q: Sequence[float],
    dq: Sequence[float],
    contacts: Sequence[bool] | None = None,
) -> Posture:
    """Put `judge` in words, by way of the bundle's compiled `Law`.

    Only `contacts` can tell a robot that hangs in the standing pose from one that stands.
    """
    pose = Pose(*law.judge([*q, *dq]))
    if pose.walking:
        return Posture(WALKING)
    if contacts is not None and not all(contacts):
        which = "one foot is not" if any(contacts) else "neither foot is"
        return Posture(NEITHER, f"{which} on the ground")
    reason = list(Obstacle)[int(pose.obstacle)].text.format(size=pose.size, plans=bundle.plans)
    return Posture(NEITHER, reason) if reason else Posture(STANDING)


def _obstacle(bundle: Bundle, q: Vector) -> tuple[Symbol, Symbol]:
    """Return why the robot cannot stand from these angles, front leg first, and the measure."""
    robot, plans = bundle.robot, bundle.plans
    if plans is None:
        return Obstacle.UNPLANNED, 0.0
    (x, z), bend = skeleton(robot, q).swing_foot, ca.fmax(q[2], q[4])
    back, forward = (plans.pitch + plans.lean_range).tolist()

    def outside(value: Symbol, low: Symbol, high: Symbol) -> Symbol:
        return any_of(value < low, value > high)

    causes = [
        (outside(-x, *(share * plans.width for share in _WIDTHS)), (Obstacle.WIDTH, ca.fabs(x))),
        (ca.fabs(z) > _UNEVEN * robot.leg, (Obstacle.UNEVEN, ca.fabs(z))),
        (bend > plans.knee + _KNEE_ROOM, (Obstacle.BENT, bend)),
        (outside(q[0], back - _LEAN_ROOM, forward + _LEAN_ROOM), (Obstacle.PITCH, q[0])),
        (outside(capture_point(robot, q, 0.0), x, 0.0), (Obstacle.BALANCE, 0.0)),
    ]
    return first_of(causes, (Obstacle.NONE, 0.0))
