"""What the robot may not exceed, and how much of it the certificate leaves unused."""

import math
from dataclasses import dataclass

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import Robot
from rabbit_safe.support.errors import InputError

_QUARTER_TURN = math.pi / 2


@dataclass(frozen=True)
class Limits:
    """Limits of the motors, the joints and the floor.

    Attributes:
        hip_torque, knee_torque: The largest torque, in N m.
        torque_reserve: N m that the safe input leaves for output feedback.
        friction: The floor's Coulomb coefficient.
        force_reserve: N kept inside the friction cone: `|F_x| <= friction F_z - force_reserve`.
        pitch, hip, knee: The range of each angle, in rad.
    """

    hip_torque: float = 30.0
    knee_torque: float = 30.0
    torque_reserve: float = 1.5
    friction: float = 0.7
    force_reserve: float = 20.0
    pitch: tuple[float, float] = (-_QUARTER_TURN, _QUARTER_TURN)
    hip: tuple[float, float] = (-_QUARTER_TURN, _QUARTER_TURN)
    knee: tuple[float, float] = (0.0, _QUARTER_TURN)

    def __post_init__(self) -> None:
        for name in ("hip_torque", "knee_torque", "friction"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)}; it must be a positive number")
        for name in ("torque_reserve", "force_reserve"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)}; it must be zero or more")
        for name in ("pitch", "hip", "knee"):
            low, high = getattr(self, name)
            if not -math.pi <= low < high <= math.pi:
                raise InputError(f"the {name} range is [{low}, {high}]; it must rise within ±pi")

    @property
    def torque(self) -> Array:
        """The limit of each of the four torques."""
        return np.array([self.hip_torque, self.knee_torque] * 2, dtype=float)

    @property
    def angles(self) -> Array:
        """The (low, high) of each of the five angles, shape (5, 2)."""
        return np.array([self.pitch, self.hip, self.knee, self.hip, self.knee], dtype=float)

    def certified_torque(self, robot: Robot) -> Array:
        """Return what the safe input may use: the limit less the reserve and static friction."""
        static = np.array([drive.static_friction for drive in robot.drives])
        return self.torque - self.torque_reserve - static
