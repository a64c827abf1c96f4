"""Encoders, an IMU and foot switches. They change as time passes, and not when they are read."""

import math
from collections import deque

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator.disturbances import Disturbances, Stream
from rabbit_safe.simulator.plant import INSTANT

_BATCH = 256  # The IMU's noise is drawn for this many samples at once.


class Sensors:
    """The angles and rates that a driver reports, starting settled on the true `q` and `dq`.

    A joint's rate is the difference of its rounded angle through a first-order filter. The filter
    is solved exactly between samples, so the rate trails by `rate_lag` at any sampling rate.

    Attributes:
        q, dq: The last sample, in `JOINTS` order.
    """

    def __init__(self, errors: Disturbances, q: Array, dq: Array) -> None:
        self._errors, self._rng = errors, errors.random(Stream.IMU_NOISE)
        self._count = math.tau / 2**errors.encoder_bits if errors.encoder_bits else 0.0
        shares = errors.shares(errors.random(Stream.IMU_OFFSETS), 2)
        self._offsets = shares * (errors.pitch_offset, errors.gyro_offset)
        self._imu: list[list[float]] = []
        self._angles: list[float] = []
        self._rates: list[float] = []
        self.sample(q, dq, 0.0)

    def sample(self, q: Array, dq: Array, dt: float) -> None:
        """Take a sample of the true state, `dt` s after the last one."""
        errors, count = self._errors, self._count
        (pitch, *angles), (pitch_rate, *rates) = q.tolist(), dq.tolist()
        if count:
            angles = [count * round(angle / count) for angle in angles]
        if errors.no_joint_rates:
            rates = [math.nan] * 4
        elif errors.rate_lag and dt:
            gain = -math.expm1(-dt / errors.rate_lag)
            rates = [
                rate + gain * ((angle - last) / dt - rate)
                for rate, angle, last in zip(self._rates, angles, self._angles, strict=True)
            ]
        self._angles, self._rates = angles, rates
        if not self._imu:
            noise = self._rng.standard_normal((_BATCH, 2)) * (errors.pitch_noise, errors.gyro_noise)
            self._imu = (self._offsets + noise).tolist()
        pitch_error, gyro_error = self._imu.pop()
        self.q = np.array([pitch + pitch_error, *angles])
        self.dq = np.array([pitch_rate + gyro_error, *rates])


class Switches:
    """Two foot switches, which report each change `delay` s after it happened.

    Attributes:
        reading: Whether the left and the right switch are reported as closed.
    """

    def __init__(self, delay: float, closed: tuple[bool, bool]) -> None:
        self._delay, self._closed, self.reading = delay, closed, closed
        self._changes: deque[tuple[float, tuple[bool, bool]]] = deque()

    def sample(self, time: float, closed: tuple[bool, bool]) -> None:
        """Note which switches are truly closed at this time."""
        if closed != self._closed:
            self._closed = closed
            self._changes.append((time + self._delay, closed))
        while self._changes and self._changes[0][0] <= time + INSTANT:
            self.reading = self._changes.popleft()[1]
