"""Telling, as early as possible, that a fall can no longer be avoided."""

from bisect import bisect_right
from functools import lru_cache
from itertools import product
from math import sqrt
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.state import State
from rabbit_safe.model.planar import gravity_loads
from rabbit_safe.model.robot import GRAVITY, Robot

_LOST = 0.8  # rad from the manifold, past which the legs cannot be brought back in a step
_TOPPLED = 0.3  # rad of phase past either end of the step, or of pitch past its limit
_DOUBT = 0.04  # Leg lengths of capture point, for what the best effort saves outside the set
_LEAN_DOUBT = 0.2  # rad, for the spacing of the grid
_GRID = 13


class FallDetector:
    """Judges a state that is outside the set or off the manifold. It has no memory."""

    def __init__(self, bundle: Bundle) -> None:
        self._phases, self._pitches = bundle.theta_range, bundle.limits.pitch
        self._robot = bundle.robot
        self._leans, self._rearmost = _rearmost_capture_points(bundle)

    def verdict(self, state: State, pitch: float, margin: float, foresee: bool) -> str:
        """Return why the state is past saving, or nothing if it may not be.

        Without `foresee`, only a fall that is under way counts.
        """
        (first, last), (low, high) = self._phases, self._pitches
        if not low - _TOPPLED < pitch < high + _TOPPLED:
            return "fallen: the torso is past its pitch limit"
        if state.sigma > last + _TOPPLED:
            return "falling forwards: the swing foot has not landed"
        if state.sigma < first - _TOPPLED or (margin < 0.0 and self._stalls(state, foresee)):
            return "falling backwards: too slow to pass over the stance foot"
        if state.error > _LOST:
            return "falling: the legs are too far from the gait to place the next step"
        return ""

    def _stalls(self, state: State, foresee: bool) -> bool:
        moment = state.moment
        if state.momentum <= 0.0 and state.dtheta <= 0.0 and moment < 0.0:
            return True
        rearmost = self._rearmost[bisect_right(self._leans, state.alpha + _LEAN_DOUBT)]
        return foresee and _capture_point(self._robot, state.momentum, moment) < rearmost - _DOUBT


def _capture_point(robot: Robot, momentum: Any, moment: Any) -> Any:
    """Return how far ahead of its foot an inverted pendulum could stop, in leg lengths."""
    leg = robot.leg
    return (moment + momentum * sqrt(GRAVITY / leg)) / (robot.total_mass * GRAVITY * leg)


@lru_cache(maxsize=4)
def _rearmost_capture_points(bundle: Bundle) -> tuple[list[float], list[float]]:
    """Return the leans of a grid on the set, and the least of 0 and the capture points below each.

    These lie behind the foot, because throwing the torso back can still carry the robot over. The
    further back it is already, the less it can do.
    """
    certificate = bundle.certificate
    axis = np.linspace(-1, 1, _GRID)
    z = np.array(list(product(axis, repeat=3)))
    y = np.vstack(
        certificate.centres[:, None] + z @ np.linalg.inv(certificate.frames).swapaxes(1, 2)
    )
    theta = np.repeat(certificate.knots[:-1], len(z))
    if len(certificate.margins) == 1:
        theta, y = np.linspace(*bundle.theta_range, _GRID).repeat(len(y)), np.tile(y, (_GRID, 1))
    inside = certificate.margin(theta, y) >= 0
    alpha, _, momentum = y[inside].T
    moment = -gravity_loads(bundle.robot, bundle.manifold.pose(theta[inside], alpha))[0]
    order = alpha.argsort()
    points = _capture_point(bundle.robot, momentum, moment)[order]
    return alpha[order].tolist(), np.minimum.accumulate([0.0, *points]).tolist()
