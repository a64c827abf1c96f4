"""From joint states and a pitch reference to four torques."""

from math import hypot, isnan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.bundle.plans import NO_PLANS
from rabbit_safe.control.command import IDLE, Command, GuaranteedCommand
from rabbit_safe.control.falls import FallDetector
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.governor import Governor, Reference
from rabbit_safe.control.modes import STANDING, STOPPED
from rabbit_safe.control.monitor import NOT_WALKING, Monitor, TolerantMonitor
from rabbit_safe.control.regulator import Decision, Regulator
from rabbit_safe.control.stance import Contacts, StanceTracker
from rabbit_safe.control.standing import NEITHER, Phase, Posture, StateMachine, posture
from rabbit_safe.control.state import State
from rabbit_safe.control.tuning import TuningCheck
from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import BundleError, InputError

__all__ = ["Command", "Controller", "Gains"]

_ABSURD = 1e4  # No angle or rate of a real robot is this large.
_IMPLAUSIBLE = "a joint angle or rate is not a finite, plausible number"


class Controller:
    """The `Governor`, a pitch PD, the `Regulator`, and feedback linearisation on the full model.

    After the constructor, which traces and compiles the law, it reads no clock and does no I/O. It
    remembers the stance leg, how far the robot has strayed from its model, and the QP's warm
    start. A sample far from the last one starts afresh. If the robot is then at rest on both feet,
    the `StateMachine` holds it with a smoothly rising torque, and starts it if `walk` is set.

    Args:
        safety: False gives the paper's naive controller, which can fall.
        qp, guard, compiled: As for `Regulator`.
        governor: Cut the reference to leans that can be held. It acts only with `safety`, and not
            on a `pitch_acceleration`. Like `safety`, it may be set between ticks.

    Attributes:
        law: The compiled law, whose `compiled` and `note` say how it runs.
        state: The state that the last valid `step` worked on.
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
    ) -> None:
        self.hardware, self.estimator = hardware or Hardware(), estimator
        self.bundle, self.governor, self._barrier = bundle, governor, guard == "barrier"
        self.regulator = Regulator(bundle, qp=qp, guard=guard, safety=safety, compiled=compiled)
        self.law = self.regulator.law
        self._stance, self._falls = StanceTracker(bundle, self.law), FallDetector(bundle)
        self._governor, self._tuning = Governor(bundle, self.law), TuningCheck(bundle, self.law)
        self._monitor = (TolerantMonitor if bundle.bounds else Monitor)(bundle, self.law)
        self._proved, self._misreading, self._switches = bundle.proved, bundle.misreading, True
        self.gains = gains
        self._limits = bundle.limits.torque
        self.state: State | None = None
        self._machine, self._walk = StateMachine(bundle) if bundle.plans else None, True
        self._busy: StateMachine | None = None  # The machine, unless the robot is simply walking

    @property
    def gains(self) -> Gains:
        """The gains, as `Gains.suited` to the bundle. They may be changed between ticks."""
        return self._gains

    @gains.setter
    def gains(self, gains: Gains) -> None:
        self._gains, self._standing_gains, self._tuning.ticks = gains.suited(self.bundle), gains, []
        self._departure = _departure(self.bundle, self._gains, self._barrier)

    @property
    def safety(self) -> bool:
        """Whether the safe input is blended in. It may be changed between ticks."""
        return self.regulator.safety

    @safety.setter
    def safety(self, enabled: bool) -> None:
        self.regulator.safety = bool(enabled)

    @property
    def walk(self) -> bool:
        """True starts and walks; False stops and stands. It may be changed between ticks.

        Setting it to False raises `BundleError` if the bundle has no plans.
        """
        return self._walk

    @walk.setter
    def walk(self, wanted: bool) -> None:
        if not wanted:
            if self._machine is None:
                raise BundleError(NO_PLANS)
            self._busy = self._machine
        self._walk = bool(wanted)

    @property
    def cut_to(self) -> float | None:
        """The lean to which the last request was cut, walking or standing, or None."""
        return (self._busy or self._governor).cut_to

    @property
    def warnings(self) -> tuple[str, ...]:
        """What does not suit the measured tick. Each is also issued once, as a `TuningWarning`."""
        return self._tuning.warnings

    @property
    def doubt(self) -> str:
        """Which of the theorem's assumptions has failed; empty while the guarantee is claimed."""
        return self._objection() or self._monitor.doubt

    def withdraw(self, cause: str) -> None:
        """Give up the guarantee for a cause that the samples cannot show, as the monitor would."""
        self._monitor.withdraw(cause, self._stance.left)

    def reset(self) -> None:
        """Forget the past, as when the robot has been put in a new pose."""
        self._stance.reset()
        self._monitor.reset()
        self._governor.reset()
        self.regulator.reset()
        self.state, self._tuning.ticks = None, []

    def step(
        self,
        t: float,
        q: ArrayLike,
        dq: ArrayLike,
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

        A state that is not finite gives zero torque and the mode `STOPPED`. Raises `InputError`
        only if `q` or `dq` is not five numbers.
        """
        t, angles, rates = float(t), _five(q, "q"), _five(dq, "dq")
        if not hypot(*angles, *rates) < _ABSURD:
            self.withdraw(_IMPLAUSIBLE)
            return IDLE._replace(torque=np.zeros(4), margin=-1.0, blend=1.0, reason=_IMPLAUSIBLE)
        self._switches = contacts is not None
        self.state = state = self._stance.observe(t, angles, rates, contacts, self._gains)
        if not self._stance.continuous:
            self._start_afresh(angles, rates)
        if self._tuning.ticks is not None:
            self._tuning.count(self._stance.dt, self._gains, self.safety)
        reference = float(pitch_reference), float(reference_rate), float(reference_acceleration)
        if self._busy:
            return self._manoeuvre(
                self._busy, state, rates, contacts, reference, pitch_acceleration
            )
        return self._regulate(state, rates, reference, pitch_acceleration)

    def _regulate(
        self, state: State, dq: list[float], reference: Reference, pitch_acceleration: float | None
    ) -> Command:
        """One tick of walking."""
        regulator, stance, gains = self.regulator, self._stance, self._gains
        if self.governor and regulator.safety and pitch_acceleration is None:
            reference = self._governor.govern(state, reference, stance.dt, gains)
        else:
            self._governor.reset()
        if pitch_acceleration is None:
            desired = _pitch_pd(state, reference, gains)
        else:
            desired = float(pitch_acceleration)
        if isnan(desired):
            desired = _pitch_pd(state, (0.0, 0.0, 0.0), gains)
        decision = regulator.decide(state, desired, stance.dt, gains)
        u, margin, blend, lower, upper, qp_active, mode, reason = decision

        slippery = regulator.landing or lower > upper
        torque = self._gripping_torque() if slippery else regulator.torque
        if reason and (
            fall := self._falls.verdict(state, stance.q[0], margin + self._misreading, self.safety)
        ):
            torque, mode, reason = self.damping_torque(dq).tolist(), STOPPED, fall
        claimed = stance.left is not self._monitor.failed_leg and self._monitor.watch(
            state, stance, dq, torque, self._objection() or reason
        )
        return (GuaranteedCommand if claimed else Command)(
            np.array(torque),
            margin,
            blend,
            state.alpha,
            mode,
            reason,
            "left" if stance.left else "right",
            state.theta,
            state.dtheta,
            state.dalpha,
            desired,
            u,
            lower,
            upper,
            state.error,
            qp_active,
        )

    def _manoeuvre(
        self,
        machine: StateMachine,
        state: State,
        dq: list[float],
        contacts: Contacts,
        reference: Reference,
        pitch_acceleration: float | None,
    ) -> Command:
        """One tick of standing, starting or stopping."""
        machine.update(self._walk, state, self._stance, dq, contacts)
        if machine.phase is Phase.WALK:
            self._busy = None
            return self._regulate(state, dq, reference, pitch_acceleration)
        self.withdraw(NOT_WALKING)
        if machine.phase is Phase.SLOW:
            command = self._regulate(state, dq, machine.slowing, None)
            if command.mode == STOPPED:
                return command
            reason = "; ".join(filter(None, (machine.reason, command.reason)))
            return command._replace(mode=machine.mode, reason=reason)

        # The regulator only describes this state, and will begin with no memory of it.
        self._stance.change_to(machine.left)
        self.state = state = self.law.observe(self._stance.q, dq, machine.left)
        margin = Decision(*self.regulator.decide(state, 0.0)).margin
        self._forget()
        if machine.phase is Phase.FALLEN:
            torque = self.damping_torque(dq)
        else:
            torque = np.array(machine.torque(reference[0], self._standing_gains))
        return IDLE._replace(
            torque=torque,
            margin=margin,
            alpha=self._stance.q[0] - machine.zero_lean,
            mode=machine.mode,
            reason=machine.reason,
            stance="left" if machine.left else "right",
            theta=state.theta,
            dtheta=state.dtheta,
            dalpha=dq[0],
            manifold_error=state.error,
        )

    def _start_afresh(self, q: list[float], dq: list[float]) -> None:
        self._forget()
        self._monitor.reset()
        if machine := self._machine:
            machine.begin(q, dq, posture(self.bundle, self.law, q, dq).kind == STANDING)
            self._busy = None if self._walk and machine.regulated else machine

    def _objection(self) -> str:
        """Return what rules out the guarantee, whatever the robot does."""
        if not self._proved:
            return "the bundle is not proved"
        if not self.regulator.safety:
            return "safety is off"
        if self.bundle.bounds:
            return self._departure or ("" if self._switches else "there are no foot switches")
        return "the gains or the blend do not suit the tick" if self._tuning.warnings else ""

    def _forget(self) -> None:
        self._governor.reset()
        self.regulator.forget()

    def posture(self, q: ArrayLike, dq: ArrayLike, contacts: Contacts = None) -> Posture:
        """Return whether a sample is of a robot that walks, stands or neither. It changes nothing.

        Ask before enabling. Without `contacts`, hanging in the standing pose counts as standing.
        """
        angles, rates = _five(q, "q"), _five(dq, "dq")
        if not hypot(*angles, *rates) < _ABSURD:
            return Posture(NEITHER, _IMPLAUSIBLE)
        return posture(self.bundle, self.law, angles, rates, contacts)

    def margin_rate(self) -> tuple[float, float]:
        """Return `drift` and `gain` in `d margin / dt = drift + gain u`, at the last step's state.

        Both are zero before the first step.
        """
        return self.regulator.margin_rate(self.state) if self.state else (0.0, 0.0)

    def damping_torque(self, dq: ArrayLike) -> Array:
        """Return the torques that only take energy out of the joints."""
        rates = np.nan_to_num(_five(dq, "dq")[1:], posinf=0.0, neginf=0.0)
        torque = -self._gains.damping * rates.clip(-_ABSURD, _ABSURD)
        return torque.clip(-self._limits, self._limits)

    def _gripping_torque(self) -> list[float]:
        """Return the regulator's torques under traction control."""
        stance, wanted, landing = self._stance, self.regulator.torque, self.regulator.landing
        return self.law.keep_traction([*stance.q, *stance.dq, stance.left, *wanted, landing])


def _departure(bundle: Bundle, gains: Gains, barrier: bool) -> str:
    """Return how a controller differs from the one that a bundle with tolerances is proved for."""
    if not bundle.bounds:
        return ""
    kp, kd = bundle.bounds.feedback.output_kp, bundle.bounds.feedback.output_kd
    if (gains.output_kp, gains.output_kd) != (kp, kd):
        return f"the gains are not the proved ones: output_kp {kp:g} and output_kd {kd:g}"
    return "the guard is not the proved one: blend" if barrier else ""


def _pitch_pd(state: State, reference: Reference, gains: Gains) -> float:
    """Return `kp (lean - alpha) + kd (rate - dalpha) + acceleration`."""
    lean, rate, acceleration = reference
    return (
        gains.pitch_kp * (lean - state.alpha)
        + gains.pitch_kd * (rate - state.dalpha)
        + acceleration
    )


def _five(values: Any, name: str) -> list[float]:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (5,):
        raise InputError(f"{name} is {values!r}; it must be five numbers, in the order of JOINTS")
    return array.tolist()
