"""From the fit's splines to a `Certificate`, with one polynomial in each interval's own box."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from numpy.polynomial.polynomial import polyvander

from rabbit_offline.direct.basis import Basis
from rabbit_offline.direct.conditions import Candidate, Setting, survey
from rabbit_offline.direct.tube import Rays, Tube
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.model.arrays import Array

_RAYS = 8000
_BOX_ROOM = 1.05
_TOO_NEAR = 0.99  # A box is widened if the set reaches this share of the way to a side.
_LEADERS = 20  # The rays that climb towards each side
_HANDOVER = 1e-5  # `v` steps up by twice this at a knot, so rounding cannot spoil the handover.


def to_certificate(setting: Setting, candidate: Candidate, blend_width: float) -> Certificate:
    """Return the same functions in the coordinates of `Certificate`."""
    boxes = _boxes(setting, candidate)
    margins = _in_boxes(setting.basis, boxes, candidate.margin)
    margins[:, 1, 0, 0, 0] -= _HANDOVER
    inputs = _in_boxes(setting.basis, boxes, setting.tables.input_scale * candidate.input)
    return Certificate(setting.basis.knots, *boxes, margins, inputs, blend_width)


def _boxes(setting: Setting, candidate: Candidate) -> tuple[Array, Array]:
    """Return the centre and the frame of a snug slanted box around each interval's set."""
    centres, frames, rng = [], [], np.random.default_rng(0)

    def edge(rays: Rays) -> Array:
        return np.hstack([part.position(part.radius) for part in survey(setting, candidate, rays)])

    for first, last in itertools.pairwise(setting.basis.knots):
        tube = replace(setting.tube, theta_range=(first, last - 1e-12))
        rays = tube.draw(_RAYS, rng)
        y = edge(rays)
        factor = np.linalg.cholesky(np.cov(y))
        whitening = np.tril(np.linalg.inv(factor))
        low, high = (whitening @ y).min(axis=1), (whitening @ y).max(axis=1)
        centre = factor @ (low + high) / 2
        frame = whitening / (_BOX_ROOM * (high - low)[:, None] / 2)
        reach = _reach(edge, tube, rays, centre, frame)
        centres.append(centre)
        frames.append(frame / np.where(reach > _TOO_NEAR, _BOX_ROOM * reach, 1.0)[:, None])
    return np.array(centres), np.array(frames)


def _reach(
    edge: Callable[[Rays], Array], tube: Tube, rays: Rays, centre: Array, frame: Array
) -> Array:
    """Return the set's largest `|z|` on each axis. A narrow tip can hide between the rays."""
    rng = np.random.default_rng(1)
    z = frame @ (edge(rays) - centre[:, None])
    for size in np.geomspace(0.2, 0.02, 6):
        leaders = np.argsort(np.vstack([z, -z]))[:, -_LEADERS:].ravel()
        rays = rays.take(leaders).join(tube.shake(rays.take(leaders.repeat(10)), size, rng))
        z = frame @ (edge(rays) - centre[:, None])
    return np.asarray(np.abs(z).max(axis=1))


def _in_boxes(basis: Basis, boxes: tuple[Array, Array], coefficients: Array) -> Array:
    """Change variables by interpolating on a grid, which is exact for polynomials."""
    exponents = np.array(basis.exponents[: coefficients.shape[1]])
    degree = exponents.max()
    z = np.array(list(itertools.product(chebpts2(degree + 1), repeat=3)))
    from_values = np.linalg.pinv((z[:, None] ** exponents).prod(axis=2))
    s = np.linspace(-1, 1, basis.active)
    result = np.zeros((len(boxes[0]), len(s), *[degree + 1] * 3))
    for i, (centre, frame) in enumerate(zip(*boxes, strict=True)):
        monomials = basis.monomials(centre[:, None] + np.linalg.solve(frame, z.T))
        splines = basis.splines(np.interp(s, (-1, 1), basis.knots[i : i + 2]))
        values = splines @ coefficients @ monomials[: len(exponents)] @ from_values.T
        result[i][(slice(None), *exponents.T)] = np.linalg.solve(polyvander(s, len(s) - 1), values)
    return result
