"""From what a driver publishes to five angles and five rates."""

from math import atan2, inf, isnan, nan, remainder, tau
from typing import Any, NamedTuple

from rabbit_safe.driver.stamps import LONGEST_STEP, SampleClock, seconds
from rabbit_safe.driver.wiring import Wiring

MAX_RATE = 200.0
"""No joint turns faster than this, in rad/s."""

MAX_JUMP = 0.25
"""An angle that moves this far in one sample, in rad, is believed only if the next one agrees."""

RATE_FILTER = 0.002
"""The default time constant of estimated rates, in s."""

_MAX_ANGLE = 1e6
_STILL = 1e-6
_MAX_PITCH_LEAD = 0.05  # s over which a pitch from another publisher is carried forward


class Sample(NamedTuple):
    """The robot's state in `JOINTS` order, at a time that never goes back."""

    time: float
    q: list[float]
    dq: list[float]


class Rejected(NamedTuple):
    """A message about our joints that gives no state."""

    reason: str


REPEATED = Rejected("the driver repeats a moving state with its old stamp, so it may be frozen")


class JointReader:
    """Reads `JointState` and `Imu` messages by name, from any number of publishers.

    A sample is complete once each leg joint has been heard anew. The pitch may come apart from
    the legs and less often. Rates that are absent or NaN are estimated from the angles. A
    message whose values are rejected leaves no trace in any later sample.

    Args:
        timeout: A joint that was last heard longer ago than this, in s, is not used.
        rate_filter: The time constant of estimated rates, in s.

    Attributes:
        stamp: That of the last sample, as the driver gave it.
        estimated: The joints whose rates in the last sample were estimated, as indices.
    """

    def __init__(
        self, wiring: Wiring, timeout: float = inf, rate_filter: float = RATE_FILTER
    ) -> None:
        self.wiring, self._timeout, self._filter = wiring, timeout, rate_filter
        first = int(wiring.pitch_source == "imu")
        self._index = {name: k for k, name in enumerate(wiring.joint_names) if k >= first}
        self._signs, self._offsets = tuple(wiring.joint_signs), tuple(wiring.joint_offsets)
        self.reset()

    def reset(self) -> None:
        """Forget every sample, and start the time again from the next stamp."""
        self.clock, self.stamp = SampleClock(), 0.0
        self.estimated: list[int] = []
        self._q, self._dq, self._heard = [nan] * 5, [nan] * 5, [-inf] * 5
        self._renewed: set[int] = set()
        self._pitch_stamp, self._arrival = 0.0, -inf
        self._last: Sample | None = None
        self._doubted: dict[int, float] = {}
        self._span = 0.0

    @property
    def estimating(self) -> bool:
        """Whether any of the last sample's rates was estimated."""
        return bool(self.estimated)

    @property
    def oldest(self) -> float:
        """When the joint that has been silent for longest was last heard."""
        return min(self._heard)

    def missing(self, now: float) -> list[str]:
        """Return the driver's names of the joints that have not been heard lately."""
        names = list(self.wiring.joint_names)
        if self.wiring.pitch_source == "imu":
            names[0] = "the IMU"
        ages = (now - heard for heard in self._heard)
        return [name for name, age in zip(names, ages, strict=True) if not age < self._timeout]

    def read(self, message: Any, arrival: float) -> Sample | Rejected | None:
        """Take a `JointState`. Returns None unless it completes a sample or spoils one."""
        names, index = message.name, self._index
        ours = [(at, index[name]) for at, name in enumerate(names) if name in index]
        if not ours:
            return None
        position, velocity = message.position, message.velocity
        if len(position) != len(names):
            return Rejected(f"a joint state has {len(names)} names and {len(position)} positions")
        if len(velocity) != len(names):
            velocity = [nan] * len(names)
        joints = {k for _, k in ours}
        if len(joints) < len(ours):
            return Rejected("a joint state names a joint twice")
        readings = []
        for at, k in ours:
            if not abs(position[at]) < _MAX_ANGLE:
                return Rejected(f"the position of {names[at]} is {position[at]}")
            if abs(velocity[at]) > MAX_RATE:
                return Rejected(f"the velocity of {names[at]} is {velocity[at]}")
            readings.append((k, position[at], velocity[at]))
        stamp = seconds(message.header.stamp)
        pause, self._arrival = arrival - self._arrival, arrival
        if stamp == self.stamp and pause < LONGEST_STEP and self._repeats(readings):
            return REPEATED
        if rejected := self._keep(readings, arrival):
            return rejected
        if 0 in joints:
            self._pitch_stamp = stamp
            joints.remove(0)
        self._renewed |= joints
        if len(self._renewed) < 4 or not arrival - self.oldest < self._timeout:
            return None
        self._renewed.clear()
        return self._complete(stamp, arrival)

    def read_imu(self, message: Any, arrival: float) -> Rejected | None:
        """Take an `Imu` whose x points forward and whose y points left; its yaw is ignored."""
        turn = message.orientation
        w, x, y, z = turn.w, turn.x, turn.y, turn.z
        if message.orientation_covariance[0] == -1:
            return Rejected("the IMU reports no orientation")
        if not 0.5 < w * w + x * x + y * y + z * z < 2.0:
            return Rejected("the IMU's orientation is not a unit quaternion")
        rate = nan if message.angular_velocity_covariance[0] == -1 else message.angular_velocity.y
        if abs(rate) > MAX_RATE:
            return Rejected(f"the IMU's pitch rate is {rate}")
        pitch = atan2(2 * (w * y - x * z), w * w - x * x - y * y + z * z)
        if rejected := self._keep([(0, pitch, rate)], arrival):
            return rejected
        self._pitch_stamp = seconds(message.header.stamp)
        return None

    def amend(self, sample: Sample) -> None:
        """Replace the last sample with a better one, from which the next rates are estimated."""
        self._last = sample

    def _repeats(self, readings: list[tuple[int, float, float]]) -> bool:
        """Whether a message with the last sample's stamp has no news. Only rest can look so."""
        if len(readings) < 4 or not (self.stamp and self._last and any(self._last.dq)):
            return False
        return all(
            self._angle(k, angle) == self._q[k]
            and (isnan(rate) or self._signs[k] * rate == self._dq[k])
            for k, angle, rate in readings
        )

    def _angle(self, joint: int, reading: float) -> float:
        return remainder(self._signs[joint] * reading + self._offsets[joint], tau)

    def _keep(self, readings: list[tuple[int, float, float]], arrival: float) -> Rejected | None:
        """Keep all of a message's (joint, angle, rate), or none of them if an angle has jumped."""
        q, dq, doubted = self._q[:], self._dq[:], self._doubted
        jumps = {}
        for k, angle, rate in readings:
            q[k], dq[k] = self._angle(k, angle), self._signs[k] * rate
            if _far(q[k], self._q[k]):
                jumps[k] = q[k]
        if jumps:
            # Hardly anything moves this fast twice running: it is a glitch or a new pose.
            if new := [k for k in jumps if k not in doubted or _far(jumps[k], doubted[k])]:
                doubted.update(jumps)
                name = self.wiring.sensor_names[new[0]]
                return Rejected(f"the angle of {name} jumped by more than {MAX_JUMP} rad")
            self._last, self._span = None, 0.0
        self._q, self._dq = q, dq
        for k, _, _ in readings:
            self._heard[k] = arrival
            if doubted:
                doubted.pop(k, None)
        return None

    def _complete(self, stamp: float, arrival: float) -> Sample | Rejected:
        time, self.stamp = self.clock.advance(stamp, arrival), stamp
        q, dq, last = self._q[:], self._dq[:], self._last
        lead = stamp - self._pitch_stamp
        if lead and abs(lead) < _MAX_PITCH_LEAD and not isnan(dq[0]):
            q[0] += lead * dq[0]
        self.estimated = [k for k in range(5) if isnan(dq[k])] if isnan(sum(dq)) else []
        self._last = Sample(time, q, dq)
        if self.estimated:
            if last is None:
                return Rejected("no velocities are given, and one sample is too few to estimate")
            self._estimate(self._last, last)
        return self._last

    def _estimate(self, sample: Sample, last: Sample) -> None:
        """Fill in the NaN rates: a fading sum of the motion over a fading sum of the time.

        Dividing sums, and not each difference, keeps two samples that arrive together harmless.
        """
        step = sample.time - last.time
        # A robot that stood quite still may have been held: its rest says nothing of its start.
        moved = any(abs(rate) > _STILL for rate in last.dq)
        kept = moved * min(self._span, 2 * self._filter) * self._filter / (self._filter + step)
        self._span = kept + step
        for k, rate in enumerate(sample.dq):
            if isnan(rate):
                before = 0.0 if isnan(last.dq[k]) else kept * last.dq[k]
                rate = (before + remainder(sample.q[k] - last.q[k], tau)) / self._span
                sample.dq[k] = min(max(rate, -MAX_RATE), MAX_RATE)


def _far(angle: float, other: float) -> bool:
    return MAX_JUMP < abs(angle - other) < tau - MAX_JUMP
