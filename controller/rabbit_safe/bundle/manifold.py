"""The hybrid zero dynamics manifold: the robot's pose as a function of phase and lean.

The phase `theta` runs through a range that may move with the lean. `s` is the share of that range
that is done. The step phase `sigma = first + L s` is the same on the scale of the range at zero
lean, which starts at `first` and has the length `L`. Then

    (pitch, stance knee, swing hip, swing knee)
        = bezier(s) + (1, 0, -1, 0) alpha + adaptation(s, alpha) + m(alpha) L s (1 - s)²,

and the stance hip follows from the definition of the phase. The last term is the paper's `h_m`.

Certificates, and all that makes or checks them, are written in `sigma`, whose range is fixed.
Without an adaptation, `sigma` is `theta`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import comb
from operator import mul
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from numpy.typing import ArrayLike

from rabbit_safe.bundle.adaptation import Adaptation
from rabbit_safe.bundle.formulas import dot, horner
from rabbit_safe.bundle.gait import Gait
from rabbit_safe.model.arrays import Array, reduced_states

LEAN_LIMIT = 1.7
"""`m(alpha)` is fitted for |alpha| up to this, in rad."""

OVERRUN = 0.05
"""The controller follows the manifold's curves for this share of a step past either end."""

OUTPUTS = [0, 2, 3, 4]
"""The angles, in stance order, that the gait and `m` describe."""

OUTPUTS_TO_ANGLES = np.array(
    [[1, 0, 0, 0], [-1, -0.5, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], float
)
"""The five angles are this times the outputs, plus theta at the stance hip."""


@dataclass(frozen=True, eq=False)
class Manifold:
    """A gait and its correction; `correction[i, k]` multiplies `alpha**k` in `m_i(alpha)`."""

    gait: Gait
    correction: Array
    adaptation: Adaptation = field(default_factory=Adaptation)

    def __post_init__(self) -> None:
        shape = self.correction.shape
        if len(shape) != 2 or shape[0] != 4 or shape[1] < 2:
            raise ValueError(f"the correction has shape {shape}; it must be (4, 2 or more)")
        if not np.isfinite(self.correction).all():
            raise ValueError("the correction has a number that is not finite")
        first, last = self.gait.theta_range
        early, late = self.shifts(np.linspace(-LEAN_LIMIT, LEAN_LIMIT, 341))
        if not np.all(first + early < last + late):
            raise ValueError("the adaptation leaves the phase no range at some lean")

    def angles(
        self, s: Any, alpha: Any, ends: Sequence[Any], times: Callable[[Any, Any], Any] = mul
    ) -> list[Any]:
        """Return the five angles by the formula above. This is the manifold's one definition.

        `s` and `alpha` are numbers, symbols or polynomials, and `ends` is `theta_range` in their
        arithmetic. Each term is a function of `s` times one of `alpha`, as `times` forms it.
        """
        first, length = ends[0], ends[1] - ends[0]
        bump = s * (1 - s) ** 2 * length
        outputs = [
            times(curve, alpha**0) + times(s**0, alpha * sign) + times(bump, horner(m, alpha))
            for curve, sign, m in zip(
                _bezier(self.gait.bezier, s), (1, 0, -1, 0), self.correction.tolist(), strict=True
            )
        ]
        theta = times(s * length + first, alpha**0)
        if self.adaptation:
            amounts = [horner(curve, alpha) for curve in self.adaptation.curves.tolist()]
            theta = theta + times(1 - s, amounts[0]) + times(s, amounts[1])
            for points, amount in zip(self.adaptation.points, amounts, strict=True):
                for k, curve in enumerate(_bezier(points, s)):
                    if points[k].any():
                        outputs[k] = outputs[k] + times(curve, amount)
        pitch, stance_knee, swing_hip, swing_knee = outputs
        return [pitch, theta - pitch - stance_knee * 0.5, stance_knee, swing_hip, swing_knee]

    def shifts(self, alpha: Any) -> list[Any]:
        """Return how far the start and the end of the phase's range have moved at this lean."""
        return [horner(curve, alpha) for curve in self.adaptation.curves[:2].tolist()]

    def step_phase(self, theta: Any, alpha: Any) -> Any:
        """Return `sigma`, of numbers or symbols. The lean must be within `LEAN_LIMIT`."""
        (first, last), (early, late) = self.gait.theta_range, self.shifts(alpha)
        growth = late - early
        return theta - early - (theta - first - early) * (growth / (last - first + growth))

    @cached_property
    def coefficients(self) -> Array:
        """The pose as one polynomial: `[i, k, j]` multiplies `s**i alpha**k` in angle `j`."""
        shape = (
            max(self.gait.bezier.shape[1], self.adaptation.points.shape[2]),
            max(self.correction.shape[1], self.adaptation.curves.shape[1]),
        )

        def outer(of_phase: Any, of_lean: Any) -> Array:
            table = np.zeros(shape)
            table[: len(of_phase), : len(of_lean)] = np.outer(of_phase.coef, of_lean.coef)
            return table

        identity = Polynomial([0, 1])
        return np.stack(self.angles(identity, identity, self.gait.theta_range, outer), axis=-1)

    def pose(self, theta: ArrayLike, alpha: ArrayLike, by: tuple[int, int] = (0, 0)) -> Array:
        """Return the five angles, shape (5, ...), or a derivative `by` (theta, alpha) orders.

        Here `theta` is the step phase `sigma`.
        """
        first, last = self.gait.theta_range
        table = polynomial.polyder(self.coefficients, by[0], 1 / (last - first), axis=0)
        table = polynomial.polyder(table, by[1], axis=1)
        s, lean = np.broadcast_arrays((np.asarray(theta) - first) / (last - first), alpha)
        s_powers = polynomial.polyvander(s.ravel(), table.shape[0] - 1)
        lean_powers = polynomial.polyvander(lean.ravel(), table.shape[1] - 1)
        angles = [((lean_powers @ table[:, :, j].T) * s_powers).sum(axis=1) for j in range(5)]
        return np.reshape(angles, (5, *s.shape))

    def lift(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return q and dq, (N, 5) each in stance order, of the reduced states `x`, (N, 4)."""
        sigma, dsigma, alpha, dalpha = self.to_step_phase(x).T
        dq = self.pose(sigma, alpha, (1, 0)) * dsigma + self.pose(sigma, alpha, (0, 1)) * dalpha
        return self.pose(sigma, alpha).T.copy(), dq.T.copy()

    def to_step_phase(self, x: ArrayLike) -> Array:
        """Return rows of `(sigma, dsigma, alpha, dalpha)`, of the reduced states `x`, (N, 4)."""
        theta, dtheta, alpha, dalpha = reduced_states(x).T
        sigma = self.step_phase(theta, alpha.clip(-LEAN_LIMIT, LEAN_LIMIT))
        _, stretch, drift = self._phase(sigma, alpha)
        return np.column_stack([sigma, (dtheta - drift * dalpha) / stretch, alpha, dalpha])

    def from_step_phase(self, states: ArrayLike) -> Array:
        """Undo `to_step_phase`."""
        sigma, dsigma, alpha, dalpha = reduced_states(states).T
        theta, stretch, drift = self._phase(sigma, alpha)
        return np.column_stack([theta, stretch * dsigma + drift * dalpha, alpha, dalpha])

    def _phase(self, sigma: Array, alpha: Array) -> tuple[Array, Array, Array]:
        """Return theta, and its slopes over sigma and alpha."""
        (first, last), curves = self.gait.theta_range, self.adaptation.curves[:2].T
        s, lean = (sigma - first) / (last - first), alpha.clip(-LEAN_LIMIT, LEAN_LIMIT)
        (early, late), slopes = (
            polynomial.polyval(lean, c) for c in (curves, polynomial.polyder(curves))
        )
        stretch = 1 + (late - early) / (last - first)
        return sigma + dot((1 - s, s), (early, late)), stretch, dot((1 - s, s), slopes)


def _bezier(points: Array, s: Any) -> list[Any]:
    """Return the Bézier curve of each row of control points."""
    degree = points.shape[1] - 1
    basis = [s**k * (1 - s) ** (degree - k) * comb(degree, k) for k in range(degree + 1)]
    return [dot(basis, row) for row in points.tolist()]
