"""The correction `m(alpha)` that makes the manifold hybrid invariant at every lean."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1

from rabbit_safe.bundle.gait import Gait
from rabbit_safe.bundle.manifold import LEAN_LIMIT, OUTPUTS, Manifold
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.errors import InfeasibleError
from rabbit_safe.model.planar import phase
from rabbit_safe.model.robot import Robot

_TOLERANCE = 2e-8
_DEGREES = range(10, 49, 2)  # Legs that are point masses need more than 30.


def build_manifold(robot: Robot, gait: Gait) -> Manifold:
    """Return the manifold that the impact maps onto itself.

    `m(alpha)` is the outputs' slope over theta that the impact produces, less the gait's own.
    Turning the torso alone causes no impulse, so `dalpha` plays no part. The degree is the lowest
    that fits `m` to 2e-8. Raises `InfeasibleError` if an impact stops the robot.
    """
    plain, dynamics = Manifold(gait, np.zeros((4, 2))), Dynamics(robot)
    first, last = gait.theta_range
    leans = LEAN_LIMIT * chebpts1(128)
    q, dq = plain.lift([(last, 1.0, alpha, 0.0) for alpha in leans])
    after = np.array([dynamics.impact(*state).dq for state in zip(q, dq, strict=True)]).T
    if phase(after).min() > 0:
        wanted = (after / phase(after) - plain.pose(first, leans, (1, 0)))[OUTPUTS]
        for degree in _DEGREES:
            fits = [Chebyshev.fit(leans, row, degree).convert(kind=Polynomial) for row in wanted]
            if np.abs([fit(leans) for fit in fits] - wanted).max() < _TOLERANCE:
                return Manifold(gait, np.array([fit.coef for fit in fits]))
    raise InfeasibleError(
        "at some lean the impact all but stops the robot; try a shorter gait.step_length"
    )
