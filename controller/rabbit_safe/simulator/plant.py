"""What every physics engine offers, and how it reports a fall."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.errors import InputError

BACKWARDS, JOINT_LIMIT, SLIP, LIFT_OFF, TRIP = FALL_CAUSES = (
    "backwards",
    "joint limit",
    "slip",
    "lift-off",
    "trip",
)


@dataclass(frozen=True)
class Fall:
    """Why a walk ended: one of `FALL_CAUSES`, the time in s, and what was seen."""

    cause: str
    time: float
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.cause} at {self.time:.3f} s" + (f": {self.detail}" if self.detail else "")


class Plant(Protocol):
    """A simulated robot. It knows nothing of gaits, manifolds or certificates.

    Angles are in `JOINTS` order, with pitch measured from the vertical. Positions are in the
    world, whose origin is where the left foot starts. Arrays that it returns never change later.
    """

    @property
    def time(self) -> float:
        """Seconds since `reset`. It stops at a fall."""

    @property
    def q(self) -> Array:
        """The true five angles."""

    @property
    def dq(self) -> Array:
        """The true five rates."""

    @property
    def hip(self) -> tuple[float, float]:
        """The hip's x and z, in m."""

    @property
    def contacts(self) -> tuple[bool, bool]:
        """Whether the left and the right foot are on the ground."""

    @property
    def steps(self) -> int:
        """The steps completed since `reset`."""

    @property
    def fall(self) -> Fall | None:
        """The fall that ended this walk, if there was one."""

    def reset(self, q: ArrayLike, dq: ArrayLike) -> None:
        """Start again at time zero, with the left foot at rest on the ground at the origin."""

    def advance(self, torque: ArrayLike, dt: float) -> None:
        """Hold four torques, clipped to the limits, for `dt` s. Does nothing after a fall."""

    def push(self, impulse: ArrayLike) -> None:
        """Strike the hip with an (x, z) impulse in N s, which changes the velocity at once."""


def finite_array(name: str, values: ArrayLike, size: int) -> Array:
    """Return a copy of a plant's argument. Raises `InputError` unless it is `size` numbers."""
    array = np.array(values, dtype=float)
    if array.shape != (size,) or not all(map(math.isfinite, array.tolist())):
        raise InputError(f"{name} is {array.tolist()}; it must be {size} finite numbers")
    return array
