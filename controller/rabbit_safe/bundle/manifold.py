"""The hybrid zero dynamics manifold: the robot's pose as a function of phase and lean.

With `s` the phase scaled to [0, 1] and `L` the length of the phase's range,

    (pitch, stance knee, swing hip, swing knee)
        = bezier(s) + (1, 0, -1, 0) alpha + m(alpha) L s (1 - s)²,

and the stance hip follows from the definition of the phase. The last term is the paper's `h_m`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from operator import mul
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from numpy.typing import ArrayLike

from rabbit_safe.bundle.formulas import dot, horner
from rabbit_safe.bundle.gait import Gait
from rabbit_safe.model.arrays import Array, reduced_states

LEAN_LIMIT = 1.7
"""`m(alpha)` is fitted for |alpha| up to this, in rad."""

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

    def __post_init__(self) -> None:
        shape = self.correction.shape
        if len(shape) != 2 or shape[0] != 4 or shape[1] < 2:
            raise ValueError(f"the correction has shape {shape}; it must be (4, 2 or more)")
        if not np.isfinite(self.correction).all():
            raise ValueError("the correction has a number that is not finite")

    def angles(
        self, s: Any, alpha: Any, ends: Sequence[Any], times: Callable[[Any, Any], Any] = mul
    ) -> list[Any]:
        """Return the five angles by the formula above. This is the manifold's one definition.

        `s` and `alpha` are numbers, symbols or polynomials, and `ends` is `theta_range` in their
        arithmetic. Each term is a function of `s` times one of `alpha`, as `times` forms it.
        """
        first, length = ends[0], ends[1] - ends[0]
        degree = self.gait.bezier.shape[1] - 1
        basis = [s**k * (1 - s) ** (degree - k) * comb(degree, k) for k in range(degree + 1)]
        bump = s * (1 - s) ** 2 * length
        pitch, stance_knee, swing_hip, swing_knee = (
            times(dot(basis, points), alpha**0)
            + times(s**0, alpha * sign)
            + times(bump, horner(correction, alpha))
            for points, sign, correction in zip(
                self.gait.bezier.tolist(), (1, 0, -1, 0), self.correction.tolist(), strict=True
            )
        )
        stance_hip = times(s * length + first, alpha**0) - pitch - stance_knee * 0.5
        return [pitch, stance_hip, stance_knee, swing_hip, swing_knee]

    @cached_property
    def coefficients(self) -> Array:
        """The pose as one polynomial: `[i, k, j]` multiplies `s**i alpha**k` in angle `j`."""

        def outer(of_phase: Any, of_lean: Any) -> Array:
            table = np.zeros((self.gait.bezier.shape[1], self.correction.shape[1]))
            table[: len(of_phase), : len(of_lean)] = np.outer(of_phase.coef, of_lean.coef)
            return table

        identity = Polynomial([0, 1])
        return np.stack(self.angles(identity, identity, self.gait.theta_range, outer), axis=-1)

    def pose(self, theta: ArrayLike, alpha: ArrayLike, by: tuple[int, int] = (0, 0)) -> Array:
        """Return the five angles, shape (5, ...), or a derivative `by` (theta, alpha) orders."""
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
        theta, dtheta, alpha, dalpha = reduced_states(x).T
        dq = self.pose(theta, alpha, (1, 0)) * dtheta + self.pose(theta, alpha, (0, 1)) * dalpha
        return self.pose(theta, alpha).T.copy(), dq.T.copy()
