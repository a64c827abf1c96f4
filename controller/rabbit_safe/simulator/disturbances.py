"""How a real robot differs from its model."""

import importlib
import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import Robot
from rabbit_safe.simulator.floor import Floor
from rabbit_safe.support.errors import InputError

ANGLE_NOISE = 1e-4
"""One unit of `noise` on each angle, in rad RMS: about the rounding of a 14-bit encoder."""

RATE_NOISE = 0.02
"""One unit of `noise` on each rate, in rad/s RMS: those angles differenced over 7 ms."""

PUSH_GAPS = (1.0, 3.0)
"""The time between two random pushes is uniform in this range, in s."""

MAX_IMPULSE = 1000.0

STIFFNESS_RANGE = (1e4, 1e7)

_RANGES = {
    "delay": (0.0, 1.0, "s"),
    "noise": (0.0, 1000.0, "times the unit of white noise"),
    "mass_error": (0.0, 0.9, "of each link's mass"),
    "payload": (0.0, 1000.0, "kg"),
    "slope": (-0.5, 0.5, "rad"),
    "push": (0.0, MAX_IMPULSE, "N s"),
    "motor_error": (0.0, 0.9, "of each motor's torque"),
    "angle_error": (0.0, 1.0, "rad"),
    "rate_error": (0.0, 100.0, "rad/s"),
    "com_error": (0.0, 0.5, "m"),
    "joint_friction": (0.0, 1000.0, "N m"),
    "joint_damping": (0.0, 100.0, "N m s/rad"),
    "drive_lag": (0.0, 1.0, "s"),
    "encoder_bits": (0, 32, "bits"),
    "rate_lag": (0.0, 1.0, "s"),
    "pitch_offset": (0.0, 1.0, "rad"),
    "pitch_noise": (0.0, 1.0, "rad"),
    "gyro_offset": (0.0, 100.0, "rad/s"),
    "gyro_noise": (0.0, 100.0, "rad/s"),
    "switch_force": (0.0, 1e5, "N"),
    "switch_delay": (0.0, 1.0, "s"),
    "floor_stiffness": (*STIFFNESS_RANGE, "N/m"),
    "floor_friction": (0.001, 100.0, "times the normal force"),
    "slope_start": (0.0, 1000.0, "m"),
    "roughness": (0.0, 0.25, "m"),
    "tile_length": (0.02, 100.0, "m"),
    "push_duration": (0.0, 10.0, "s"),
}


class Stream(IntEnum):
    """A seed has one stream of random numbers for each purpose, so none ever shifts another."""

    MASSES = 0
    NOISE = 1
    PUSHES = 2
    MOTORS = 3
    BOUNDED = 4
    CENTRES = 5
    IMU_OFFSETS = 6
    IMU_NOISE = 7
    FLOOR = 8
    HOSTILE_REQUESTS = 9
    HOSTILE_PUSHES = 10
    HOSTILE_SPEEDS = 20


@dataclass(frozen=True)
class Disturbances:
    """Departures from the model. The same values and seed give the same run.

    Attributes:
        delay: Seconds from a measurement until the torque that answers it acts.
        noise: White sensor noise, in multiples of `ANGLE_NOISE` and `RATE_NOISE`.
        mass_error: Each link's mass and inertia is off by its own share, uniform within ± this.
        payload: Extra kg, spread as the torso's own mass is.
        slope: The ground rises at this angle, in rad, from `slope_start` on.
        push: The size in N s of random pushes, forward or backward, `PUSH_GAPS` apart.
        pushes: Further pushes, as (time in s, forward impulse in N s).
        motor_error: Each motor's torque is off by its own share, uniform within ± this.
        angle_error, rate_error: Further errors of each sensor, uniform within ± these. The seed
            decides whether they change with every sample or last like a bias.
        corner: Put each of those uniform errors, and the masses', at one end of its range.
        com_error: Each link's centre of mass is off along it and across it, within ± this in m.
        joint_friction, joint_damping: Friction that the model lacks, in N m and in N m s/rad.
        drive_lag: After the delay, the torque follows through a first-order lag of this many s.
        encoder_bits: Each joint's angle is rounded to this many bits a turn; 0 does not round it.
        rate_lag: Each joint's rate is the difference of its measured angle, through a first-order
            filter of this many s; 0 gives the true rate.
        pitch_offset, gyro_offset: The IMU's pitch and its rate are off by a constant within ± this.
        pitch_noise, gyro_noise: Their white noise, in rad and rad/s RMS.
        switch_force: A foot switch closes at this load in N; 0 closes it at a touch.
        switch_delay: The switches report this many s late.
        floor_stiffness, floor_friction: In N/m, and the Coulomb coefficient; None changes nothing.
        slope_start: The slope begins this many m ahead of the first stance foot.
        roughness, tile_length: Every `tile_length` m the floor has a new height, within ± this.
        push_duration: A push is a steady force for this many s; 0 makes it a blow.
        no_joint_rates: The driver gives NaN for the four joints' rates. The gyro still reports.
    """

    delay: float = 0.0
    noise: float = 0.0
    mass_error: float = 0.0
    payload: float = 0.0
    slope: float = 0.0
    push: float = 0.0
    pushes: tuple[tuple[float, float], ...] = ()
    seed: int = 0
    motor_error: float = 0.0
    angle_error: float = 0.0
    rate_error: float = 0.0
    corner: bool = False
    com_error: float = 0.0
    joint_friction: float = 0.0
    joint_damping: float = 0.0
    drive_lag: float = 0.0
    encoder_bits: int = 0
    rate_lag: float = 0.0
    pitch_offset: float = 0.0
    pitch_noise: float = 0.0
    gyro_offset: float = 0.0
    gyro_noise: float = 0.0
    switch_force: float = 0.0
    switch_delay: float = 0.0
    floor_stiffness: float | None = None
    floor_friction: float | None = None
    slope_start: float = 0.0
    roughness: float = 0.0
    tile_length: float = 0.5
    push_duration: float = 0.0
    no_joint_rates: bool = False

    def __post_init__(self) -> None:
        for name, (low, high, unit) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} is {value}; it must be from {low:g} to {high:g} {unit}")
        for time, impulse in self.pushes:
            if not (0 <= time < math.inf and abs(impulse) <= MAX_IMPULSE):
                raise InputError(
                    f"a push is {impulse} N s at {time} s; it must come at 0 s or later "
                    f"and be within ±{MAX_IMPULSE:g} N s"
                )
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}; it must be a whole number, zero or more")

    def mass_scales(self, robot: Robot) -> tuple[float, ...]:
        """Return the factors on the torso, left femur and tibia, and right femur and tibia."""
        scales = 1 + self.mass_error * self.shares(self.random(Stream.MASSES), 5)
        scales[0] += self.payload / robot.torso.mass
        return tuple(scales.tolist())

    def motor_scales(self) -> Array:
        """Return the factors on the four torques."""
        return 1 + self.motor_error * self.shares(self.random(Stream.MOTORS), 4)

    def shares(self, rng: np.random.Generator, count: int) -> Array:
        """Return so many random errors, in shares of their bound."""
        shares = rng.uniform(-1, 1, count)
        return np.sign(shares) if self.corner else shares

    def com_shifts(self) -> Array:
        """Return how far each link's centre of mass is moved, forward and up, shape (5, 2)."""
        return self.com_error * self.shares(self.random(Stream.CENTRES), 10).reshape(5, 2)

    def floor(self) -> Floor:
        """Return the shape of the ground."""
        bump = self._bump if self.roughness else None
        return Floor(self.slope, self.slope_start, self.tile_length, bump)

    def _bump(self, tile: int) -> float:
        rng = np.random.default_rng([self.seed, Stream.FLOOR, tile])
        return self.roughness * float(self.shares(rng, 1)[0])

    def random(self, stream: Stream) -> np.random.Generator:
        """Return the seed's random numbers for one purpose, from their beginning."""
        return np.random.default_rng([self.seed, stream])

    @property
    def models_sensors(self) -> bool:
        """Whether the angles or the rates come from encoders and an IMU with errors."""
        imu = self.pitch_offset, self.pitch_noise, self.gyro_offset, self.gyro_noise
        return any((self.encoder_bits, self.rate_lag, self.no_joint_rates, *imu))


def __getattr__(name: str) -> Any:
    """Keep `DisturbedPlant` importable from here, where it was released."""
    if name != "DisturbedPlant":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__package__}.disturbed_plant").DisturbedPlant
