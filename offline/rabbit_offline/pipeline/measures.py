"""The size of a certified set, in numbers that can be compared between bundles."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid
from scipy.stats import qmc

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.reduced.orbits import steady_walk
from rabbit_safe.bundle import Bundle, leans
from rabbit_safe.model.planar import skeleton

_POINTS = 2**13
_LEANS = 17


class SteadyRange(NamedTuple):
    """The walks that can be held: their least and greatest lean, rad, and speed, m/s."""

    lean: tuple[float, float]
    speed: tuple[float, float]


def cross_section(bundle: Bundle) -> float:
    """Return the set's volume in (dtheta, alpha, dalpha), averaged over theta, in rad³/s²."""
    model, certificate = _model(bundle), bundle.certificate
    points = qmc.Sobol(4, seed=0).random(_POINTS)
    total = 0.0
    for i, length in enumerate(np.diff(certificate.knots)):
        theta, spread = certificate.knots[i] + length * points[:, 0], 2 * points[:, 1:] - 1
        y = certificate.centres[i] + np.linalg.solve(certificate.frames[i], spread.T).T
        inside = certificate.margin(theta, y) >= 0
        if inside.any():
            # A unit of momentum is 1 / inertia units of dtheta.
            weight = np.abs(1 / model.terms(theta[inside], y[inside, 0]).inertia).sum() / _POINTS
            total += length * weight * 8 / np.linalg.det(certificate.frames[i])
    return float(total / np.ptp(certificate.knots))


def steady_range(bundle: Bundle) -> SteadyRange | None:
    """Return `Bundle.lean_range`, and the speeds of the periodic walks at those leans.

    None if even the walk at zero lean leaves the set.
    """
    upright = steady_walk(_model(bundle), 0.0)
    if upright is None or bundle.margin(upright).min() < 0:
        return None
    held = np.linspace(*bundle.lean_range, _LEANS)
    walks = [leans.steady_walk(bundle.robot, bundle.manifold, lean) for lean in held]
    stride = skeleton(bundle.robot, bundle.manifold.pose(bundle.theta_range[1], 0.0)).swing_foot[0]
    speeds = [float(stride / trapezoid(1 / walk.dtheta, walk.theta)) for walk in walks]
    return SteadyRange(bundle.lean_range, (min(speeds), max(speeds)))


def _model(bundle: Bundle) -> ReducedModel:
    return ReducedModel(bundle.robot, bundle.limits, bundle.manifold)
