"""A periodic step, as curves over the phase."""

from dataclasses import dataclass
from math import comb

import numpy as np

from rabbit_safe.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Gait:
    """One step of the nominal walk.

    Attributes:
        theta_range: The phase at lift-off and at touchdown, in rad.
        bezier: Control points of (pitch, stance knee, swing hip, swing knee), (4, degree + 1),
            over `s = (theta - first) / (last - first)`.
        phase_rates: dtheta of the periodic walk at evenly spaced `s`, both ends included.
    """

    theta_range: tuple[float, float]
    bezier: Array
    phase_rates: Array

    def __post_init__(self) -> None:
        first, last = self.theta_range
        if not (np.isfinite([first, last]).all() and first < last):
            raise ValueError(f"theta_range is {self.theta_range}; it must rise")
        if self.bezier.ndim != 2 or len(self.bezier) != 4 or self.bezier.shape[1] < 4:
            raise ValueError(f"the gait has shape {self.bezier.shape}; it must be (4, 4 or more)")
        if self.phase_rates.ndim != 1 or len(self.phase_rates) < 2:
            raise ValueError("the gait needs a list of two or more phase rates")
        if not (np.isfinite(self.bezier).all() and np.isfinite(self.phase_rates).all()):
            raise ValueError("the gait has a number that is not finite")

    def phase_rate(self, theta: Array) -> Array:
        """Return dtheta on the periodic walk."""
        grid = np.linspace(*self.theta_range, len(self.phase_rates))
        return np.interp(theta, grid, self.phase_rates)


def bezier_to_powers(degree: int) -> Array:
    """Return the matrix `B` for which `points @ B` holds the coefficients of 1, s, s², ..."""
    orders = range(degree + 1)
    return np.array(
        [[(-1) ** (k + i) * comb(degree, k) * comb(k, i) for k in orders] for i in orders], float
    )
