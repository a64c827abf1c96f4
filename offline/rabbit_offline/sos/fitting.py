"""Least-squares fits, with error bounds from linear programs.

Everything to be fitted is at most quadratic in `(z1, z2)`, the two velocities. So only the six
coefficients, which are functions of `(s, z0)`, are sampled, and a bound on their errors holds for
every velocity, not only on a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from rabbit_offline.sos.polynomial import (
    VARIABLES,
    Polynomial,
    Whole,
    monomial_values,
    monomials,
    total,
)
from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import RabbitError

Function = Callable[[Array], Array]
"""From (N, 4) points `(s, z)` to the values of several functions, (count, N)."""

_VELOCITIES = np.array(
    [[0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 2, 0], [0, 0, 1, 1], [0, 0, 0, 2]]
)
# Bounds each of the six by 1, z1² and z2²: |z| <= 1/4 + z² and |z1 z2| <= (z1² + z2²) / 2.
_SHARES = np.array([[1, 0.25, 0.25, 0, 0, 0], [0, 1, 0, 1, 0.5, 0], [0, 0, 1, 0, 0.5, 1]])
_BETWEEN_SAMPLES = 0.05  # Each bound is raised by this share of its mean.
_ROUNDING = 1e-9
_FRESH_POINTS = 10_000
_CHECKS = 3


@dataclass(frozen=True, eq=False)
class Fit:
    """A function of `(s, z)` that lies within `value ± error` on the whole box."""

    value: Polynomial
    error: Polynomial


class Samples:
    """Several functions, sampled on a grid to fit them and at random points to check the fits."""

    def __init__(self, function: Function, count: int) -> None:
        """Sample `count` Chebyshev points, which crowd where errors peak, on `s` and on `z0`."""
        axis = np.polynomial.chebyshev.chebpts2(count)
        self._grid = np.array([(s, z0, 0, 0) for s in axis for z0 in axis])
        probes = _VELOCITIES / 2
        values = np.array([function(self._grid + probe) for probe in probes])
        self._parts = np.tensordot(np.linalg.inv(monomial_values(_VELOCITIES, probes)), values, 1)
        self._function = function
        self._fresh: list[tuple[Array, Array]] = []

    def fit(self, row: int, degree: int, error_degree: int, phase_degree: int) -> Fit:
        """Return function number `row` fitted with `degree` in `z` and `phase_degree` in `s`.

        Raises `RabbitError` if its error bound keeps failing at fresh random points.
        """
        values, residuals = [], []
        for part, velocity in zip(self._parts[:, row], _VELOCITIES, strict=True):
            if velocity.sum() <= degree and np.abs(part).max() > _ROUNDING:
                powers = monomials(degree - velocity.sum(), [1], phase_degree)
                design = monomial_values(powers, self._grid)
                weights = np.linalg.lstsq(design, part, rcond=None)[0]
                values.append(Polynomial.known(powers + velocity, weights))
                part = part - design @ weights
            residuals.append(np.abs(part))
        plain, *by_square = _SHARES @ residuals
        if error_degree < 2:
            plain, by_square = plain + sum(by_square), []
        errors = [least_bound(self._grid, plain, monomials(error_degree, [1], phase_degree))]
        for z, residual in zip(VARIABLES[2:], by_square, strict=False):
            powers = monomials(error_degree - 2, [1], phase_degree)
            errors.append(z * z * least_bound(self._grid, residual, powers))
        return self._checked(row, total(values), total([*errors, 100 * _ROUNDING]))

    def _checked(self, row: int, value: Polynomial, error: Polynomial) -> Fit:
        """Widen the bound until it holds at random points that had no part in making it."""
        for attempt in range(_CHECKS):
            if attempt == len(self._fresh):
                wide = np.random.default_rng(attempt).uniform(-1.1, 1.1, (_FRESH_POINTS, 4))
                points = np.clip(wide, -1, 1)
                self._fresh.append((points, self._function(points)))
            points, truth = self._fresh[attempt]
            excess = float((np.abs(truth[row] - value(points)) - error(points)).max())
            if excess <= 0:
                return Fit(value, error)
            error = error + 2 * excess
        raise RabbitError("a fit's error bound fails between its samples; raise sos.samples")


def least_bound(points: Array, values: Array, powers: Whole) -> Polynomial:
    """Return the polynomial of least mean that is above `values` at `points`, raised a little."""
    scale = values.max()
    if scale <= _ROUNDING:
        return total([])
    design = monomial_values(powers, points)
    means = np.where(powers % 2, 0, 1 / (powers + 1)).prod(axis=1)
    # The dual has a row for each coefficient, not for each sample, and solves much faster.
    dual = linprog(-values / scale, A_eq=design.T, b_eq=means, options={"presolve": False})
    if not dual.success:
        raise RabbitError(f"an error bound's linear program failed: {dual.message}")
    weights = -scale * dual.eqlin.marginals
    return Polynomial.known(powers, weights) + _BETWEEN_SAMPLES * float(means @ weights)
