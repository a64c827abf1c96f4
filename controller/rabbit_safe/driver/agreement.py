"""Whether the samples agree with each other and with the model: the check for lasting faults.

`evidence` does the sums, compiled. This feeds it, and names the cause of what it finds.
"""

import hashlib
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from math import degrees, inf, tau
from pathlib import Path
from statistics import median
from struct import Struct
from typing import Any

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.ticker import Part
from rabbit_safe.driver.evidence import (
    RATE_TOLERANCE,
    STUCK_TORQUE_SHARE,
    TORQUE_SHARE,
    TRIPPED,
    Evidence,
    Joint,
    watch,
)
from rabbit_safe.driver.reader import Sample
from rabbit_safe.driver.windows import BATCH, WINDOW, Batch, Gathering, Given, Window
from rabbit_safe.model.robot import Robot
from rabbit_safe.tracing import compiler
from rabbit_safe.tracing.calls import bind, trace
from rabbit_safe.tracing.records import flatten, place_of
from rabbit_safe.tracing.symbols import FOUR

NO_MOTION = (
    "the robot does not answer its torques, and stays as it is: the effort controller is not "
    "active, the motors are off, or the driver is frozen"
)

UNSURE = (
    "the cause is unsure; check that nothing holds the robot, and run the dry run and the torque "
    "check"
)

_DISCORD = 1.5  # `Joint.discord` at which a sensor is suspected
_OUTAGE, _RIVAL = 0.4, 0.8  # The `Evidence.outages` that count, and a near one's share of the top
_EXPLAINED = 0.5
_SCALES = {
    degrees(1): "it is probably in deg/s",
    60 / tau: "it is probably in rpm",
    1 / tau: "it is probably in turns a second",
    -1.0: "its sign is probably the opposite of the angle's",
}

_NAME = "traced_watch"
_SHAPES = (FOUR, Evidence(), Gathering(), Batch())
_GIVEN, _LAST = Struct(f"{len(flatten(Given()))}d"), BATCH - 1
_PLACES = [k * _GIVEN.size for k in range(BATCH)]  # Of a `Batch`'s samples, in bytes
_COUNT, _ESTIMATED = place_of(Batch(), "count").start, Part(Batch(), "estimated")
_OPENED = len(flatten(Evidence())) + place_of(Gathering(), "first.t").start
_NEWS, _REST = (place_of(Evidence(), name).start for name in ("news", "rest"))
_JOINTS, _LAGS = Part(Evidence(), "joints"), Part(Evidence(), "sensors.lags")
_OUTAGES, _MISFITS = Part(Evidence(), "outages"), Part(Evidence(), "misfits")
_WALKED, _CLIPPED = Part(Evidence(), "walked"), Part(Evidence(), "clipped")


@dataclass(slots=True)
class Effort:
    """What acted on the robot since the last sample, as far as the controller knows.

    With `either_foot` the robot is on both feet, and may rock onto the other one.
    """

    torque: Sequence[float]
    left_stance: bool
    either_foot: bool = False


_UNDRIVEN = Effort(FOUR, True)


class Agreement:
    """Watches a driver's samples, as they came.

    Args:
        names: What to call the five sensors.
        compiled: False runs it on CasADi's virtual machine, and does not try the compiler.

    Attributes:
        contradictions: For each joint whose rate has contradicted its angle, how. It stays until
            the joint is seen to move as its rate says, so a pause does not clear it.
        rest: For how many seconds the robot has been driven and has kept one pose. That is no
            fault by itself, since steady torques may be holding it.
    """

    def __init__(self, bundle: Bundle, names: Sequence[str], compiled: bool = True) -> None:
        self._names, self.contradictions, self.rest = names, dict[int, str](), 0.0
        start: Any = flatten((bundle.limits.torque, *_SHAPES[1:]))
        inputs: Any = memoryview(array("d", start))
        size = len(flatten(Batch()))
        self._memory, self._batch = inputs[len(FOUR) : -size], inputs[-size:]
        self._next: Any = memoryview(array("d", self._memory))
        self._held, self._opened, self._estimated = 0, -inf, list[int]()
        robot = bundle.robot
        function = _compiled(robot, *compiler.environment()) if compiled else _traced(robot)[0]
        self._watch = bind(function, inputs, self._next)

    def check(self, sample: Sample, estimated: Sequence[int], effort: Effort | None = None) -> str:
        """Take a sample, and return the fault that it shows, if any.

        Args:
            estimated: The joints whose rates come from their angles.
            effort: None while the robot is not driven, since it may then hang or be held.
        """
        # Naming each number takes half the time of passing them on with stars.
        time, (q0, q1, q2, q3, q4), (v0, v1, v2, v3, v4) = sample
        acted = effort or _UNDRIVEN
        u0, u1, u2, u3 = acted.torque
        # Only the end of a window brings news, so the samples before it wait to be summed up.
        held = self._held
        waits = time - self._opened < WINDOW and held < _LAST
        _GIVEN.pack_into(
            self._batch, _PLACES[held if waits else _LAST],
            time, q0, q1, q2, q3, q4, v0, v1, v2, v3, v4,
            1.0 if effort else 0.0, u0, u1, u2, u3,
            1.0 if acted.left_stance else 0.0, 1.0 if acted.either_foot else 0.0,
        )  # fmt: skip
        if waits:
            self._held = held + 1
            return ""
        if not self._take_batch(estimated):
            return ""
        joints = self.joints
        fault = self._judge_rates(joints) or (self._judge_torques(joints) if effort else "")
        return fault or ("" if acted.either_foot else self._trip())

    @property
    def joints(self) -> list[Joint]:
        """What is known of each sensor."""
        return _JOINTS.read(self._memory)

    def clipping(self) -> tuple[float, list[float]]:
        """Return the seconds of recent walking, and each motor's share of them at its limit.

        A fifth share is that in which any motor was.
        """
        walked = _WALKED.first(self._memory)
        return walked, [time / (walked or inf) for time in _CLIPPED.numbers(self._memory)]

    def contradiction(self) -> str:
        """Return the contradictions that still stand, or nothing."""
        if not self.contradictions:
            return ""
        return "; ".join(dict.fromkeys(text for _, text in sorted(self.contradictions.items())))

    def suspicion(self) -> str:
        """Return the sensor or the drive that is the likely cause of some other stop, if any."""
        joints = self.joints
        last = [joint.windows[-1] for joint in joints]
        names = [name for name, window in zip(self._names, last, strict=True) if window.same_rate]
        if all(window.same_angle and window.same_rate for window in last):
            return "the joint states repeat, so the driver may be frozen"
        if names:
            return f"the sensor of {', '.join(names)} may be stuck"
        return self._discord(joints) or self._outage()

    def _take_batch(self, estimated: Sequence[int]) -> float:
        """Run `watch` on the samples that have waited. Returns whether there is news."""
        if estimated != self._estimated:
            self._estimated = list(estimated)
            _ESTIMATED.write(self._batch, [k in estimated for k in range(5)])
        self._batch[_COUNT], self._held, memory = self._held, 0, self._memory
        self._watch()
        memory[:] = self._next
        self._opened, self.rest = memory[_OPENED], memory[_REST]
        return memory[_NEWS]

    def _judge_rates(self, joints: list[Joint]) -> str:
        lags = _LAGS.numbers(self._memory)
        for k, joint in enumerate(joints):
            if joint.wrong and all(map(_repeats, joints)):
                text = "the driver is frozen: its joint states repeat, yet their rates are not zero"
                self.contradictions[k] = text
            elif joint.wrong:
                self.contradictions[k] = _explain(
                    self._names[k], joint, lags[1:] if k else lags[:1]
                )
            elif not joint.contradicted:
                self.contradictions.pop(k, None)
        return self.contradiction() if any(joint.wrong for joint in joints) else ""

    def _judge_torques(self, joints: list[Joint]) -> str:
        if max(joint.share for joint in joints) <= STUCK_TORQUE_SHARE:
            return ""
        moving = any(abs(joint.windows[-1].slope) > RATE_TOLERANCE for joint in joints)
        for name, joint in zip(self._names, joints, strict=True):
            if moving and joint.share > STUCK_TORQUE_SHARE and _seems_stuck(joint):
                cause = "its sensor is stuck, or the joint is blocked"
                return f"{name} does not answer its torque: {cause}"
        worst = max(joints[1:], key=lambda joint: joint.share)  # The pitch has no motor.
        if worst.share <= TORQUE_SHARE:
            return ""
        if all(map(_repeats, joints)):
            return NO_MOTION
        # One motor moves every joint, so the largest residual need not be at the one that failed.
        cause = self._discord(joints) or self._outage() or UNSURE
        size = abs(median(worst.residuals))
        return f"the robot does not answer its torques ({size:.0f} N m are unexplained): {cause}"

    def _trip(self) -> str:
        """Return the fault of a motor whose torque was small, but has been missing for long."""
        if max(self._outages()) <= TRIPPED:
            return ""
        return f"the robot does not answer its torques: {self.suspicion()}"

    def _discord(self, joints: list[Joint]) -> str:
        name, joint = max(zip(self._names, joints, strict=True), key=lambda pair: pair[1].discord)
        if joint.discord < _DISCORD:
            return ""
        return f"the rate of {name} has lately disagreed with its angle; check its scale and bias"

    def _outages(self) -> list[float]:
        """Return `Evidence.outages`, with zero for each that leaves most of the misfit."""
        pairs = zip(_OUTAGES.numbers(self._memory), _MISFITS.numbers(self._memory), strict=True)
        return [outage * (outage > _EXPLAINED * misfit) for outage, misfit in pairs]

    def _outage(self) -> str:
        *motors, every = outages = self._outages()
        if max(outages) < _OUTAGE:
            return ""
        if _RIVAL * every > max(motors):
            return (
                "several motors seem to give none; check that the effort controller is active, "
                "the motors are on, and command_joints is right"
            )
        ranked = sorted(zip(motors, self._names[1:], strict=True), reverse=True)
        names = " or of ".join(name for size, name in ranked if size >= _RIVAL * max(motors))
        return f"the motor of {names} seems to give no torque; check whether its drive has tripped"


def latest(joint: Joint) -> Window:
    """Return the last two windows as one. A lasting fault has filled at least those."""
    a, b = joint.windows[-2:]
    return Window(
        (a.slope + b.slope) / 2,
        (a.rate + b.rate) / 2,
        a.rate_change + b.rate_change,
        a.same_angle and b.same_angle,
        a.same_rate and b.same_rate,
    )


def scale_cause(scale: float) -> str:
    """Return the likely cause of a rate that is this many times its angle's slope."""
    causes = (text for usual, text in _SCALES.items() if 0.7 < scale / usual < 1.4)
    return next(causes, "check its unit, gear ratio and bias")


def _repeats(joint: Joint) -> bool:
    return all(window.same_angle and window.same_rate for window in joint.windows[-2:])


def _seems_stuck(joint: Joint) -> bool:
    """Whether the rate has stood still: for all the windows, unless its share is large."""
    windows = joint.windows[-2:] if joint.share > TORQUE_SHARE else joint.windows
    return all(window.same_rate for window in windows)


def _explain(name: str, joint: Joint, lags: list[float]) -> str:
    """Return how a rate contradicts its angle, given the lags learnt of sensors like its own."""
    slope, rate, _, same_angle, same_rate = latest(joint)
    if same_angle:
        return f"the angle of {name} is stuck while its rate reads {rate:.2g} rad/s"
    if same_rate:
        remedy = "" if rate else " (a driver that has no velocities must leave them empty)"
        stuck = f"is stuck at {rate:.2g} rad/s" if rate else "is zero"
        return f"the rate of {name} {stuck} while its angle moves{remedy}"
    gaps = [(window.slope - window.rate, window.rate_change / WINDOW) for window in joint.windows]
    left, lag = min((sum((gap - lag * change) ** 2 for gap, change in gaps), lag) for lag in lags)
    if left < sum(gap**2 for gap, _ in gaps) / 4:
        return (
            f"the rate of {name} trails its angle by about {1e3 * lag:.0f} ms: shorten the "
            "driver's filter, or leave its velocities empty"
        )
    return (
        f"the rate of {name} reads {rate:.3g} rad/s while its angle moves at {slope:.2g}: "
        + scale_cause(rate / (slope or inf))
    )


def _traced(robot: Robot) -> list[ca.Function]:
    return [trace(_NAME, partial(watch, robot), *_SHAPES)]


@lru_cache(maxsize=4)
def _compiled(robot: Robot, cc: str, cache: Path) -> ca.Function:
    """Return `evidence.watch` as machine code, or for the virtual machine if that fails."""
    digest = hashlib.sha256(repr(robot).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):  # The compiler's key lacks these.
        digest.update(source.read_bytes())
    make = partial(_traced, robot)
    functions, _ = compiler.compiled_functions(make, [_NAME], digest.hexdigest(), cc, cache)
    return functions[0]
