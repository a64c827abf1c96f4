"""Telling from one sample whether the robot walks, stands or can do neither."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import NO_PLANS, capture_point
from rabbit_safe.control.modes import STANDING
from rabbit_safe.control.stance import Contacts
from rabbit_safe.control.state import OFF_MANIFOLD
from rabbit_safe.model.planar import skeleton
from rabbit_safe.model.robot import SWAP_LEGS

if TYPE_CHECKING:
    from rabbit_safe.control.compiled import Law

WALKING, NEITHER = "walking", "neither"

AT_REST = 0.3
"""A robot is at rest if no rate is above this, in rad/s."""

_WIDTHS = 0.5, 1.6  # Of the standing pose's width
_UNEVEN = 0.12  # Leg lengths from one foot's level to the other's
_LEAN_ROOM, _KNEE_ROOM = 0.15, 0.4  # rad past the standing leans, and the standing knee's bend


class Posture(NamedTuple):
    """`WALKING` (any motion), `STANDING`, or `NEITHER` with the reason."""

    kind: str
    reason: str = ""


def left_in_front(bundle: Bundle, q: Sequence[float]) -> bool:
    """Return whether the left foot is ahead of the right, for angles in `JOINTS` order."""
    return bool(skeleton(bundle.robot, q).swing_foot[0] < 0.0)


def posture(
    bundle: Bundle, law: "Law", q: Sequence[float], dq: Sequence[float], contacts: Contacts = None
) -> Posture:
    """Judge a finite sample in `JOINTS` order.

    A state of the certified set is walking however slow it is, since the proof covers it only so.
    Only `contacts` can tell a robot that hangs in the standing pose from one that stands.
    """
    if max(map(abs, dq)) > AT_REST or _certified(bundle, law, q, dq):
        return Posture(WALKING)
    if contacts is not None and not all(contacts):
        which = "one foot is not" if any(contacts) else "neither foot is"
        return Posture(NEITHER, f"{which} on the ground")
    reason = _obstacle(bundle, q if left_in_front(bundle, q) else [q[k] for k in SWAP_LEGS])
    return Posture(NEITHER, reason) if reason else Posture(STANDING)


def _certified(bundle: Bundle, law: "Law", q: Sequence[float], dq: Sequence[float]) -> bool:
    """Return whether the sample, seen from either leg, is on the manifold and inside the set."""
    return any(
        state.error < OFF_MANIFOLD
        and bundle.margin([state.theta, state.dtheta, state.alpha, state.dalpha])[0] >= 0.0
        for state in (law.observe(q, dq, left) for left in (True, False))
    )


def _obstacle(bundle: Bundle, q: Sequence[float]) -> str:
    """Return why the robot cannot stand from these angles, front leg first, or nothing."""
    robot, plans = bundle.robot, bundle.plans
    if plans is None:
        return NO_PLANS
    x, z = skeleton(robot, q).swing_foot
    narrowest, widest = (share * plans.width for share in _WIDTHS)
    if not narrowest <= -x <= widest:
        return f"the feet are {abs(x):.2f} m apart; put them about {plans.width:.2f} m apart"
    if abs(z) > _UNEVEN * robot.leg:
        return f"one foot is {abs(z):.2f} m above the other; put both on level ground"
    if (bend := max(q[2], q[4])) > plans.knee + _KNEE_ROOM:
        return f"a knee is bent by {bend:.2f} rad; straighten it to about {plans.knee:.2f} rad"
    back, forward = plans.pitch + plans.lean_range
    if not back - _LEAN_ROOM <= q[0] <= forward + _LEAN_ROOM:
        return f"the torso's pitch is {q[0]:.2f} rad; bring it to about {plans.pitch:.2f} rad"
    if not x < capture_point(robot, q, 0.0) < 0.0:
        return "the centre of mass is not between the feet"
    return ""
