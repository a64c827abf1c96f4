"""How far behind its foot a robot's capture point can be, for a state of the certified set."""

from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import gravity_loads
from rabbit_safe.model.robot import Robot

_GRID = 13


def capture_share(robot: Robot, momentum: Any, moment: Any) -> Any:
    """Return how far ahead of its foot an inverted pendulum could stop, in leg lengths."""
    return (moment + momentum / pendulum_time(robot)) / (robot.weight * robot.leg)


@lru_cache(maxsize=4)
def rearmost_capture_points(bundle: Bundle) -> tuple[Array, Array]:
    """Return rising leans, and the least of 0 and the set's capture points below each of them.

    The second array has one more entry, for all leans past the last.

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
    points = capture_share(bundle.robot, momentum, moment)[order]
    rearmost = np.minimum.accumulate([0.0, *points])
    falls = np.flatnonzero(np.diff(rearmost))
    return alpha[order][falls], rearmost[[0, *(falls + 1)]]
