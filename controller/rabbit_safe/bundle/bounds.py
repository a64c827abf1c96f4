"""How far a robot within its tolerances strays from the manifold, slice by slice of the step.

Off the manifold, the stance knee, swing hip and swing knee fall short of the manifold's pose by
`shape @ errors`, at the same phase and lean. `shape` is about the inverse of their inertia, so that
an error in one motor's torque drives one of the three `errors`. The full state has the coordinates

    theta, alpha, dtheta, dalpha, three errors, their three rates, and the momentum,

of which the last follows from the others. The verifier proves every bound that is stored here.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rabbit_safe.bundle.tolerances import Feedback
from rabbit_safe.model.arrays import Array

THETA, ALPHA, DTHETA, DALPHA, MOMENTUM = 0, 1, 2, 3, 10
ERRORS, ERROR_RATES = slice(4, 7), slice(7, 10)
COORDINATES = 11

LEG_ANGLES = np.array([[0, 0, 0], [-0.5, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
"""The five angles for a unit of each of those three, with the pitch and the phase unchanged."""

MAX_SLICES = 256

LATE = 0.75
"""The swing foot may land once this share of the step is done. The law and the proof share it."""


def easing(share: Any, duration: Any) -> list[Any]:
    """Return what is left of a unit of error, and of a unit of rate, after this share of the time.

    Both end with no rate and no acceleration. `share` may be a polynomial.
    """
    fading = (1 - share) ** 3
    return [fading * (1 + 3 * share), fading * share * duration]


def array_shapes(slices: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each of the bounds proper, in the order of `Bounds`' fields."""
    return {
        "tube": (slices, 3, 3),
        "noise": (slices, COORDINATES),
        "rates": (slices, COORDINATES),
        "surge": (slices, 5),
        "disturbance": (slices, 3),
        "held_rates": (COORDINATES,),
        "landed": (2, 3),
    }


@dataclass(frozen=True, eq=False)
class Bounds:
    """Bounds on absolute values, over `n` slices.

    A step begins in the first slice and ends in the last.

    Attributes:
        edges: The slices' ends in theta, (n + 1,).
        rising: The number of slices, from the first, in which the swing foot is known to rise.
        tube: The errors, their rates, and the pull that the controller asks for, (n, 3, 3).
        noise: What the sensors' errors add to each coordinate, (n, 11).
        rates: Each coordinate's rate, (n, 11).
        surge: What the model misses of the lean's acceleration, and of the momentum's rate; how
            far its own rate of momentum moves in a torque's lifetime; and those last two for
            ddtheta, where the model is the one with no input and no pull; (n, 5).
        disturbance: What is left of the errors' accelerations beside that pull, (n, 3).
        held_rates: Each coordinate's rate after touchdown, under the last step's torque, (11,).
        landed: The errors and their rates until that torque is replaced, (2, 3).
    """

    feedback: Feedback
    shape: Array
    edges: Array
    rising: int
    tube: Array
    noise: Array
    rates: Array
    surge: Array
    disturbance: Array
    held_rates: Array
    landed: Array

    def __post_init__(self) -> None:
        n = self.edges.size - 1
        if self.edges.ndim != 1 or not 3 <= n <= MAX_SLICES or not (np.diff(self.edges) > 0).all():
            raise ValueError(f"the bounds' edges must be a rising list of 4 to {MAX_SLICES + 1}")
        if not 1 <= self.rising < n:
            raise ValueError(f"rising is {self.rising}; it must be from 1 to {n - 1}")
        if self.shape.shape != (3, 3) or not abs(np.linalg.det(self.shape)) > 1e-12:
            raise ValueError("the bounds' shape must be an invertible 3 by 3 matrix")
        for name, size in array_shapes(n).items():
            values = getattr(self, name)
            if values.shape != size or not ((values >= 0) & (values < 1e9)).all():
                raise ValueError(f"the bounds' {name} must be {size} numbers from 0 to 1e9")

    def rate_error(self, first: float, last: float) -> float:
        """Return a bound on the length of the three measured errors in rate, between two phases."""
        rows = (self.edges[1:] >= first - self.noise[:, THETA]) & (self.edges[:-1] <= last)
        sizes = (self.tube[rows, 1] + self.noise[rows, ERROR_RATES]) @ np.abs(self.shape).T
        return 1.001 * float(np.linalg.norm(sizes, axis=1).max(initial=0.0))

    def to_arrays(self) -> dict[str, Array]:
        """Return every number, by name."""
        numbers = vars(self) | {"feedback": list(vars(self.feedback).values())}
        return {name: np.asarray(value, float) for name, value in numbers.items()}

    @staticmethod
    def from_arrays(arrays: dict[str, Any]) -> "Bounds":
        """Undo `to_arrays`. Lists will do for arrays."""
        values: dict[str, Any] = {k.name: np.array(arrays[k.name], float) for k in fields(Bounds)}
        values["feedback"] = Feedback(*values["feedback"].tolist())
        values["rising"] = int(values["rising"])
        return Bounds(**values)
