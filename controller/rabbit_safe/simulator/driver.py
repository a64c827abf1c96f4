"""A simulated robot behind a driver's messages, with the faults that real robots have had."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

from rabbit_safe.model.robot import JOINTS
from rabbit_safe.runtime.footing import FEET
from rabbit_safe.simulator.disturbed_plant import DisturbedPlant
from rabbit_safe.simulator.plant import INSTANT

EPOCH = 1000.0
"""The stamp of the plant's time zero, in s. A stamp of zero would mean none."""

_LOADED = 100.0  # What a load adds to a foot's effort
_REPORTED = (0.0,) * 9  # A covariance that does not begin with -1


@dataclass(frozen=True)
class Faults:
    """What is wrong with a robot, beyond its ordinary `Disturbances`. Lists are in `JOINTS` order.

    Attributes:
        offsets: Added to each angle, in rad.
        rate_scales, rate_offsets: Each rate is multiplied by the first, and the second is added.
        rate_filter: The joints' rates pass through one more first-order filter, of this many s.
        leg_period, imu_period: The sensors are read only this often, in s, and sent in every tick.
        imu_delay: The pitch and its rate are this many s old when they are sent.
        stamped_late: The IMU's stamp is the time of sending, which hides that delay.
        unloaded_effort: What a foot in the air reads.
        strengths: The factor on each motor's torque.
        onset: The time from which the rates' scales and offsets and the strengths apply.
    """

    offsets: Sequence[float] = (0.0,) * 5
    rate_scales: Sequence[float] = (1.0,) * 5
    rate_offsets: Sequence[float] = (0.0,) * 5
    rate_filter: float = 0.0
    leg_period: float = 0.0
    imu_period: float = 0.0
    imu_delay: float = 0.0
    stamped_late: bool = False
    unloaded_effort: float = 0.0
    strengths: Sequence[float] = (1.0,) * 4
    onset: float = 0.0


class Messages(NamedTuple):
    """One tick's `JointState` of the feet, `Imu`, and `JointState` of all five joints."""

    feet: Any
    imu: Any
    joints: Any


class SimulatedDriver:
    """Publishes a plant that has been reset, as objects with the attributes of ROS's messages.

    Args:
        bits: Rounds all five angles to this many bits a turn; 0 leaves them as they are.
    """

    def __init__(self, plant: DisturbedPlant, faults: Faults, bits: int = 0) -> None:
        self.plant, self._faults = plant, faults
        self._count = math.tau / 2**bits if bits else 0.0
        self._pitches: deque[tuple[float, float, float]] = deque()
        self._legs: tuple[float, list[float], list[float]] = -math.inf, [], []

    def publish(self) -> Messages:
        """Return the messages of the present state."""
        faults, now = self._faults, self.plant.time
        q, dq = self._read()
        self._hold_legs(now, q[1:], dq[1:])
        read_at, pitch, pitch_rate = self._delay_pitch(now, q[0], dq[0])
        _, angles, rates = self._legs
        efforts = [faults.unloaded_effort + _LOADED * closed for closed in self.plant.switches()]
        header = _header(now)
        return Messages(
            SimpleNamespace(header=header, name=FEET, effort=efforts),
            SimpleNamespace(
                header=header if faults.stamped_late or not faults.imu_delay else _header(read_at),
                orientation=SimpleNamespace(
                    w=math.cos(pitch / 2), x=0.0, y=math.sin(pitch / 2), z=0.0
                ),
                angular_velocity=SimpleNamespace(x=0.0, y=pitch_rate, z=0.0),
                orientation_covariance=_REPORTED,
                angular_velocity_covariance=_REPORTED,
            ),
            SimpleNamespace(
                header=header, name=JOINTS, position=[pitch, *angles], velocity=[pitch_rate, *rates]
            ),
        )

    def apply(self, torque: Sequence[float], dt: float) -> None:
        """Send four torques, and let `dt` s pass."""
        if self.plant.time >= self._faults.onset:
            torque = [a * b for a, b in zip(torque, self._faults.strengths, strict=True)]
        self.plant.advance(torque, dt)

    def _read(self) -> tuple[list[float], list[float]]:
        faults, (q, dq) = self._faults, self.plant.measure()
        if self.plant.time >= faults.onset:
            dq = dq * faults.rate_scales + faults.rate_offsets
        angles = (q + faults.offsets).tolist()
        if count := self._count:
            angles = [count * round(angle / count) for angle in angles]
        return angles, dq.tolist()

    def _hold_legs(self, now: float, angles: list[float], rates: list[float]) -> None:
        read_at, _, before = self._legs
        if now - read_at < self._faults.leg_period - INSTANT:
            return
        if before and self._faults.rate_filter:
            gain = -math.expm1((read_at - now) / self._faults.rate_filter)
            rates = [old + gain * (new - old) for old, new in zip(before, rates, strict=True)]
        self._legs = now, angles, rates

    def _delay_pitch(self, now: float, pitch: float, rate: float) -> tuple[float, float, float]:
        """Return the time, the pitch and the rate of the reading that is sent now."""
        waiting, faults = self._pitches, self._faults
        if not waiting or now - waiting[-1][0] >= faults.imu_period - INSTANT:
            waiting.append((now, pitch, rate))
        while len(waiting) > 1 and waiting[1][0] <= now - faults.imu_delay + INSTANT:
            waiting.popleft()
        return waiting[0]


def _header(time: float) -> SimpleNamespace:
    sec, nanosec = divmod(round(1e9 * (EPOCH + time)), 10**9)
    return SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
