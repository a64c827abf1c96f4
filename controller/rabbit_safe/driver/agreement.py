"""Whether the samples agree with each other and with the model: the check for lasting faults.

Over each window of a few milliseconds, every joint has two residuals. Its angle must have moved
as its rate says, and its rate must have changed as the torques and the model say. An impact, a
push or a glitch spoils only a window or two, so a residual counts only if both its median and its
mean over the last few windows are too large.
"""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache, partial
from math import copysign, degrees, dist, hypot, inf, remainder, tau
from operator import mul, sub
from statistics import median
from typing import Any, NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.driver.reader import Sample
from rabbit_safe.driver.stamps import LONGEST_STEP
from rabbit_safe.estimation.residual import unexplained
from rabbit_safe.model.robot import Robot
from rabbit_safe.tracing.calls import caller, trace
from rabbit_safe.tracing.symbols import FIVE, FOUR

WINDOW = 0.0075
"""A window ends at the first sample that is this many seconds after its start."""

WINDOWS = 5
"""How many are judged together."""

RATE_TOLERANCE, RATE_SHARE = 0.15, 0.3
"""A rate may differ from its angle's slope by this many rad/s, plus this share of the slower."""

TORQUE_SHARE, STUCK_TORQUE_SHARE = 0.3, 0.15
"""The share of its torque limit that may be unexplained at a joint, and at one that reads still."""

NO_MOTION = (
    "the robot does not answer its torques, and stays as it is: the effort controller is not "
    "active, the motors are off, or the driver is frozen"
)

_LANDING = 0.08  # s for which a foot that has landed may still sink in or rise, on soft ground
_AT_REST = 0.005  # rad that the pose may wander by noise and rounding
_SCATTER_WINDOWS, _NOISIEST = 100, 1.0  # An angle's noise is averaged over so many, up to rad/s.
_MAX_SAMPLES = 1000  # In one window, in case the clock stands still
_COARSEST = tau / 2**10  # rad; an encoder's step is taken to be this until a smaller one is seen.
_SCALES = {
    degrees(1): "it is probably in deg/s",
    60 / tau: "it is probably in rpm",
    1 / tau: "it is probably in turns a second",
    -1.0: "its sign is probably the opposite of the angle's",
}


class Effort(NamedTuple):
    """What acted on the robot since the last sample, as far as the controller knows.

    With `either_foot` the robot is on both feet, and may rock onto the other one.
    """

    torque: Sequence[float]
    left_stance: bool
    either_foot: bool = False


class Window(NamedTuple):
    """One joint over one window.

    Attributes:
        slope, rate: How fast the angle moved, and the mean of the rate, in rad/s.
        rate_change: From the first sample to the last.
        same_angle, same_rate: Whether the reading did not change by one bit.
    """

    slope: float
    rate: float
    rate_change: float
    same_angle: bool
    same_rate: bool


class JointRecord:
    """The last `WINDOWS` windows of one joint's sensor.

    Attributes:
        torque_residuals: `residual.unexplained` in each. It is zero while no torque is sent, and
            during a landing.
        contradiction: How the rate has contradicted the angle, else empty. It stays until the
            joint is seen to move as its rate says, so a pause does not clear it.
        confirmed: Whether that has ever been seen.
    """

    def __init__(self, name: str, torque_limit: float, stiction: float) -> None:
        self.name, self._torque_limit, self._stiction = name, torque_limit, stiction
        self.windows: deque[Window] = deque(maxlen=WINDOWS)
        self.torque_residuals: deque[float] = deque(maxlen=WINDOWS)
        self.contradiction, self.confirmed, self._resolution = "", False, _COARSEST
        self._scatter, self._count = 0.0, 0

    def add(
        self, angles: Sequence[float], rates: Sequence[float], shares: list[float], span: float
    ) -> Window:
        """Sum up one window's readings. `shares` are the weights of the rates in their mean."""
        moved = remainder(angles[-1] - angles[0], tau)
        if 0.0 < abs(moved) < self._resolution:
            self._resolution = abs(moved)
        same_angle, same_rate = len(set(angles)) == 1, len(set(rates)) == 1
        rate = sum(map(mul, shares, rates))
        if self.windows:  # A lasting fault does not change from window to window, and noise does.
            change = abs(rate - moved / span - self.windows[-1].rate + self.windows[-1].slope)
            self._count = min(self._count + 1, _SCATTER_WINDOWS)
            self._scatter += (min(change, _NOISIEST) - self._scatter) / self._count
        self.windows.append(Window(moved / span, rate, rates[-1] - rates[0], same_angle, same_rate))
        return self.windows[-1]

    def trust_the_angle(self) -> None:
        """Mark the last window's rate as an estimate from the angle, which proves nothing."""
        slope, _, change, same_angle, _ = self.windows[-1]
        self.windows[-1] = Window(slope, slope, change, same_angle, same_angle)

    def judge_rate(self) -> bool:
        """Update `contradiction` and `confirmed`, and return whether the rate is wrong now."""
        slopes, rates, changes, _, _ = zip(*self.windows, strict=True)
        slope, rate = sum(slopes) / WINDOWS, sum(rates) / WINDOWS
        if abs(rate - slope) < RATE_SHARE * abs(slope):
            self.contradiction, self.confirmed = "", True
            return False
        allowed = (
            RATE_TOLERANCE
            + RATE_SHARE * min(abs(slope), abs(rate))
            + self._scatter / 2
            + self._resolution / (WINDOWS * WINDOW)
            + median(map(abs, changes))  # A driver's filter may delay its rates by a window.
        )
        if wrong := _lasting(list(map(sub, rates, slopes))) > allowed:
            self.contradiction = self._explain()
        return wrong

    def unexplained_share(self) -> float:
        """Return the lasting torque residual, less its scatter, as a share of the torque limit."""
        residuals = self.torque_residuals
        if abs(sum(residuals)) < WINDOWS * STUCK_TORQUE_SHARE * self._torque_limit:
            return 0.0
        middle = median(residuals)
        scatter = median(abs(residual - middle) for residual in residuals)
        return (_lasting(residuals) - scatter - self._stiction) / self._torque_limit

    def seems_stuck(self, share: float) -> bool:
        """Whether the rate has stood still: for all the windows, unless `share` is large."""
        if share > TORQUE_SHARE:
            return self.latest().same_rate
        return all(window.same_rate for window in self.windows)

    def latest(self) -> Window:
        """Return the last two windows as one. A lasting fault has filled at least those."""
        a, b = self.windows[-2], self.windows[-1]
        return Window(
            (a.slope + b.slope) / 2,
            (a.rate + b.rate) / 2,
            a.rate_change + b.rate_change,
            a.same_angle and b.same_angle,
            a.same_rate and b.same_rate,
        )

    def _explain(self) -> str:
        slope, rate, _, same_angle, same_rate = self.latest()
        if same_angle:
            return f"the angle of {self.name} is stuck while its rate reads {rate:.2g} rad/s"
        if same_rate:
            mend = "" if rate else " (a driver that has no velocities must leave them empty)"
            stuck = f"is stuck at {rate:.2g} rad/s" if rate else "is zero"
            return f"the rate of {self.name} {stuck} while its angle moves{mend}"
        causes = (
            text for scale, text in _SCALES.items() if 0.7 < rate / (scale * slope or inf) < 1.4
        )
        return (
            f"the rate of {self.name} reads {rate:.3g} rad/s while its angle moves at {slope:.2g}: "
            + next(causes, "check its unit, gear ratio and bias")
        )


class Agreement:
    """Watches a driver's samples, as they came.

    Args:
        names: What to call the five sensors.

    Attributes:
        joints: A `JointRecord` for each.
        rest: For how many seconds the robot has been driven and has kept one pose. That is no
            fault by itself, since steady torques may be holding it.
    """

    def __init__(self, bundle: Bundle, names: Sequence[str]) -> None:
        torque = bundle.limits.torque.tolist()
        limits = [torque[0], *torque]  # The torso is turned by a hip.
        stiction = [0.0, *(drive.static_friction for drive in bundle.robot.drives)]
        self.joints = list(map(JointRecord, names, limits, stiction))
        self._unexplained = caller(_traced(bundle.robot))
        self._samples: list[Sample] = []
        self._efforts: list[Effort] = []
        self._left, self._landed_at = True, -inf
        self.rest, self._pose = 0.0, [inf] * 5

    def check(self, sample: Sample, estimated: Sequence[int], effort: Effort | None = None) -> str:
        """Take a sample, and return the fault that it shows, if any. Most calls only store it.

        Args:
            estimated: The joints whose rates come from their angles.
            effort: None while the robot is not driven, since it may then hang or be held.
        """
        samples = self._samples
        if samples and sample.time - samples[-1].time < LONGEST_STEP:
            samples.append(sample)
            if effort:
                self._efforts.append(effort)
            if sample.time - samples[0].time < WINDOW and len(samples) < _MAX_SAMPLES:
                return ""
            self._close_window(estimated)
        else:
            for joint in self.joints:
                joint.windows.clear()
        self._samples, self._efforts = [sample], []
        if len(self.joints[0].windows) < WINDOWS:
            return ""
        return self._judge_rates() or (self._judge_torques() if effort else "")

    def contradiction(self) -> str:
        """Return the contradictions that still stand, or nothing."""
        return "; ".join(dict.fromkeys(j.contradiction for j in self.joints if j.contradiction))

    def suspicion(self) -> str:
        """Return which sensors have just stood still, as the likely cause of some other stop."""
        last = [(joint.name, joint.windows[-1]) for joint in self.joints if joint.windows]
        names = [name for name, window in last if window.same_rate]
        if len(names) == len(self.joints) and all(window.same_angle for _, window in last):
            return "the joint states repeat, so the driver may be frozen"
        return f"the sensor of {', '.join(names)} may be stuck" if names else ""

    def _close_window(self, estimated: Sequence[int]) -> None:
        times, q, dq = zip(*self._samples, strict=True)
        span, efforts = times[-1] - times[0], self._efforts
        steps = [step / span for step in map(sub, times[1:], times)]
        shares = [(a + b) / 2 for a, b in zip([0.0, *steps], [*steps, 0.0], strict=True)]
        readings = zip(self.joints, zip(*q, strict=True), zip(*dq, strict=True), strict=True)
        windows = [joint.add(angles, rates, shares, span) for joint, angles, rates in readings]
        for k in estimated:
            self.joints[k].trust_the_angle()

        self.rest += span
        if not efforts or dist(q[-1], self._pose) > _AT_REST:
            self.rest, self._pose = 0.0, q[-1]
        if efforts and efforts[-1].left_stance != self._left:
            self._left, self._landed_at = efforts[-1].left_stance, times[-1]
        residuals = [0.0] * 5
        if len(efforts) == len(steps) and times[-1] - self._landed_at >= _LANDING:
            torques = zip(*[effort.torque for effort in efforts], strict=True)
            rates = [window.rate for window in windows]
            ddq = [window.rate_change / span for window in windows]
            held = [sum(map(mul, steps, torque)) for torque in torques]
            # A shove could explain away a sensor that is stuck.
            shoved = not any(joint.windows[-1].same_rate for joint in self.joints)
            motion = *q[len(q) // 2], *rates, *ddq, *held
            legs = (True, False) if efforts[-1].either_foot else (self._left,)
            options = (self._unexplained([*motion, left, shoved]) for left in legs)
            residuals = min(options, key=lambda values: hypot(*values))
        for joint, residual in zip(self.joints, residuals, strict=True):
            joint.torque_residuals.append(residual)

    def _judge_rates(self) -> str:
        wrong = [joint for joint in self.joints if joint.judge_rate()]
        if wrong and self._repeats():
            text = "the driver is frozen: its joint states repeat, yet their rates are not zero"
            for joint in wrong:
                joint.contradiction = text
        return self.contradiction() if wrong else ""

    def _judge_torques(self) -> str:
        shares = {joint: joint.unexplained_share() for joint in self.joints}
        moving = any(abs(joint.windows[-1].slope) > RATE_TOLERANCE for joint in self.joints)
        for joint, share in shares.items():
            if moving and share > STUCK_TORQUE_SHARE and joint.seems_stuck(share):
                cause = "its sensor is stuck, or the joint is blocked"
                return f"{joint.name} does not answer its torque: {cause}"
        worst = max(self.joints[1:], key=shares.__getitem__)  # The pitch has no motor.
        if shares[worst] <= TORQUE_SHARE:
            return ""
        if self._repeats():
            return NO_MOTION
        return (
            f"the robot does not answer its torques ({_lasting(worst.torque_residuals):.0f} N m "
            f"are unexplained at {worst.name}): check that the effort controller is active, the "
            "motors are on, command_joints is right, and nothing holds the robot"
        )

    def _repeats(self) -> bool:
        return all(w.same_angle and w.same_rate for w in map(JointRecord.latest, self.joints))


@lru_cache(maxsize=4)
def _traced(robot: Robot) -> Any:
    return trace("unexplained", partial(unexplained, robot), FIVE, FIVE, FIVE, FOUR, 1, 1)


def _lasting(residuals: Sequence[float]) -> float:
    """Return the size that both the median and the mean reach, with one sign."""
    middle = median(residuals)
    return min(abs(middle), copysign(1.0, middle) * sum(residuals) / len(residuals))
