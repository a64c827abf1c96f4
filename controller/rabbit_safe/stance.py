"""Which leg the robot stands on, from its joint angles."""

from collections.abc import Sequence
from math import cos

from rabbit_safe.bundle import Bundle

_LANDING_WINDOW = 0.7  # The swing foot may land once this share of the step is done.
_CLEARLY_LOWER = 0.03  # m; a foot this far below the other bears the robot, whatever came before.
_JUMP = 0.15  # rad of phase between two samples; more than that is a new state, not a motion.


class StanceTracker:
    """Follows the stance leg from tick to tick.

    The legs change roles when the swing foot, late in the step, comes level with the stance foot.
    They do not change back while the old foot hovers near the ground, so noise cannot make the
    controller chatter.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._femur, self._tibia = bundle.robot.femur.length, bundle.robot.tibia.length
        first, last = bundle.theta_range
        self._late = first + _LANDING_WINDOW * (last - first)
        self._range = first, last
        self.reset()

    def reset(self) -> None:
        """Forget the stance leg; the next sample decides it."""
        self._left, self._theta = True, float("inf")

    def update(
        self, t: float, q: Sequence[float], dq: Sequence[float], contacts: Sequence[bool] | None
    ) -> bool:
        """Return whether the left leg is in stance. Angles are in `JOINTS` order."""
        pitch, left_hip, left_knee, right_hip, right_knee = q
        left, right = pitch + left_hip, pitch + right_hip
        right_height = self._femur * (cos(left) - cos(right)) + self._tibia * (
            cos(left + left_knee) - cos(right + right_knee)
        )
        left_theta, right_theta = left + left_knee / 2, right + right_knee / 2
        on_left = self._left
        theta, height = (left_theta, right_height) if on_left else (right_theta, -right_height)
        if contacts is not None and bool(contacts[0]) != bool(contacts[1]):
            on_left = bool(contacts[0])
        elif not -_JUMP < theta - self._theta < _JUMP:
            on_left = right_height > 0 if abs(right_height) > 1e-4 else left_theta < right_theta
        elif height < -_CLEARLY_LOWER or (
            theta > self._late and (height <= 0.0 or (contacts is not None and contacts[0]))
        ):
            on_left = not on_left
        self._left, self._theta = on_left, left_theta if on_left else right_theta
        return on_left
