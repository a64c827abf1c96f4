"""The bounds of a guarantee for a real robot: `W` on its reference model, and `E` on the robot.

The reference model is the robot's reduced model, with a correction `w` that makes it follow the
real one. In the step phase `sigma`, the lean `alpha` and the momentum `L` about the stance foot,

    d sigma / dt = dsigma + w0,    d dalpha / dt = u + w1,    d L / dt = gravity's moment + w2.

The verifier proves the certificate for every `|w| <= W`, and the tick checks that the robot is
within `E` of the model. The defaults are Rabbit's.
"""

import math
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.support.errors import InputError

LONGEST_TICK = 0.005
"""The longest time between two samples over which the model follows the robot, in s."""

STATIONS = (0.0, 0.25, 0.5)
"""The shares of the step at which `W` is given. It is linear between them, and level after."""

_FROUDE = 0.21  # The speed of Rabbit's gait, over sqrt(g leg)

SMALLEST, LARGEST = 1e-9, 1e6

_MASS, _LEG = 32.0, 0.8  # Rabbit's, in kg and m
# Under gravity, each unit scales by these powers of a robot's mass and of its leg's length.
_POWERS = {
    "s": (0, 0.5),
    "rad": (0, 0),
    "rad/s": (0, -0.5),
    "rad/s^2": (0, -1),
    "N m": (1, 1),
    "N m s": (1, 1.5),
}
_Sized = TypeVar("_Sized", bound="Sizes")


def _size(default: float | tuple[float, ...], unit: str, meaning: str) -> Any:
    return field(default=default, metadata={"unit": unit, "meaning": meaning})


@dataclass(frozen=True)
class Sizes:
    """Base of the records whose fields are positive numbers with a unit, or tuples of them."""

    def __post_init__(self) -> None:
        for key in fields(self):
            value, shape = getattr(self, key.name), np.shape(key.default)  # type: ignore[arg-type]
            numbers = value if isinstance(value, tuple | list) else [value]
            sound = all(isinstance(x, Real) and SMALLEST <= float(x) <= LARGEST for x in numbers)
            if not sound or np.shape(value) != shape:
                wanted = f"{shape[0]} numbers" if shape else "a number"
                raise InputError(
                    f"{key.name} is {value!r}; it must be {wanted} "
                    f"from {SMALLEST:g} to {LARGEST:g} {key.metadata['unit']}"
                )
            floats = tuple(map(float, numbers))
            object.__setattr__(self, key.name, floats if shape else floats[0])

    def scaled_to(self: _Sized, mass: float, leg: float) -> _Sized:
        """Return Rabbit's sizes for a robot of this many kg and m that walks alike, to 3 digits."""

        def scaled(value: float, unit: str) -> float:
            factor = math.prod(map(pow, (mass / _MASS, leg / _LEG), _POWERS[unit]))
            return float(f"{value * factor:.3g}")

        each = np.vectorize(scaled)
        sizes = {k.name: each(getattr(self, k.name), k.metadata["unit"]) for k in fields(self)}
        return replace(self, **{name: size.tolist() for name, size in sizes.items()})


@dataclass(frozen=True)
class DisturbanceBounds(Sizes):
    """`W` at each of `STATIONS`."""

    phase: tuple[float, ...] = _size((0.08, 0.04, 0.02), "rad/s", "on the phase's rate")
    lean: tuple[float, ...] = _size((0.8, 0.4, 0.3), "rad/s^2", "on the lean's acceleration")
    moment: tuple[float, ...] = _size((5.0, 3.5, 3.0), "N m", "on the momentum's rate")

    @property
    def table(self) -> Array:
        """A row for each of the three corrections, and a column for each of `STATIONS`."""
        return np.array([self.phase, self.lean, self.moment])

    def at(self, phases: Array) -> Array:
        """Return `W`, (3, N), at rising phases that span a step.

        The proof and the tick take it at the certificate's knots, and as linear between those.
        """
        shares = (phases - phases[0]) / (phases[-1] - phases[0])
        return np.array([np.interp(shares, STATIONS, row) for row in self.table])

    def widened(self, factor: float) -> "DisturbanceBounds":
        """Return these bounds times a factor."""
        return DisturbanceBounds(*(factor * self.table).tolist())


@dataclass(frozen=True)
class DeviationBounds(Sizes):
    """`E`. Of each pair, the first holds for `settling_time` from the end of each step."""

    settling_time: float = _size(0.1, "s", "for which the first of each pair holds")
    phase: tuple[float, ...] = _size((0.045, 0.03), "rad", "the phase")
    phase_rate: tuple[float, ...] = _size((0.4, 0.15), "rad/s", "the phase's rate")
    lean: tuple[float, ...] = _size((0.035, 0.03), "rad", "the lean")
    lean_rate: tuple[float, ...] = _size((0.375, 0.2), "rad/s", "the lean's rate")
    momentum: tuple[float, ...] = _size((6.0, 1.6), "N m s", "the momentum")
    legs: tuple[float, ...] = _size((0.07, 0.04), "rad", "each leg's angle")
    leg_rates: tuple[float, ...] = _size((1.8, 0.8), "rad/s", "each leg's rate")
    touchdown: float = _size(0.03, "rad", "the phase at touchdown")


DEVIATIONS = tuple(key.name for key in fields(DeviationBounds))[1:]
"""What `E` bounds, in the order in which the tick and a log give the share of it that is used."""


@dataclass(frozen=True)
class ModelBounds:
    """`W` and `E`. A bundle that has them is proved for its reference model.

    Attributes:
        time_step: The longest step of Euler's method, in s, whose own error is proved to be within
            `W`. It depends on the certificate, so the synthesis chooses it.
    """

    disturbance: DisturbanceBounds = field(default_factory=DisturbanceBounds)
    deviation: DeviationBounds = field(default_factory=DeviationBounds)
    time_step: float = LONGEST_TICK

    def __post_init__(self) -> None:
        if not (isinstance(self.time_step, float) and 0 < self.time_step <= LONGEST_TICK):
            raise InputError(
                f"time_step is {self.time_step!r}; it must be above 0 and at most {LONGEST_TICK} s"
            )

    @property
    def least_phase_rate(self) -> float:
        """What the phase's rate must exceed on the whole set, in rad/s.

        No correction can then stop the model, and a robot within `E` of it that has settled moves
        forward too.
        """
        return max(*self.disturbance.phase, self.deviation.phase_rate[1])

    def numbers(self) -> list[Any]:
        """Return every bound, in a fixed order."""
        return [*vars(self.disturbance).values(), *vars(self.deviation).values(), self.time_step]

    @staticmethod
    def for_robot(mass: float, leg: float, drag: float = 0.0) -> "ModelBounds":
        """Return Rabbit's bounds, scaled to a robot of this many kg whose legs are this long.

        The moment's bound also covers a boom's `drag`, in N s/m, at the gait's speed.
        """
        usual = DisturbanceBounds().scaled_to(mass, leg)
        dragged = drag * _FROUDE * math.sqrt(GRAVITY * leg) * leg
        moment = tuple(round(bound + dragged, 3) if drag else bound for bound in usual.moment)
        return ModelBounds(replace(usual, moment=moment), DeviationBounds().scaled_to(mass, leg))
