"""What every physics engine offers, and how it reports a fall."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import InputError

BACKWARDS, JOINT_LIMIT, SLIP, LIFT_OFF, TRIP = FALL_CAUSES = (
    "backwards",
    "joint limit",
    "slip",
    "lift-off",
    "trip",
)

SCUFF_DEPTH = 2e-3
"""A foot this close to the ground's level, in m, counts as on it."""

SHORTEST_STRIDE = 0.1
"""A landing is a step only this far ahead of the other foot or more, in leg lengths."""

LIFTED = 0.015
"""With `may_step`, any landing of a foot that was this high is a step, in leg lengths."""

CATCH_HEIGHT = 0.15
"""A foot this close to the ground can still catch a robot that rocks back, in leg lengths."""

LONGEST_FLIGHT = 0.25
"""Both feet may be off the ground for this long, in s."""

LONGEST_SLIDE = 0.25
"""A foot may slide this far before the next one lands, in leg lengths."""

HIGHEST_DROP = 0.25
"""The robot may be dropped from this height, in m. It then lands within `LONGEST_FLIGHT`."""

STALLED = "it stopped short of passing over its foot"

INSTANT = 1e-9
"""Two times this close are the same, in s."""

_CATCH_TIME = 0.5  # s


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

    may_stand: bool
    """Whether the rear foot may come down again and catch the robot; True unless changed.

    A walk that stalls looks at first like a robot that stops on purpose. Set this to False while
    the robot is meant to walk, and a stall is a fall at once, not only when the catch has failed.
    """

    may_step: bool
    """Whether a step in any direction may still save the robot; False unless changed.

    While it is set, a stall, a slip or a scuff is simulated like any other motion. Only what no
    step can undo is a fall: an angle past its range, a long flight, or the body on the ground.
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

    def reset(self, q: ArrayLike, dq: ArrayLike, drop: float = 0.0) -> None:
        """Start again at time zero, with the left foot at rest on the ground at the origin.

        A robot that is at rest or dropped starts with its lower foot `drop` m above the ground.
        """

    def advance(self, torque: ArrayLike, dt: float) -> None:
        """Hold four torques, clipped to the limits, for `dt` s. Does nothing after a fall."""

    def push(self, impulse: ArrayLike) -> None:
        """Strike the hip with an (x, z) impulse in N s, which changes the velocity at once."""


def name_fall(cause: str, time: float, detail: str, stalled: float) -> Fall:
    """Return the fall, blamed on the stall if the robot rocked back on one foot just before."""
    if cause != BACKWARDS and time - stalled < _CATCH_TIME:
        return Fall(BACKWARDS, time, f"{STALLED}, and then {detail}")
    return Fall(cause, time, detail)


def check_drop(drop: float) -> None:
    """Raise `InputError` unless a plant can be dropped from this height."""
    if not 0 <= drop <= HIGHEST_DROP:
        raise InputError(f"drop is {drop}; it must be from 0 to {HIGHEST_DROP:g} m")


def check_interval(dt: float) -> None:
    """Raise `InputError` unless a plant can advance by this many seconds."""
    if not 0 <= dt < math.inf:
        raise InputError(f"dt is {dt}; it must be zero or a positive number of seconds")


def finite_array(name: str, values: ArrayLike, size: int) -> Array:
    """Return a copy of a plant's argument. Raises `InputError` unless it is `size` numbers."""
    array = np.array(values, dtype=float)
    if array.shape != (size,) or not all(map(math.isfinite, array.tolist())):
        raise InputError(f"{name} is {array.tolist()}; it must be {size} finite numbers")
    return array
