"""From joint states and a pitch reference to four torques."""

import struct
from collections.abc import Callable, Sequence
from math import hypot, isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.falls import FallDetector
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.grip import gripping_torque
from rabbit_safe.control.linearisation import Linearised
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.control.regulator import Regulator
from rabbit_safe.control.rocking import Rocking
from rabbit_safe.control.stance import StanceTracker
from rabbit_safe.control.wariness import Wariness
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.errors import InputError

__all__ = ["Command", "Controller", "Gains"]

_ABSURD = 1e4  # No angle or rate of a real robot is this large.
_new = tuple.__new__  # A NamedTuple's own constructor is several times slower.
_pack: Callable[..., None] = struct.Struct("4d").pack_into


class Command(NamedTuple):
    """The torques for one tick, and how they came about.

    Attributes:
        torque: N m for the last four of `JOINTS`; always finite and within the limits.
        margin: `v(x)`, which is at least 0 inside the certified set.
        blend: The guard's share of the input, from 0 to 1.
        alpha: The measured lean, in rad.
        mode: One of `rabbit_safe.control.modes`.
        reason: Why the mode is recovering or stopped, else empty.
        stance: "left" or "right".
        desired_input, applied_input: The pitch acceleration before and after the regulator.
        lower, upper: The inputs that the limits allow; `lower > upper` if there are none.
        manifold_error: The distance from the manifold, in rad.
        qp_active: Whether the desired input was outside the allowed band.
    """

    torque: Array
    margin: float
    blend: float
    alpha: float
    mode: str
    reason: str
    stance: str
    theta: float
    dtheta: float
    dalpha: float
    desired_input: float
    applied_input: float
    lower: float
    upper: float
    manifold_error: float
    qp_active: bool


class Controller:
    """Pitch PD, the `Regulator`, and feedback linearisation on the full model.

    It reads no clock and does no I/O. It remembers the stance leg, how wary to be, how long the
    lean has lagged, and the QP's warm start. A sample far from the last one starts afresh.

    Args:
        safety: False gives the paper's naive controller, which can fall.
        qp, guard: As for `Regulator`.
    """

    def __init__(
        self,
        bundle: Bundle,
        safety: bool = True,
        qp: str = "osqp",
        gains: Gains = Gains(),  # noqa: B008, RUF100 (frozen)
        guard: str = "blend",
    ) -> None:
        self.bundle, self.gains = bundle, gains
        self.regulator = Regulator(bundle, qp=qp, guard=guard, safety=safety)
        self._stance = StanceTracker(bundle, self.regulator.linearisation)
        self._falls = FallDetector(bundle, self.regulator.linearisation)
        self._rocking = Rocking(self.regulator.homing)
        self._limits, self._touchdown = bundle.limits.torque, bundle.theta_range[1]
        self._hip_limit, self._knee_limit = self._limits[:2].tolist()
        self._wariness, self._torque = Wariness(), np.zeros(4)
        self._torque_bytes = self._torque.data  # Quicker to fill and copy than a new array
        self.state: Linearised | None = None
        """The state that the last valid `step` worked on."""
        q, dq = bundle.start_state()
        for scale in (1.0, 3.0, -1.0):  # Take each path once, so that no first tick is slow.
            self.step(0.0, q, scale * dq, 100.0)
        self._stance.grip_after_landing(q.tolist(), dq.tolist())
        self.reset()

    @property
    def safety(self) -> bool:
        """Whether the safe input is blended in. It may be changed between ticks."""
        return self.regulator.safety

    @safety.setter
    def safety(self, enabled: bool) -> None:
        self.regulator.safety = bool(enabled)

    def reset(self) -> None:
        """Forget the past, as when the robot has been put in a new pose."""
        self._stance.reset()
        self.regulator.reset()
        self.state = None

    def step(
        self,
        t: float,
        q: ArrayLike,
        dq: ArrayLike,
        pitch_reference: float,
        *,
        reference_rate: float = 0.0,
        reference_acceleration: float = 0.0,
        contacts: Sequence[bool] | None = None,
        pitch_acceleration: float | None = None,
    ) -> Command:
        """Return the command for angles and rates in `JOINTS` order, at time `t` in seconds.

        `pitch_reference` is the wanted lean in rad; one that is not a number means upright.
        `contacts` says whether the (left, right) foot is down. `pitch_acceleration` replaces the
        PD with the caller's own policy, and is regulated all the same.

        A state that is not finite gives zero torque and the mode `STOPPED`. Raises `InputError`
        only if `q` or `dq` is not five numbers.
        """
        try:  # Arrays of five are the usual case, and need no conversion.
            angles, rates = q.tolist(), dq.tolist()  # type: ignore[union-attr]
            (q0, q1, q2, q3, q4), (r0, r1, r2, r3, r4) = angles, rates
            size = hypot(q0, q1, q2, q3, q4, r0, r1, r2, r3, r4)
        except (AttributeError, TypeError, ValueError):
            angles, rates = _five(q, "q"), _five(dq, "dq")
            size = hypot(*angles, *rates)
        if not size < _ABSURD:
            return _fault("a joint angle or rate is not a finite, plausible number")
        t, gains, regulator, stance = float(t), self.gains, self.regulator, self._stance
        self.state = state = stance.observe(
            t, angles, rates, contacts, gains.output_kp, gains.output_kd
        )
        theta, dtheta = state.theta, state.dtheta
        alpha, dalpha, error = state.alpha, state.dalpha, state.error

        wariness = self._wariness
        if not stance.continuous:
            wariness.reset()
            self._rocking.reset()
        if pitch_acceleration is None:
            desired = (
                gains.pitch_kp * (float(pitch_reference) - alpha)
                + gains.pitch_kd * (float(reference_rate) - dalpha)
                + float(reference_acceleration)
            )
            if regulator.safety:
                desired = self._rocking.wish(t, state, float(pitch_reference), desired)
        else:
            desired = float(pitch_acceleration)
        if isnan(desired):
            desired = -gains.pitch_kp * alpha - gains.pitch_kd * dalpha
        wariness.update(t, error, gains)
        u, margin, blend, lower, upper, active, mode, reason = regulator.decide(
            state, desired, wariness.release, wariness.caution
        )
        if margin < 0.0:
            wariness.alarm()

        (o0, o1, o2, o3), rows = state.offsets, state.rows
        a, b = o0 + rows[0][2] * u, o1 + rows[1][2] * u
        c, d = o2 + rows[2][2] * u, o3 + rows[3][2] * u
        # The torques that are sent just before touchdown still act just after it.
        landing = theta + dtheta * wariness.staleness > self._touchdown
        hip, knee, left = self._hip_limit, self._knee_limit, stance.left
        if landing or not lower <= u <= upper:
            grips = self._grips(state, angles, rates, landing)
            a, b, c, d = gripping_torque(np.array((a, b, c, d)), self._limits, grips).tolist()
        elif not (
            -hip <= a <= hip and -knee <= b <= knee and -hip <= c <= hip and -knee <= d <= knee
        ):  # At the band's edge, rounding can take a torque just past its limit.
            a, b, c, d = map(_clip, (a, b, c, d), (hip, knee, hip, knee))
        if left:
            _pack(self._torque_bytes, 0, a, b, c, d)
        else:
            _pack(self._torque_bytes, 0, c, d, a, b)
        torque = self._torque.copy()
        if reason and (fall := self._falls.verdict(state, angles[0], margin, regulator.safety)):
            torque, mode, reason = self.damping_torque(dq), STOPPED, fall
        # fmt: off
        return _new(Command, (
            torque, margin, blend, alpha, mode, reason, "left" if left else "right",
            theta, dtheta, dalpha, desired, u, lower, upper, error, active,
        ))
        # fmt: on

    def margin_rate(self) -> tuple[float, float]:
        """Return `drift` and `gain` in `d margin / dt = drift + gain u`, at the last step's state.

        Both are zero before the first step.
        """
        return (0.0, 0.0) if self.state is None else self.regulator.margin_rate(self.state)

    def damping_torque(self, dq: ArrayLike) -> Array:
        """Return the torques that only take energy out of the joints."""
        rates = np.nan_to_num(_five(dq, "dq")[1:], posinf=0.0, neginf=0.0)
        torque = -self.gains.damping * rates.clip(-_ABSURD, _ABSURD)
        return torque.clip(-self._limits, self._limits)

    def _grips(
        self, state: Linearised, angles: list[float], rates: list[float], landing: bool
    ) -> Array:
        """Return the stance foot's grip and, if it is `landing`, the swing foot's too."""
        grip = self.regulator.linearisation.grip(state)
        if landing:
            return np.vstack([grip, self._stance.grip_after_landing(angles, rates)])
        return grip


def _five(values: Any, name: str) -> list[float]:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (5,):
        raise InputError(f"{name} is {values!r}; it must be five numbers, in the order of JOINTS")
    return array.tolist()


def _clip(torque: float, limit: float) -> float:
    return 0.0 if isnan(torque) else min(max(torque, -limit), limit)


def _fault(reason: str) -> Command:
    return Command._make([np.zeros(4), -1.0, 1.0, 0.0, STOPPED, reason, "left", *[0.0] * 8, False])
