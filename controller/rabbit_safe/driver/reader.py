"""From what a driver publishes to five angles and five rates."""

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

_MAX_ANGLE = 1e6
_STILL = 1e-6
_PITCH, _LEGS = 0b00001, 0b11110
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


class _Layout(NamedTuple):
    """Where our joints are among a message's `names`.

    Attributes:
        places: Each one's place there, its index in `JOINTS`, its sign and its offset.
        joints: A bit for each of those indices.
        twice: Whether a joint is named twice.
    """

    names: Any
    places: list[tuple[int, int, float, float]]
    joints: int
    twice: bool = False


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
        oldest: When the joint that has been silent for longest was last heard.
    """

    def __init__(
        self, wiring: Wiring, timeout: float = inf, rate_filter: float = RATE_FILTER
    ) -> None:
        self.wiring, self._timeout, self._filter = wiring, timeout, rate_filter
        first = int(wiring.pitch_source == "imu")
        self._index = {name: k for k, name in enumerate(wiring.joint_names) if k >= first}
        self._signs, self._offsets = tuple(wiring.joint_signs), tuple(wiring.joint_offsets)
        self._layout = _Layout(None, [], 0)
        self.reset()

    def reset(self) -> None:
        """Forget every sample, and start the time again from the next stamp."""
        self.clock, self.stamp = SampleClock(), 0.0
        self.estimated: list[int] = []
        self.q, self.dq, self.heard = [nan] * 5, [nan] * 5, [-inf] * 5
        self._renewed, self.oldest = 0, -inf
        self._pitch_stamp, self._arrival = 0.0, -inf
        self._last: Sample | None = None
        self._doubted: dict[int, float] = {}
        self._span = 0.0

    @property
    def estimating(self) -> bool:
        """Whether any of the last sample's rates was estimated."""
        return bool(self.estimated)

    def missing(self, now: float) -> list[str]:
        """Return the driver's names of the joints that have not been heard lately."""
        names = list(self.wiring.joint_names)
        if self.wiring.pitch_source == "imu":
            names[0] = "the IMU"
        ages = (now - heard for heard in self.heard)
        return [name for name, age in zip(names, ages, strict=True) if not age < self._timeout]

    def read(self, message: Any, arrival: float) -> Sample | Rejected | None:
        """Take a `JointState`. Returns None unless it completes a sample or spoils one."""
        names = message.name
        if names != self._layout.names:  # Most drivers keep to one order.
            self._layout = self._lay_out(names)
        _, places, joints, twice = self._layout
        if not joints:
            return None
        position, velocity = message.position, message.velocity
        if len(position) != (count := len(names)):
            return Rejected(f"a joint state has {count} names and {len(position)} positions")
        if len(velocity) != count:
            velocity = [nan] * count
        if twice:
            return Rejected("a joint state names a joint twice")
        q, dq, heard, jumped = [*self.q], [*self.dq], [*self.heard], False
        for at, k, sign, offset in places:
            angle, rate = position[at], velocity[at]
            if not -_MAX_ANGLE < angle < _MAX_ANGLE:
                return Rejected(f"the position of {names[at]} is {angle}")
            if rate > MAX_RATE or rate < -MAX_RATE:
                return Rejected(f"the velocity of {names[at]} is {rate}")
            if not -pi < (angle := sign * angle + offset) < pi:
                angle = remainder(angle, tau)
            if not -MAX_JUMP <= angle - q[k] <= MAX_JUMP:
                jumped = True
            q[k], dq[k], heard[k] = angle, sign * rate, arrival
        stamp = seconds(message.header.stamp)
        pause, self._arrival = arrival - self._arrival, arrival
        if stamp == self.stamp and pause < LONGEST_STEP and self._repeats(q, dq, joints):
            return REPEATED
        if (jumped or self._doubted) and (rejected := self._doubt(q, joints)):
            return rejected
        self.q, self.dq, self.heard = q, dq, heard
        self.oldest = arrival if joints == _PITCH | _LEGS else min(heard)
        if joints & _PITCH:
            self._pitch_stamp = stamp
        self._renewed |= joints
        if self._renewed < _LEGS or not arrival - self.oldest < self._timeout:
            return None
        self._renewed = 0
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
        pitch = remainder(self._signs[0] * pitch + self._offsets[0], tau)
        doubtful = self._doubted or abs(pitch - self.q[0]) > MAX_JUMP
        if doubtful and (rejected := self._doubt([pitch, *self.q[1:]], _PITCH)):
            return rejected
        self.q[0], self.dq[0], self.heard[0] = pitch, self._signs[0] * rate, arrival
        self.oldest = min(self.heard)
        self._pitch_stamp = seconds(message.header.stamp)
        return None

    def amend(self, sample: Sample) -> None:
        """Replace the last sample with a better one, from which the next rates are estimated."""
        self._last = sample

    def _lay_out(self, names: Any) -> _Layout:
        found = [(at, self._index[name]) for at, name in enumerate(names) if name in self._index]
        places = [(at, k, self._signs[k], self._offsets[k]) for at, k in found]
        bits = {1 << k for _, k in found}
        return _Layout(names[:], places, sum(bits), len(bits) < len(found))

    def _repeats(self, q: list[float], dq: list[float], joints: int) -> bool:
        """Whether a message with the last sample's stamp has no news. Only rest can look so."""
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

    def _complete(self, stamp: float, arrival: float) -> Sample | Rejected:
        time, self.stamp = self.clock.advance(stamp, arrival), stamp
        q, dq, last = [*self.q], [*self.dq], self._last
        lead = stamp - self._pitch_stamp
        if lead and abs(lead) < _MAX_PITCH_LEAD and not isnan(dq[0]):
            q[0] += lead * dq[0]
        if self.estimated or isnan(sum(dq)):
            self.estimated = [k for k in range(5) if isnan(dq[k])]
        self._last = tuple.__new__(Sample, (time, q, dq))  # In half the time of Sample()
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


def _indices(joints: int) -> list[int]:
    return [k for k in range(5) if joints >> k & 1]


def _far(angle: float, other: float) -> bool:
    return MAX_JUMP < abs(angle - other) < tau - MAX_JUMP
