"""The delay and the motors' strength that best explain the steps' equations of motion.

For a given delay the equations are linear in all the other errors. These are found by least
squares, with a prior that keeps each near its usual size, and the delay by a search around that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from rabbit_safe.bundle import Bundle
from rabbit_safe.calibration.equations import MASSES, Equations
from rabbit_safe.calibration.finding import Finding, scatter
from rabbit_safe.model.arrays import Array

_USUAL_SHARE = 0.05  # By which one link's mass or one motor's strength differs from the others'
_FIRST_GAP = 0.01  # Of the torque limit: the equations' error, until it has been measured
_ROUNDS = 3  # Of weighing the windows anew
_OUTLIER = 3.0  # Times the median gap, from which a window counts for less, as in a push
_OVERLAP = 2.0  # Each tick is in this many windows, so their errors are not independent.
_DELAY_BIAS = 0.0006  # s; this and the next bound the errors that are the same in every step.
_STRENGTH_BIAS = 0.03


class DriveFit(NamedTuple):
    """What the equations of motion say.

    Attributes:
        delay: In s, to the start of the time for which a torque is held. It may be negative.
        strength: The motors' mean torque over the one that was sent. A robot that is heavier as a
            whole looks just the same as one with weaker motors.
        unexplained: The RMS of the gaps that are left, as a share of the torques' own.
    """

    delay: Finding
    strength: Finding
    unexplained: float


class Regression:
    """The equations of all the steps. The unknowns are the strength, four motors and the terms."""

    def __init__(self, bundle: Bundle, parts: Sequence[Equations], delays: Array) -> None:
        self._ends = 5 * np.cumsum([len(part.needed) for part in parts])
        stacked = map(np.concatenate, zip(*parts, strict=True))
        self.needed, self.terms, torques, self._sticking = stacked
        self._delays = delays
        self.torques = CubicSpline(self._delays, torques, axis=-1)
        self._others = -self.terms
        self._others[..., MASSES] = -_differences(self.terms[..., MASSES])
        self._prior = np.diag([1e-6] + [1.0] * (4 + self.terms.shape[-1]))
        self._whitening = np.eye(5) / (_FIRST_GAP * bundle.limits.torque.mean())

    def rough_delay(self) -> float:
        """Return the best delay of the grid."""
        return min(self._delays, key=self._cost)

    def fit(self, delay: float, search: bool) -> DriveFit:
        """Fit at this delay, or `search` near it, weighing each window and equation by its gaps."""
        spacing = self._delays[1] - self._delays[0]
        for _ in range(_ROUNDS):
            self._weigh(self.gaps(delay))
            if search:
                bounds = delay - spacing, delay + spacing
                delay = minimize_scalar(self._cost, bounds=bounds, options={"xatol": 1e-6}).x
        strength = self._solve(delay)[2][0]
        strength_spread, *_, delay_spread = self._spreads(delay, strength)
        sizes = [np.linalg.norm(x) for x in (self.gaps(delay), self.torques(delay).sum(axis=-1))]
        return DriveFit(
            Finding(float(delay), float(delay_spread + _DELAY_BIAS)),
            Finding(float(strength), float(strength_spread + _STRENGTH_BIAS)),
            float(sizes[0] / (sizes[1] + 1e-12)),
        )

    def gaps(self, delay: float) -> Array:
        """Return what the best errors leave of each equation, (windows, 5)."""
        return self._design(delay) @ self._solve(delay)[2] - self.needed

    def least_squares(self, a: Array, b: Array, prior: Array) -> tuple[Array, Array]:
        """Return the best `x` in `A x = b`, and the same with each step left out."""
        normal, right = a.T @ a + prior, a.T @ b
        steps = zip(np.split(a, self._ends[:-1]), np.split(b, self._ends[:-1]), strict=True)
        without_each = [np.linalg.solve(normal - x.T @ x, right - x.T @ y) for x, y in steps]
        return np.linalg.solve(normal, right).astype(float), np.array(without_each)

    def _design(self, delay: float) -> Array:
        acting = self.torques(delay)
        columns = acting.sum(axis=-1, keepdims=True), _differences(acting), self._others
        return np.concatenate(columns, axis=-1)

    def _whitened(self, columns: Array) -> Array:
        return (self._whitening @ columns).reshape(-1, columns.shape[-1])

    def _solve(self, delay: float) -> tuple[Array, Array, Array]:
        """Return `A`, `b` and the best `x` in `A x = b`."""
        a, b = self._whitened(self._design(delay)), self._whitened(self.needed[..., None])[:, 0]
        return a, b, np.linalg.solve(a.T @ a + self._prior, a.T @ b).astype(float)

    def _cost(self, delay: float) -> float:
        a, b, x = self._solve(delay)
        return float(np.square(a @ x - b).sum() + x @ self._prior @ x)

    def _weigh(self, gaps: Array) -> None:
        sizes = np.linalg.norm(gaps, axis=1, keepdims=True) + 1e-12
        weights = np.minimum(_OUTLIER * np.median(sizes) / sizes, 1.0)
        covariance = np.cov((gaps * weights).T)
        # The projection leaves some directions with almost no gap, and no information either.
        covariance += np.eye(5) * (np.trace(covariance) / 50 + 1e-12)
        roots = np.linalg.cholesky(covariance + self._sticking)
        self._whitening = np.linalg.inv(roots) * weights[..., None] / _OVERLAP

    def _spreads(self, delay: float, strength: float) -> Array:
        """Return the uncertainty of each unknown, and last the delay's."""
        a, b, _ = self._solve(delay)
        by_delay = strength * self.torques(delay, 1).sum(axis=-1, keepdims=True)
        a = np.hstack([a, self._whitened(by_delay)])
        prior = np.diag([*self._prior.diagonal(), 1e-6])
        # What the prior decides is alike in every step, so the scatter alone would not show it.
        posterior = 2 * np.sqrt(np.linalg.inv(a.T @ a + prior).diagonal())
        return np.hypot(scatter(self.least_squares(a, b, prior)[1]), posterior)


def _differences(columns: Array) -> Array:
    """Return columns whose factors change one link or motor against the others, and not all."""
    return _USUAL_SHARE * (columns - columns.mean(axis=-1, keepdims=True))
