"""The viability polynomials: the margin `v` and the safe input, one pair for each phase interval.

They are written in `y = (alpha, dalpha, momentum)`, where the momentum is the angular momentum
about the stance foot. Here `theta` is the manifold's step phase. On interval `i`,

    s = 2 (theta - knots[i]) / (knots[i + 1] - knots[i]) - 1,    z = frames[i] (y - centres[i]),

and a polynomial is the sum of `coefficients[i, a, b, c, d] s^a z0^b z1^c z2^d`. The modelled
region is the slanted box `max |z| <= 1`. The certified set is the part of it where `v >= 0`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyvander

from rabbit_safe.model.arrays import Array

PHASE_TOLERANCE = 1e-9
"""Rounding allowed at the two ends of the phase's range, in rad."""

MAX_INPUT = 1e4
"""No pitch acceleration beyond this is considered, in rad/s²."""

_BATCH = 20_000


@dataclass(frozen=True, eq=False)
class Certificate:
    """Piecewise polynomials over `n` intervals.

    Attributes:
        knots: The intervals' ends in theta, (n + 1,).
        centres: Each region's centre in `y`, (n, 3).
        frames: Lower triangular with a positive diagonal, (n, 3, 3); so `z0` is `alpha`, scaled.
        margins: Coefficients of `v`, five axes. `v` is about 1 deep inside the set.
        inputs: Coefficients of the safe pitch acceleration in rad/s², five axes.
        blend_width: The margin below which the regulator blends in the safe input.
    """

    knots: Array
    centres: Array
    frames: Array
    margins: Array
    inputs: Array
    blend_width: float

    def __post_init__(self) -> None:
        count = self.knots.size - 1
        arrays = (self.knots, self.centres, self.frames, self.margins, self.inputs)
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError("the certificate has a number that is not finite")
        if self.knots.ndim != 1 or count < 1 or (np.diff(self.knots) <= 0).any():
            raise ValueError("the certificate's knots must be a rising list")
        if self.centres.shape != (count, 3) or self.frames.shape != (count, 3, 3):
            raise ValueError("the certificate needs one centre and one frame for each interval")
        if np.triu(self.frames, 1).any() or (np.diagonal(self.frames, 0, 1, 2) <= 0).any():
            raise ValueError("each frame must be lower triangular with a positive diagonal")
        if any(c.ndim != 5 or len(c) != count or not c.size for c in (self.margins, self.inputs)):
            raise ValueError("the certificate needs two polynomials in 4 variables per interval")
        if not 0 < self.blend_width < 1:
            raise ValueError(f"blend_width is {self.blend_width}; it must lie between 0 and 1")

    def margin(self, theta: Array, y: Array) -> Array:
        """Return `v` at (N,) phases and (N, 3) points; negative outside the region or the step."""
        value, overshoot = self._evaluate(self.margins, theta, y)
        past_ends = np.maximum(self.knots[0] - theta, theta - self.knots[-1]) - PHASE_TOLERANCE
        outside = np.maximum(overshoot, past_ends)
        return np.where(outside > 0, np.minimum(value, 0) - outside, value)

    def safe_input(self, theta: Array, y: Array) -> Array:
        """Return the safe input. It is finite everywhere, and certified only where `v >= 0`."""
        return self._evaluate(self.inputs, theta, y)[0]

    def _evaluate(self, coefficients: Array, theta: Array, y: Array) -> tuple[Array, Array]:
        """Return the polynomial at the point clipped to its region, and `max |z| - 1`."""
        values, overshoot = np.empty(len(theta)), np.empty(len(theta))
        intervals = np.searchsorted(self.knots[1:-1], theta, side="right")
        for i in np.unique(intervals):
            members = np.flatnonzero(intervals == i)
            for rows in np.array_split(members, len(members) // _BATCH + 1):
                first, last = self.knots[i : i + 2]
                s = 2 * (np.clip(theta[rows], first, last) - first) / (last - first) - 1
                z = (y[rows] - self.centres[i]) @ self.frames[i].T
                overshoot[rows] = np.abs(z).max(axis=1) - 1
                values[rows] = _contract(coefficients[i], [s, *np.clip(z, -1, 1).T])
        return values, overshoot


def _contract(coefficients: Array, variables: list[Array]) -> Array:
    powers = [polyvander(v, n - 1) for v, n in zip(variables, coefficients.shape, strict=True)]
    left, right = (
        (a[:, :, None] * b[:, None, :]).reshape(len(a), -1) for a, b in (powers[:2], powers[2:])
    )
    return (left @ coefficients.reshape(left.shape[1], -1) * right).sum(axis=1)
