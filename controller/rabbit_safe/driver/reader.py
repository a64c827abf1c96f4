"""From what a driver publishes to five angles and five rates."""

from dataclasses import dataclass
from math import atan2, inf, isnan, nan, pi, remainder, tau
from typing import Any, NamedTuple

from rabbit_safe.driver.stamps import LONGEST_STEP, SampleClock, seconds
from rabbit_safe.driver.wiring import Wiring

MAX_RATE = 200.0
"""No joint turns faster than this, in rad/s."""

MAX_JUMP = 0.25
"""An angle that moves this far in one sample, in rad, is believed only if the next one agrees."""

RATE_FILTER = 0.002
"""The default time constant of estimated rates, in s."""

_MIN_RATE, _MIN_JUMP, _MIN_ANGLE = -MAX_RATE, -MAX_JUMP, -pi
_MAX_POSITION = 1e6
_STILL = 1e-6
_UNREPORTED = -1.0  # What the covariance of such a field begins with, by REP-145
_PITCH, _LEGS = 0b00001, 0b11110
_MAX_PITCH_LEAD = 0.05  # s over which a pitch from another publisher is carried forward
_TOO_FEW = "no velocities are given, and one sample is too few to estimate"
_new_tuple = tuple.__new__  # It makes a `Sample` in half the time that `Sample()` takes.


class Sample(NamedTuple):
    """The robot's state in `JOINTS` order, at a time that never goes back."""

    time: float
    q: list[float]
    dq: list[float]


class Rejected(NamedTuple):
    """A message about our joints that gives no state."""

    reason: str


REPEATED = Rejected("the driver repeats a moving state with its old stamp, so it may be frozen")


@dataclass(frozen=True, slots=True)
class _Layout:
    """Where our joints are among a message's `names`.

    Attributes:
        places: Each one's place there, its index in `JOINTS`, its sign and its offset.
        joints: A bit for each of those indices.
        has_pitch, has_legs: Whether the pitch is among them, and whether all four leg joints are.
        usual_size: The length of a sound message's arrays, or -1 if these names give no reading.
    """

    names: Any
    places: list[tuple[int, int, float, float]]
    joints: int
    has_pitch: bool = False
    has_legs: bool = False
    usual_size: int = -1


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
        q, dq, heard: Each joint's last reading in our signs, and when that came.
        since: When the oldest part of the last sample was heard.
    """

    def __init__(
        self, wiring: Wiring, timeout: float = inf, rate_filter: float = RATE_FILTER
    ) -> None:
        self.wiring, self._timeout, self._filter = wiring, timeout, rate_filter
        first = int(wiring.pitch_source == "imu")
        self._index = {name: k for k, name in enumerate(wiring.joint_names) if k >= first}
        self._signs = tuple(map(float, wiring.joint_signs))
        self._offsets = tuple(map(float, wiring.joint_offsets))
        self._layout = _Layout(None, [], 0)
        self.reset()

    def reset(self) -> None:
        """Forget every sample, and start the time again from the next stamp."""
        self.clock, self.stamp = SampleClock(), 0.0
        self.estimated: list[int] = []
        self.q, self.dq, self.heard = [nan] * 5, [nan] * 5, [-inf] * 5
        self._renewed, self.since, self._may_lack_rates = 0, -inf, False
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
        return min(self.heard)

    def missing(self, now: float) -> list[str]:
        """Return the driver's names of the joints that have not been heard lately."""
        names = list(self.wiring.joint_names)
        if self.wiring.pitch_source == "imu":
            names[0] = "the IMU"
        ages = (now - heard for heard in self.heard)
        return [name for name, age in zip(names, ages, strict=True) if not age < self._timeout]

    def read(self, message: Any, arrival: float) -> Sample | Rejected | None:
        """Take a `JointState`. Returns None unless it completes a sample or spoils one."""
        layout = self._layout
        if message.name != layout.names:  # Most drivers keep to one order.
            layout = self._layout = self._lay_out(message.name)
        position, velocity = message.position, message.velocity
        if not len(position) == len(velocity) == layout.usual_size:
            if not layout.joints:
                return None
            if len(position) != (count := len(layout.names)):
                return Rejected(f"a joint state has {count} names and {len(position)} positions")
            if layout.joints.bit_count() < len(layout.places):
                return Rejected("a joint state names a joint twice")
            velocity = [nan] * count
        q, dq, heard, doubtful = [*self.q], [*self.dq], [*self.heard], False
        for at, k, sign, offset in layout.places:
            angle, rate = sign * position[at] + offset, sign * velocity[at]
            if not _MIN_ANGLE < angle < pi:
                if not abs(position[at]) < _MAX_POSITION:
                    return Rejected(f"the position of {layout.names[at]} is {position[at]}")
                angle = remainder(angle, tau)
            if not _MIN_RATE <= rate <= MAX_RATE:
                if not isnan(rate):
                    return Rejected(f"the velocity of {layout.names[at]} is {velocity[at]}")
                self._may_lack_rates = True
            if not _MIN_JUMP <= angle - q[k] <= MAX_JUMP:
                doubtful = True
            q[k], dq[k], heard[k] = angle, rate, arrival
        stamp, before, self._arrival = seconds(message.header.stamp), self._arrival, arrival
        if stamp == self.stamp and arrival - before < LONGEST_STEP and self._repeats(q, dq):
            return REPEATED
        if (doubtful or self._doubted) and (rejected := self._doubt(q, layout.joints)):
            return rejected
        self.q, self.dq, self.heard = q, dq, heard
        if layout.has_pitch:
            self._pitch_stamp = stamp
        if layout.has_legs and arrival - heard[0] < self._timeout:
            return self._complete(stamp, arrival, heard[0])
        self._renewed |= layout.joints
        if self._renewed >= _LEGS and arrival - self.oldest < self._timeout:
            return self._complete(stamp, arrival, self.oldest)
        return None

    def read_imu(self, message: Any, arrival: float) -> Rejected | None:
        """Take an `Imu` whose x points forward and whose y points left; its yaw is ignored."""
        turn = message.orientation
        w, x, y, z = turn.w, turn.x, turn.y, turn.z
        if message.orientation_covariance[0] == _UNREPORTED:
            return Rejected("the IMU reports no orientation")
        upright, tilted = w * w + z * z, x * x + y * y
        if not 0.5 < upright + tilted < 2.0:
            return Rejected("the IMU's orientation is not a unit quaternion")
        rate = message.angular_velocity.y
        if message.angular_velocity_covariance[0] == _UNREPORTED:
            rate = nan
        if not _MIN_RATE <= rate <= MAX_RATE:
            if not isnan(rate):
                return Rejected(f"the IMU's pitch rate is {rate}")
            self._may_lack_rates = True
        sign, q = self._signs[0], self.q
        pitch = sign * atan2(2.0 * (w * y - x * z), upright - tilted) + self._offsets[0]
        if not _MIN_ANGLE < pitch < pi:
            pitch = remainder(pitch, tau)
        if (self._doubted or not _MIN_JUMP <= pitch - q[0] <= MAX_JUMP) and (
            rejected := self._doubt([pitch, *q[1:]], _PITCH)
        ):
            return rejected
        q[0], self.dq[0], self.heard[0] = pitch, sign * rate, arrival
        self._pitch_stamp = seconds(message.header.stamp)
        return None

    def amend(self, sample: Sample) -> None:
        """Replace the last sample with a better one, from which the next rates are estimated."""
        self._last = sample

    def _lay_out(self, names: Any) -> _Layout:
        found = [(at, self._index[name]) for at, name in enumerate(names) if name in self._index]
        places = [(at, k, self._signs[k], self._offsets[k]) for at, k in found]
        joints = sum({1 << k for _, k in found})
        size = len(names) if 0 < joints.bit_count() == len(found) else -1
        return _Layout(names[:], places, joints, bool(joints & _PITCH), joints >= _LEGS, size)

    def _repeats(self, q: list[float], dq: list[float]) -> bool:
        """Whether a message with the last sample's stamp has no news. Only rest can look so."""
        joints = self._layout.joints
        if joints.bit_count() < 4 or not (self.stamp and self._last and any(self._last.dq)):
            return False
        return all(
            q[k] == self.q[k] and (isnan(dq[k]) or dq[k] == self.dq[k]) for k in _indices(joints)
        )

    def _doubt(self, q: list[float], joints: int) -> Rejected | None:
        """Reject a message in which one of these angles has jumped, unless the last one agrees."""
        doubted, ours = self._doubted, _indices(joints)
        if jumps := {k: q[k] for k in ours if _far(q[k], self.q[k])}:
            # Hardly anything moves this fast twice running: it is a glitch or a new pose.
            if new := [k for k in jumps if k not in doubted or _far(jumps[k], doubted[k])]:
                doubted.update(jumps)
                name = self.wiring.sensor_names[new[0]]
                return Rejected(f"the angle of {name} jumped by more than {MAX_JUMP} rad")
            self._last, self._span = None, 0.0
        for k in ours:
            doubted.pop(k, None)
        return None

    def _complete(self, stamp: float, arrival: float, since: float) -> Sample | Rejected:
        time = self.clock.advance(stamp, arrival)
        self.stamp, self.since, self._renewed = stamp, since, 0
        q, dq = [*self.q], [*self.dq]
        if stamp != self._pitch_stamp:
            lead = stamp - self._pitch_stamp
            if abs(lead) < _MAX_PITCH_LEAD and not isnan(dq[0]):
                q[0] += lead * dq[0]
        sample = _new_tuple(Sample, (time, q, dq))
        last, self._last = self._last, sample
        if self._may_lack_rates:
            self.estimated = [k for k in range(5) if isnan(dq[k])]
            self._may_lack_rates = bool(self.estimated)
            if self.estimated:
                if last is None:
                    return Rejected(_TOO_FEW)
                self._estimate(sample, last)
        return sample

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


def _indices(joints: int) -> list[int]:
    return [k for k in range(5) if joints >> k & 1]


def _far(angle: float, other: float) -> bool:
    return MAX_JUMP < abs(angle - other) < tau - MAX_JUMP
