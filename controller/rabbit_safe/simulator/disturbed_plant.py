"""The wrapper that puts drives, sensors and pushes around any plant."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator.disturbances import (
    ANGLE_NOISE,
    PUSH_GAPS,
    RATE_NOISE,
    Disturbances,
    Stream,
)
from rabbit_safe.simulator.plant import INSTANT, Fall, Plant, check_interval, finite_array
from rabbit_safe.simulator.sensors import Sensors, Switches

_RENEWALS = (1.0, 0.04, 0.002)  # A bounded error is drawn anew in one of these shares of samples.
_LONGEST_HOLD = 1e-3  # s; a lagging torque, a lasting push and the switches are renewed this often.


class DisturbedPlant:
    """A `Plant` with delay, pushes, and errors in its motors and in the sensors' `measure`.

    Torques queue for `delay` seconds, which need not be a whole number of ticks. The first
    torque after a reset acts at once, as if the loop had been running already.

    Args:
        torque_limit: The four limits to which a lagging drive cuts its command, in N m.
    """

    _acting: Array | None
    _torque: list[float]
    _forces: list[tuple[float, Array]]

    def __init__(
        self, plant: Plant, disturbances: Disturbances, torque_limit: ArrayLike = math.inf
    ) -> None:
        self.plant, self.disturbances = plant, disturbances
        self._limits = np.broadcast_to(torque_limit, 4).tolist()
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

    @property
    def may_step(self) -> bool:
        return getattr(self.plant, "may_step", False)  # A user's own plant need not know of it.

    @may_step.setter
    def may_step(self, allowed: bool) -> None:
        self.plant.may_step = allowed

    def reset(self, q: ArrayLike, dq: ArrayLike, drop: float = 0.0) -> None:
        """Start again, with the same noise and pushes as before."""
        if drop:
            self.plant.reset(q, dq, drop)
        else:  # A user's own plant need not know of drops.
            self.plant.reset(q, dq)
        self._restart()

    def push(self, impulse: ArrayLike) -> None:
        """Strike the hip with an (x, z) impulse in N s, spread over `push_duration`."""
        if duration := self.disturbances.push_duration:
            force = finite_array("impulse", impulse, 2) / duration
            self._forces.append((self.plant.time + duration, force))
        else:
            self.plant.push(impulse)

    def switches(self) -> tuple[bool, bool]:
        """Return the left and the right foot switch as they read."""
        return self._switches.reading if self._switches else self.plant.contacts

    def measure(self) -> tuple[Array, Array]:
        """Return q and dq as the sensors read them."""
        settings, source = self.disturbances, self._sensors or self.plant
        q, dq = source.q, source.dq
        if settings.noise:
            error = self._white.standard_normal((2, 5)) * self._noise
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
        self._deliver_pushes(now + INSTANT)
        if self.disturbances.motor_error:
            torque = self._strengths * np.asarray(torque, float)
        if self.disturbances.delay:
            self._send_late(torque, now, dt)
        else:
            self._drive(torque, dt)
        if self._sensors and plant.time > now:
            self._sensors.sample(plant.q, plant.dq, plant.time - now)

    def _send_late(self, torque: ArrayLike, now: float, dt: float) -> None:
        sent = np.array(torque, dtype=float)
        self._queue.append((now + self.disturbances.delay, sent))
        acting, end = sent if self._acting is None else self._acting, now + dt
        while self._queue and self._queue[0][0] < end - INSTANT:
            arrival, arriving = self._queue.popleft()
            if arrival > now + INSTANT:
                self._drive(acting, arrival - now)
                now = arrival
            acting = arriving
        self._drive(acting, end - now)
        self._acting = acting

    def _drive(self, torque: ArrayLike, dt: float) -> None:
        """Let `dt` s pass while this command is at the drives."""
        plant, lag = self.plant, self.disturbances.drive_lag
        if not (lag or self._forces or self._switches):
            plant.advance(torque, dt)
            return
        check_interval(dt)
        count = math.ceil(dt / _LONGEST_HOLD - 1e-6)
        for _ in range(count):
            if self._forces:
                self._press(dt / count)
            plant.advance(self._lagged(torque, dt / count) if lag else torque, dt / count)
            if self._switches:
                self._switches.sample(plant.time, self._closed())

    def _lagged(self, torque: ArrayLike, dt: float) -> list[float]:
        """Move the drives towards their command for `dt` s, and return their mean torque."""
        asked = zip(finite_array("torque", torque, 4).tolist(), self._limits, strict=True)
        goals = [min(max(value, -limit), limit) for value, limit in asked]
        lag = self.disturbances.drive_lag
        gain = -math.expm1(-dt / lag)
        pairs = list(zip(goals, self._torque or goals, strict=True))
        self._torque = [now + gain * (goal - now) for goal, now in pairs]
        return [goal + (now - goal) * gain * lag / dt for goal, now in pairs]

    def _press(self, dt: float) -> None:
        """Give the hip the impulse that the lasting pushes have in the next `dt` s."""
        now = self.plant.time
        self.plant.push(np.sum([force * min(dt, end - now) for end, force in self._forces], axis=0))
        self._forces = [(end, force) for end, force in self._forces if end > now + dt + INSTANT]

    def _closed(self) -> tuple[bool, bool]:
        if not (least := self.disturbances.switch_force):
            return self.plant.contacts
        left, right = self.plant.foot_loads  # type: ignore[attr-defined]
        return left >= least, right >= least

    def _restart(self) -> None:
        settings, plant = self.disturbances, self.plant
        self._sensors = Sensors(settings, plant.q, plant.dq) if settings.models_sensors else None
        self._switches = None
        if settings.switch_force or settings.switch_delay:
            left, right = plant.contacts  # A robot that starts in motion is on its left foot.
            self._switches = Switches(settings.switch_delay, (left, right and not plant.dq.any()))
        self._torque = []
        self._forces = []
        self._white = settings.random(Stream.NOISE)
        self._noise = settings.noise * np.array([[ANGLE_NOISE], [RATE_NOISE]])
        self._strengths = settings.motor_scales()
        self._bounded = settings.random(Stream.BOUNDED)
        self._renewal, self._errors = (
            self._bounded.choice(_RENEWALS),
            settings.shares(self._bounded, 10),
        )
        self._queue: deque[tuple[float, Array]] = deque()
        self._acting = None
        self._planned = deque(sorted(settings.pushes))
        self._pusher = settings.random(Stream.PUSHES)
        self._next_push = self._pusher.uniform(*PUSH_GAPS) if settings.push else math.inf

    def _deliver_pushes(self, now: float) -> None:
        while self._planned and self._planned[0][0] <= now:
            self.push((self._planned.popleft()[1], 0.0))
        if self._next_push <= now:
            self.push((self._pusher.choice([-1, 1]) * self.disturbances.push, 0.0))
            self._next_push += self._pusher.uniform(*PUSH_GAPS)
