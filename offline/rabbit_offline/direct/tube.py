"""Where the fit looks: rays from the set's centre line."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from scipy.stats import qmc

from rabbit_safe.model.arrays import Array, Index

_END_SHARE = 0.06  # of the rays lie at each end of the step, where the impact acts
_INTERIOR_SHARE = 0.15


class Rays(NamedTuple):
    """Samples of the set: `depth` of the way from the centre to the edge along a unit `direction`.

    `direction` is (3, N) and the rest (N,). A depth of 1 is on the edge. `weight` multiplies the
    penalty on the ray's conditions.
    """

    theta: Array
    direction: Array
    depth: Array
    weight: Array

    def take(self, which: Index | slice) -> "Rays":
        """Return the chosen rays."""
        return Rays(*(values[..., which] for values in self))

    def join(self, other: "Rays") -> "Rays":
        """Return these rays followed by the others."""
        return Rays(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Tube:
    """A set's mean and the Cholesky factor of its covariance, as polynomials in theta."""

    theta_range: tuple[float, float]
    means: NDArray[Any]
    factors: NDArray[Any]

    @staticmethod
    def through(theta_range: tuple[float, float], theta: Array, y: Array, weight: Array) -> "Tube":
        """Fit the tube to points `y`, (3, N), that each stand for `weight` of volume."""
        root = np.sqrt(weight)
        means = polynomial.polyfit(theta, y.T, 4, w=root)
        offsets = y - polynomial.polyval(theta, means)
        centres, width = np.linspace(*theta_range, 15, retstep=True)
        factors = [
            np.linalg.cholesky(
                np.cov(offsets, aweights=weight * np.exp(-(((theta - at) / width) ** 2)))
            )
            for at in centres
        ]
        return Tube(
            theta_range, means, polynomial.polyfit(centres, np.reshape(factors, (-1, 9)), 4)
        )

    def towards(self, rays: Rays, y: Array) -> Rays:
        """Return the same rays, turned so that they pass through the points `y`."""
        offsets = (y - self.centre(rays.theta)).T[..., None]
        whitened = np.linalg.solve(self.factor(rays.theta).transpose(2, 0, 1), offsets)
        return rays._replace(direction=_unit(np.asarray(whitened[..., 0].T, float)))

    def centre(self, theta: Array) -> Array:
        """Return the centre at each phase, (3, N)."""
        return np.asarray(polynomial.polyval(theta, self.means), float)

    def factor(self, theta: Array) -> Array:
        """Return the lower triangular spread at each phase, (3, 3, N).

        A ray is `centre + radius * factor @ direction`. The set's edge is near radius 2.
        """
        return np.asarray(polynomial.polyval(theta, self.factors), float).reshape(3, 3, -1)

    def draw(self, count: int, rng: np.random.Generator) -> Rays:
        """Return evenly scattered rays: most on the edge, some inside, some at the step's ends."""
        sequence = qmc.Sobol(4, seed=rng).random_base2(count.bit_length())
        along, height, turn, deep = sequence[:count].T
        s = (1 + 2 * _END_SHARE) * along - _END_SHARE
        first, last = self.theta_range
        z, angle = 2 * height - 1, 2 * np.pi * turn
        return Rays(
            np.clip(first + s * (last - first), first, last),
            np.array([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]),
            np.sqrt(np.minimum(deep / _INTERIOR_SHARE, 1.0)),
            np.ones(count),
        )

    def shake(self, rays: Rays, size: float, rng: np.random.Generator) -> Rays:
        """Return a random neighbour of each ray, about `size` rad away."""
        first, last = self.theta_range
        along, deeper = size * rng.normal(size=(2, len(rays.theta)))
        along *= (rays.theta < last) | (rng.random(len(along)) < 0.3)
        return Rays(
            np.clip(rays.theta + 0.2 * (last - first) * along, first, last),
            _unit(rays.direction + size * rng.normal(size=rays.direction.shape)),
            np.where(rays.depth < 1, np.clip(rays.depth + deeper, 0, 0.999), 1.0),
            rays.weight,
        )


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=0)
