"""How large a robot is beside Rabbit, for which the defaults were chosen."""

import math
from dataclasses import dataclass

from rabbit_safe.bundle.bundle import Bundle

_MASS, _LEG, _TORQUE = 32.0, 0.8, 30.0  # Rabbit's, in kg, m and N m


@dataclass(frozen=True)
class Size:
    """A robot's mass, leg length and mean torque limit, as multiples of Rabbit's.

    The properties are the factors on other quantities for a robot that walks alike under gravity.
    """

    mass: float
    length: float
    torque: float

    @classmethod
    def of(cls, bundle: Bundle) -> "Size":
        """Return the size of a bundle's robot."""
        robot, torque = bundle.robot, float(bundle.limits.torque.mean())
        ratios = robot.total_mass / _MASS, robot.leg / _LEG, torque / _TORQUE
        return cls(*(round(ratio, 9) for ratio in ratios))

    @property
    def time(self) -> float:
        """The factor on a step's time."""
        return math.sqrt(self.length)

    @property
    def speed(self) -> float:
        """The factor on a speed, which is the same as that on times."""
        return self.time

    @property
    def moment(self) -> float:
        """The factor on the torques that a motion takes, whatever the motors can give."""
        return self.mass * self.length

    @property
    def impulse(self) -> float:
        """The factor on a push."""
        return self.mass * self.speed
