"""How a real robot differs from its model, and the wrapper that adds this to any plant."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import Robot
from rabbit_safe.simulator.plant import Fall, Plant
from rabbit_safe.support.errors import InputError

ANGLE_NOISE = 1e-4
"""Realistic noise on each angle, in rad RMS: about the rounding of a 14-bit encoder."""

RATE_NOISE = 0.02
"""Realistic noise on each rate, in rad/s RMS: those angles differenced over 7 ms."""

PUSH_GAPS = (1.0, 3.0)
"""The time between two random pushes is uniform in this range, in s."""

MAX_IMPULSE = 1000.0

_RANGES = {
    "delay": (0.0, 1.0, "s"),
    "noise": (0.0, 1000.0, "times the realistic noise"),
    "mass_error": (0.0, 0.9, "of each link's mass"),
    "payload": (0.0, 1000.0, "kg"),
    "slope": (-0.5, 0.5, "rad"),
    "push": (0.0, MAX_IMPULSE, "N s"),
    "motor_error": (0.0, 0.9, "of each motor's torque"),
    "angle_error": (0.0, 1.0, "rad"),
    "rate_error": (0.0, 100.0, "rad/s"),
}
# A stream each, so that one setting never shifts another
_MASSES, _SENSORS, _PUSHES, _MOTORS, _BOUNDED = range(5)
_RENEWALS = (1.0, 0.04, 0.002)  # A bounded error is drawn anew in one of these shares of samples.
_INSTANT = 1e-9


@dataclass(frozen=True)
class Disturbances:
    """Departures from the model. The same values and seed give the same run.

    Attributes:
        delay: Seconds from a measurement until the torque that answers it acts.
        noise: White sensor noise, in multiples of `ANGLE_NOISE` and `RATE_NOISE`.
        mass_error: Each link's mass and inertia is off by its own share, uniform within ± this.
        payload: Extra kg, spread as the torso's own mass is.
        slope: The ground rises at this angle, in rad, from the first stance foot on.
        push: The size in N s of random pushes, forward or backward, `PUSH_GAPS` apart.
        pushes: Further pushes, as (time in s, forward impulse in N s).
        motor_error: Each motor's torque is off by its own share, uniform within ± this.
        angle_error, rate_error: Further errors of each sensor, uniform within ± these. The seed
            decides whether they change with every sample or last like a bias.
        corner: Put each of those uniform errors, and the masses', at one end of its range.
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

    def __post_init__(self) -> None:
        for name, (low, high, unit) in _RANGES.items():
            value = getattr(self, name)
            if not low <= value <= high:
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
        scales = 1 + self.mass_error * self.shares(np.random.default_rng([self.seed, _MASSES]), 5)
        scales[0] += self.payload / robot.torso.mass
        return tuple(scales.tolist())

    def motor_scales(self) -> Array:
        """Return the factors on the four torques."""
        return 1 + self.motor_error * self.shares(np.random.default_rng([self.seed, _MOTORS]), 4)

    def shares(self, rng: np.random.Generator, count: int) -> Array:
        """Return so many random errors, in shares of their bound."""
        shares = rng.uniform(-1, 1, count)
        return np.sign(shares) if self.corner else shares


class DisturbedPlant:
    """A `Plant` with delay, pushes, and errors in its motors and in the sensors' `measure`.

    Torques queue for `delay` seconds, which need not be a whole number of ticks. The first
    torque after a reset acts at once, as if the loop had been running already.
    """

    _acting: Array | None

    def __init__(self, plant: Plant, disturbances: Disturbances) -> None:
        self.plant, self.disturbances = plant, disturbances
        self._restart()

    @property
    def time(self) -> float:
        return self.plant.time

    @property
    def q(self) -> Array:
        return self.plant.q

    @property
    def dq(self) -> Array:
        return self.plant.dq

    @property
    def hip(self) -> tuple[float, float]:
        return self.plant.hip

    @property
    def contacts(self) -> tuple[bool, bool]:
        return self.plant.contacts

    @property
    def steps(self) -> int:
        return self.plant.steps

    @property
    def fall(self) -> Fall | None:
        return self.plant.fall

    @property
    def may_stand(self) -> bool:
        return self.plant.may_stand

    @may_stand.setter
    def may_stand(self, allowed: bool) -> None:
        self.plant.may_stand = allowed

    def reset(self, q: ArrayLike, dq: ArrayLike, drop: float = 0.0) -> None:
        """Start again, with the same noise and pushes as before."""
        if drop:
            self.plant.reset(q, dq, drop)
        else:  # A user's own plant need not know of drops.
            self.plant.reset(q, dq)
        self._restart()

    def push(self, impulse: ArrayLike) -> None:
        """Strike the hip with an (x, z) impulse in N s."""
        self.plant.push(impulse)

    def measure(self) -> tuple[Array, Array]:
        """Return q and dq as the sensors read them."""
        settings, q, dq = self.disturbances, self.plant.q, self.plant.dq
        if settings.noise:
            error = self._sensors.standard_normal((2, 5)) * self._noise
            q, dq = q + error[0], dq + error[1]
        if settings.angle_error or settings.rate_error:
            if self._bounded.random() < self._renewal:
                self._errors = settings.shares(self._bounded, 10)
            q, dq = (
                q + settings.angle_error * self._errors[:5],
                dq + settings.rate_error * self._errors[5:],
            )
        return q, dq

    def advance(self, torque: ArrayLike, dt: float) -> None:
        """Send four torques, and let `dt` seconds pass. Pushes land between two calls."""
        plant, now = self.plant, self.plant.time
        if plant.fall:
            return
        self._deliver_pushes(now + _INSTANT)
        if self.disturbances.motor_error:
            torque = self._strengths * np.asarray(torque, float)
        if not self.disturbances.delay:
            plant.advance(torque, dt)
            return
        sent = np.array(torque, dtype=float)
        self._queue.append((now + self.disturbances.delay, sent))
        acting, end = sent if self._acting is None else self._acting, now + dt
        while self._queue and self._queue[0][0] < end - _INSTANT:
            arrival, arriving = self._queue.popleft()
            if arrival > now + _INSTANT:
                plant.advance(acting, arrival - now)
                now = arrival
            acting = arriving
        plant.advance(acting, end - now)
        self._acting = acting

    def _restart(self) -> None:
        settings = self.disturbances
        self._sensors = np.random.default_rng([settings.seed, _SENSORS])
        self._noise = settings.noise * np.array([[ANGLE_NOISE], [RATE_NOISE]])
        self._strengths = settings.motor_scales()
        self._bounded = np.random.default_rng([settings.seed, _BOUNDED])
        self._renewal, self._errors = (
            self._bounded.choice(_RENEWALS),
            settings.shares(self._bounded, 10),
        )
        self._queue: deque[tuple[float, Array]] = deque()
        self._acting = None
        self._planned = deque(sorted(settings.pushes))
        self._pusher = np.random.default_rng([settings.seed, _PUSHES])
        self._next_push = self._pusher.uniform(*PUSH_GAPS) if settings.push else math.inf

    def _deliver_pushes(self, now: float) -> None:
        while self._planned and self._planned[0][0] <= now:
            self.plant.push((self._planned.popleft()[1], 0.0))
        if self._next_push <= now:
            self.plant.push((self._pusher.choice([-1, 1]) * self.disturbances.push, 0.0))
            self._next_push += self._pusher.uniform(*PUSH_GAPS)
