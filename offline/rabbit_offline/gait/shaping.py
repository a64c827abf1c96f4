"""The correction `m(alpha)` that makes the manifold hybrid invariant at every lean."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1

from rabbit_safe.bundle.adaptation import Adaptation
from rabbit_safe.bundle.gait import Gait
from rabbit_safe.bundle.manifold import LEAN_LIMIT, OUTPUTS, Manifold
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import phase
from rabbit_safe.model.robot import Robot
from rabbit_safe.support.errors import InfeasibleError

FITTED_LEANS = LEAN_LIMIT * chebpts1(128)

_TOLERANCE = 2e-8
_DEGREES = range(10, 57, 2)  # Legs that adapt, or are point masses, need more than 30.
_JUDGED = np.abs(FITTED_LEANS) < 1.4


def build_manifold(robot: Robot, gait: Gait, adaptation: Adaptation | None = None) -> Manifold:
    """Return the manifold that the impact maps onto itself.

    `m(alpha)` is the outputs' slope over the step phase that the impact produces, less the curves'
    own. A change of lean at touchdown moves neither foot and causes no impulse, so `dalpha` plays
    no part. Raises `InfeasibleError` if an impact stops the robot.
    """
    plain, dynamics = Manifold(gait, np.zeros((4, 2)), adaptation or Adaptation()), Dynamics(robot)
    first, last = gait.theta_range
    q, dq = (plain.pose(last, FITTED_LEANS, by).T for by in ((0, 0), (1, 0)))
    after = np.array([dynamics.impact(*state).dq for state in zip(q, dq, strict=True)]).T
    slope = plain.pose(first, FITTED_LEANS, (1, 0))
    if (rate := phase(after) / phase(slope)).min() > 0:
        correction = fit_over_lean((after / rate - slope)[OUTPUTS], _TOLERANCE)
        if correction is not None:
            return replace(plain, correction=correction)
    raise InfeasibleError(
        "at some lean the impact all but stops the robot; try a shorter gait.step_length"
        + " or a narrower range of leans" * bool(adaptation)
    )


def fit_over_lean(rows: Array, tolerance: float) -> Array | None:
    """Return the powers of alpha, of the lowest degree that fits each row at `FITTED_LEANS`.

    The fit's error is even over the lean, but high powers add rounding at the outermost leans.
    Those are not judged here. If a set reaches them, the verifier does.
    """
    for degree in _DEGREES:
        fits = [Chebyshev.fit(FITTED_LEANS, row, degree).convert(kind=Polynomial) for row in rows]
        if np.abs([fit(FITTED_LEANS) for fit in fits] - rows)[:, _JUDGED].max() < tolerance:
            return np.array([np.pad(fit.coef, (0, degree + 1 - len(fit))) for fit in fits])
    return None
