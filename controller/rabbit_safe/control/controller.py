"""From joint states and a pitch reference to four torques."""

from collections.abc import Sequence
from functools import cached_property
from math import hypot, isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.bundle.plans import NO_PLANS
from rabbit_safe.control import monitor, wording
from rabbit_safe.control.command import Command, GuaranteedCommand, TickCommand
from rabbit_safe.control.compiled import Law
from rabbit_safe.control.damping import damping
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.memory import Memory
from rabbit_safe.control.modes import MODES
from rabbit_safe.control.output import Output
from rabbit_safe.control.qp import solver_for
from rabbit_safe.control.reasons import Doubt, Reason
from rabbit_safe.control.regulator import Regulator, check_choices
from rabbit_safe.control.settings import Settings, settings_for
from rabbit_safe.control.standing.posture import NEITHER, Posture, posture
from rabbit_safe.control.state import State
from rabbit_safe.control.ticker import Part, Ticker
from rabbit_safe.control.tuning import TuningCheck
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.estimation.reading import ABSURD
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.support.errors import BundleError, InputError

__all__ = ["Command", "Controller", "Gains"]

Contacts = Sequence[bool] | None

_DOUBLE = np.dtype(float)
_MODES = dict[float, str](enumerate(MODES))
_NO_RATES, _NO_SWITCHES, _PROVED_GAIT = [nan] * 5, (-1.0, -1.0), (0, 0.0)
_STATE, _CUT_TO = Part(Output(), "state"), Part(Output(), "cut_to")
_ESTIMATE, _INNOVATIONS = Part(Output(), "estimate"), Part(Output(), "estimate.innovations")
_CLAIM, _SWITCHES = Part(Memory(), "claim"), Part(Memory(), "observer.switches")
_GATE, _GLITCH_AGE = Part(Memory(), "observer.gate"), Part(Memory(), "observer.gate.age")
_LASTING = Part(Memory(), "observer.gate.lasting")
_STEPPING = Part(Memory(), "turn.active")
_DEVIATION = Part(Memory(), "model.used")
_USABLE, _DT = Part(Output(), "usable"), Part(Memory(), "reading.dt")


class Gauges(NamedTuple):
    """Doubles that each tick and each reset renew in place. A copy of a controller has its own.

    Each is as the property of `Controller` with its name, but that `cut_to` is NaN for None.
    `output` is the whole flattened `Output`.
    """

    glitch_age: memoryview
    cut_to: memoryview
    innovations: memoryview
    deviation: memoryview
    output: memoryview


class Controller:
    """The traced tick of `control.tick`, with its memory, its settings and its answers' texts.

    After the constructor, which traces and compiles the tick, it reads no clock and does no I/O. A
    sample far from the last one starts afresh. If the robot is then at rest on both feet, it is
    held with a smoothly rising torque, and started if `walk` is set. A controller can be copied
    and pickled at any time.

    Args:
        safety: False gives the paper's naive controller, which can fall.
        qp, guard, compiled: As for `Regulator`.
        governor: Cut the reference to leans that can be held. It acts only with `safety`, and not
            on a `pitch_acceleration`. Like `safety`, it may be set between ticks.
        hardware: What is known of the robot's timing. By default nothing is assumed.
        estimator: False acts on the samples as they come.
        catch_steps: Step to catch a fall, once the robot has left the certified set. It acts only
            with `safety`.

    Attributes:
        law: The compiled law, whose `compiled` and `note` say how it runs.
        limp: Set this while the motors are not given the torques, so that the estimator does not
            expect the robot to answer them.
        sensor_names: What to call the five sensors in `glitch`.
    """

    def __init__(
        self,
        bundle: Bundle,
        safety: bool = True,
        qp: str = "osqp",
        gains: Gains = Gains(),  # noqa: B008, RUF100 (frozen)
        guard: str = "blend",
        governor: bool = True,
        *,
        compiled: bool = True,
        hardware: Hardware | None = None,
        estimator: bool = True,
        catch_steps: bool = True,
    ) -> None:
        check_choices(qp, guard)
        self.bundle, self._qp, self._guard, self._compiled = bundle, qp, guard, compiled
        self._hardware, self._estimator = hardware or Hardware(), bool(estimator)
        self._safety, self._governor, self._gains = bool(safety), bool(governor), gains
        self._walk, self.limp, self._cause, self._proved = True, False, "", bundle.proved
        self._catch_steps, self._speed = bool(catch_steps), _PROVED_GAIT
        self.sensor_names: Sequence[str] = JOINTS
        self._reasons, self._overrides = wording.reasons(bundle), dict[str, Any]()
        self._load()
        self._tuning = TuningCheck(bundle, self.law)
        self._configure()

    def _load(self) -> None:
        self.law = Law(self.bundle, self._compiled, whole=True)
        self._ticker = Ticker(self.law, solver_for(self._qp, self.bundle.limits))

    def __getstate__(self) -> dict[str, Any]:
        kept = {
            name: value for name, value in vars(self).items() if name not in ("law", "regulator")
        }
        return kept | {"_ticker": self._ticker.save(), "_tuning": self._tuning.copy()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._load()
        self._configure()
        self._ticker.restore(state["_ticker"])

    def step(
        self,
        t: float,
        q: ArrayLike,
        dq: ArrayLike | None,
        pitch_reference: float,
        *,
        reference_rate: float = 0.0,
        reference_acceleration: float = 0.0,
        contacts: Contacts = None,
        pitch_acceleration: float | None = None,
    ) -> Command:
        """Return the command for angles and rates in `JOINTS` order, at time `t` in seconds.

        `pitch_reference` is the wanted lean in rad; one that is not a number means zero lean.
        `contacts` says whether the (left, right) foot is down. `pitch_acceleration` replaces the
        PD with the caller's own policy, and is regulated all the same.

        A robot without rates gives None for `dq`, or NaN from the first sample on for those that
        it lacks. Any other state that is not finite gives zero torque and the mode `STOPPED`.
        Raises `InputError` only if `q` or `dq` is not five numbers.
        """
        self.ask(pitch_reference, reference_rate, reference_acceleration, pitch_acceleration)
        return self._command(self.drive(t, q, dq, contacts))

    def ask(
        self,
        pitch_reference: float,
        reference_rate: float = 0.0,
        reference_acceleration: float = 0.0,
        pitch_acceleration: float | None = None,
    ) -> None:
        """Set what `drive` follows from now on: these, and `walk` and `speed` as they are now.

        `step` is `ask`, `drive` and `command` in turn. A loop that holds one request for many
        ticks saves time by calling only `drive` in each.
        """
        own = (0, 0.0) if pitch_acceleration is None else (1, float(pitch_acceleration))
        rate, acceleration = float(reference_rate), float(reference_acceleration)
        self._ticker.ask(float(pitch_reference), self._walk, rate, acceleration, *own, *self._speed)

    def drive(
        self, t: float, q: ArrayLike, dq: ArrayLike | None, contacts: Contacts = None
    ) -> Array:
        """Run one tick under the last `ask`, on a sample as for `step`. Returns the torques."""
        ticker = self._ticker
        # Named one by one, since a call with a starred list takes longer.
        q0, q1, q2, q3, q4 = _five(q, "q")
        dq0, dq1, dq2, dq3, dq4 = _NO_RATES if dq is None else _five(dq, "dq")
        left, right = _NO_SWITCHES if contacts is None else map(bool, contacts)
        ticker.sense(float(t), q0, q1, q2, q3, q4, dq0, dq1, dq2, dq3, dq4, left, right, self.limp)
        ticker.run()
        if self._tuning.timing and self._tuning.count(_DT.first(ticker.memory)):
            self._configure()
        return ticker.torque.copy()

    @property
    def command(self) -> Command:
        """The command of the last tick."""
        return self._command(self._ticker.torque.copy())

    def _command(self, torque: Array) -> Command:
        (
            _, _, _, _, margin, blend, alpha, theta, dtheta, dalpha, desired, applied, lower, upper,
            error, active, mode, reason, progress, on_left, guaranteed, _, speed,
        ) = self._ticker.brief.tolist()  # fmt: skip
        fields = (
            torque, margin, blend, alpha, _MODES[mode], self._reasons[progress, reason],
            "left" if on_left else "right", theta, dtheta, dalpha, desired, applied, lower, upper,
            error, active > 0,
        )  # fmt: skip
        command = tuple.__new__(GuaranteedCommand if guaranteed else TickCommand, fields)
        command.speed = speed
        return command

    @property
    def gauges(self) -> Gauges:
        """Live views of what a loop may want to read in every tick. Fetch them once."""
        memory, output = self._ticker.memory, self._ticker.output
        return Gauges(
            _GLITCH_AGE.view(memory),
            _CUT_TO.view(output),
            _INNOVATIONS.view(output),
            _DEVIATION.view(memory),
            output.toreadonly(),
        )

    def reset(self) -> None:
        """Forget the past, as when the robot has been put in a new pose."""
        self._ticker.reset()
        self._tuning.restart()

    @property
    def gains(self) -> Gains:
        """The gains, as `Gains.suited` to the bundle. They may be changed between ticks."""
        return self._suited

    @gains.setter
    def gains(self, gains: Gains) -> None:
        self._change("_gains", gains)

    @property
    def safety(self) -> bool:
        """Whether the safe input is blended in. It may be changed between ticks."""
        return self._safety

    @safety.setter
    def safety(self, enabled: bool) -> None:
        self._change("_safety", bool(enabled))

    @property
    def governor(self) -> bool:
        """Whether the reference is cut to leans that can be held. It may be changed too."""
        return self._governor

    @governor.setter
    def governor(self, enabled: bool) -> None:
        self._change("_governor", bool(enabled))

    @property
    def estimator(self) -> bool:
        """Whether it acts on the estimate, and not on the samples. It may be changed too."""
        return self._estimator

    @estimator.setter
    def estimator(self, enabled: bool) -> None:
        self._change("_estimator", bool(enabled))

    @property
    def hardware(self) -> Hardware:
        """What it is told of the robot's timing. It may be changed too."""
        return self._hardware

    @hardware.setter
    def hardware(self, hardware: Hardware | None) -> None:
        self._change("_hardware", hardware or Hardware())

    @property
    def walk(self) -> bool:
        """True starts and walks; False stops and stands. It may be changed between ticks.

        Setting it to False raises `BundleError` if the bundle has no plans.
        """
        return self._walk

    @walk.setter
    def walk(self, wanted: bool) -> None:
        if not wanted and not self.bundle.plans:
            raise BundleError(NO_PLANS)
        self._walk = bool(wanted)

    @property
    def speed(self) -> float | None:
        """The speed to step at, in m/s, or None for the proved gait. It may be changed too.

        The tick cuts it to `bundle.speed_range`, and takes NaN for zero.
        """
        return self._speed[1] if self._speed[0] else None

    @speed.setter
    def speed(self, wanted: float | None) -> None:
        try:
            self._speed = _PROVED_GAIT if wanted is None else (1, float(wanted))
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"speed is {wanted!r}; it must be a number of m/s, or None") from None

    @property
    def catch_steps(self) -> bool:
        """Whether it steps to catch a fall. It may be changed too."""
        return self._catch_steps

    @catch_steps.setter
    def catch_steps(self, enabled: bool) -> None:
        self._change("_catch_steps", bool(enabled))

    @property
    def stepping(self) -> bool:
        """Whether stepping drives, for a speed, for a catch, or on the way back from either."""
        return bool(_STEPPING.first(self._ticker.memory))

    def override(self, **fields: float) -> None:
        """Replace fields of the tick's `Settings`, to measure what a safeguard earns."""
        self._change("_overrides", self._overrides | fields)

    @property
    def state(self) -> State | None:
        """The state that the last `step` worked on, or None if it had no usable sample."""
        return _STATE.read(self._ticker.output) if _USABLE.first(self._ticker.output) else None

    @property
    def estimate(self) -> Estimate:
        """The angles `q` and the rates `dq` that the last `step` acted on."""
        return _ESTIMATE.read(self._ticker.output)

    @property
    def cut_to(self) -> float | None:
        """The lean to which the last request was cut, walking or standing, or None."""
        lean = _CUT_TO.first(self._ticker.output)
        return None if isnan(lean) else lean

    @property
    def innovations(self) -> list[float]:
        """The last sample less its prediction: five angles in rad, then five rates in rad/s."""
        return _INNOVATIONS.numbers(self._ticker.output)

    @property
    def deviation(self) -> list[float]:
        """The share of each bound of `E` that the last tick used; NaN with no reference model."""
        return _DEVIATION.numbers(self._ticker.memory)

    @property
    def glitch(self) -> str:
        """Which reading was last set aside, and how far off it was; empty if none was."""
        return wording.glitch(_GATE.read(self._ticker.memory), self.sensor_names)

    @property
    def glitch_age(self) -> float:
        """For how many seconds that reading has been set aside; zero once it is believed again."""
        return _GLITCH_AGE.first(self._ticker.memory)

    @property
    def glitch_lasts(self) -> bool:
        """Whether that is an angle which has stayed wrong. From the next tick on it is believed."""
        return bool(_LASTING.first(self._ticker.memory))

    @property
    def switch_faults(self) -> str:
        """Which foot switches are ignored for being stuck or chattering; empty if none is."""
        return wording.switch_faults(_SWITCHES.read(self._ticker.memory))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What does not suit the measured tick. Each is also issued once, as a `TuningWarning`."""
        return self._tuning.warnings

    @property
    def doubt(self) -> str:
        """Which of the theorem's assumptions has failed; empty while the guarantee is claimed."""
        claim = _CLAIM.read(self._ticker.memory)
        number = self._settings.objection or claim.doubt
        return wording.doubt(self.bundle, number, claim.reason, self.glitch, self._cause)

    def withdraw(self, cause: str) -> None:
        """Give up the guarantee for a cause that the samples cannot show, as the monitor would."""
        self._cause, memory = cause, self._ticker.memory
        _CLAIM.write(memory, monitor.withdraw(_CLAIM.read(memory), Doubt.WITHDRAWN))

    def posture(self, q: ArrayLike, dq: ArrayLike, contacts: Contacts = None) -> Posture:
        """Return whether a sample is of a robot that walks, stands or neither. It changes nothing.

        Ask before enabling. Without `contacts`, hanging in the standing pose counts as standing.
        """
        angles, rates = _five(q, "q"), _five(dq, "dq")
        if not hypot(*angles, *rates) < ABSURD:
            return Posture(NEITHER, Reason.IMPLAUSIBLE.text)
        angles = [angles[0] + self._hardware.pitch_offset, *angles[1:]]
        return posture(self.bundle, self.law, angles, rates, contacts)

    def margin_rate(self) -> tuple[float, float]:
        """Return `drift` and `gain` in `d margin / dt = drift + gain u`, at the last step's state.

        Both are zero before the first step.
        """
        if not _USABLE.first(self._ticker.output):
            return 0.0, 0.0
        drift, gain = self.law.margin_rate(_STATE.numbers(self._ticker.output))
        return drift, gain

    def damping_torque(self, dq: ArrayLike) -> Array:
        """Return the torques that only take energy out of the joints."""
        rates = np.nan_to_num(_five(dq, "dq"), posinf=0.0, neginf=0.0).clip(-ABSURD, ABSURD)
        dt = _DT.first(self._ticker.memory) or self._tuning.tick
        return np.array(damping(self.bundle, self._settings, rates.tolist(), dt))

    @cached_property
    def regulator(self) -> Regulator:
        """A `Regulator` with this controller's choices, and a memory of its own."""
        return Regulator(self.bundle, self._qp, self._guard, self._safety, compiled=self._compiled)

    def _change(self, name: str, value: Any) -> None:
        if getattr(self, name) != value:
            setattr(self, name, value)
            self._configure()

    def _configure(self) -> None:
        self._suited = self._gains.suited(self.bundle)
        self._tuning.judge(self._suited, self._safety)
        choices = Settings(
            self._safety, self._governor, self._guard == "barrier", self._catch_steps
        )
        known = self._hardware, self._estimator, self._proved, bool(self._tuning.warnings)
        settings = settings_for(self.bundle, choices, self._gains, *known)
        self._settings = settings._replace(**self._overrides)
        self._ticker.configure(self._settings)


def _five(values: Any, name: str) -> list[float]:
    if type(values) is ndarray and values.dtype is _DOUBLE and values.shape == (5,):
        return values.tolist()
    if type(values) is list and len(values) == 5:  # As the node gives them
        a, b, c, d, e = values
        if type(a) is type(b) is type(c) is type(d) is type(e) is float:
            return values
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (5,):
        raise InputError(f"{name} is {values!r}; it must be five numbers, in the order of JOINTS")
    return array.tolist()
