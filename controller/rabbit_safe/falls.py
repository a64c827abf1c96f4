"""Telling, as early as possible, that a fall can no longer be avoided."""

from math import sqrt

from rabbit_safe.bundle import Bundle
from rabbit_safe.linearisation import Linearisation, Linearised
from rabbit_safe.robot import GRAVITY

_LOST = 0.8  # rad from the manifold, past which the legs cannot be brought back in a step
_TOPPLED = 0.3  # rad of phase past either end of the step, or of pitch past its limit
_REACH = 0.05  # Leg lengths; swinging the torso moves the capture point by less than this.


class FallDetector:
    """Judges a state that is outside the set or off the manifold. It has no memory."""

    def __init__(self, bundle: Bundle, linearisation: Linearisation) -> None:
        self._linearisation = linearisation
        self._phases, self._pitches = bundle.theta_range, bundle.limits.pitch
        self._leg = bundle.robot.femur.length + bundle.robot.tibia.length
        self._weight = bundle.robot.total_mass * GRAVITY

    def verdict(self, state: Linearised, pitch: float, margin: float, foresee: bool) -> str:
        """Return why the state last evaluated is past saving, or nothing if it may not be.

        Without `foresee`, only a fall that is under way counts.
        """
        (first, last), (low, high) = self._phases, self._pitches
        if not low - _TOPPLED < pitch < high + _TOPPLED:
            return "fallen: the torso is past its pitch limit"
        if state.theta > last + _TOPPLED:
            return "falling forwards: the swing foot has not landed"
        if state.theta < first - _TOPPLED or (margin < 0.0 and self._stalls(state, foresee)):
            return "falling backwards: too slow to pass over the stance foot"
        if state.error > _LOST:
            return "falling: the legs are too far from the gait to place the next step"
        return ""

    def _stalls(self, state: Linearised, foresee: bool) -> bool:
        moment = self._linearisation.gravity_moment()
        if state.momentum <= 0.0 and state.dtheta <= 0.0 and moment < 0.0:
            return True
        return foresee and self._capture_point(state, moment) < -_REACH * self._leg

    def _capture_point(self, state: Linearised, moment: float) -> float:
        """Return how far ahead of the foot an inverted pendulum in this state could stop, in m."""
        return (moment + state.momentum * sqrt(GRAVITY / self._leg)) / self._weight
