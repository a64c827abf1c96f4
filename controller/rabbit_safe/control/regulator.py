"""The safety regulator: saturate a wanted pitch acceleration, then blend in the safe input."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import MAX_INPUT
from rabbit_safe.control.gains import PAPER, Gains
from rabbit_safe.control.modes import FOLLOWING, GUARDING, RECOVERING
from rabbit_safe.control.state import State
from rabbit_safe.model.arrays import reduced_states
from rabbit_safe.support.errors import InputError

QP_METHODS = ("osqp", "exact")
GUARDS = ("blend", "barrier")

# By the number that `law.trouble` gives
_REASONS = (
    "",
    "no input keeps the torques and the ground force within their limits",
    "the state is outside the certified set",
    "the legs are off the manifold",
    "the phase is outside the step",
)


class Decision(NamedTuple):
    """What the regulator made of a wanted input.

    Attributes:
        input: The pitch acceleration to apply, in rad/s².
        blend: The share of it that is not the wanted input.
        lower, upper: The inputs that the limits allow; `lower > upper` if there are none.
        qp_active: Whether the wanted input was outside that band.
        reason: Why the mode is `RECOVERING`, else empty.
    """

    input: float
    margin: float
    blend: float
    lower: float
    upper: float
    qp_active: bool
    mode: str
    reason: str


class Regulator:
    """Filters any pitch acceleration so that the state stays in the certified set.

    On the manifold and inside the set of a proved bundle, the result keeps the torques and the
    ground force within their limits and the margin at or above zero. Anywhere else the mode is
    `RECOVERING`, the wanted input is ignored, and the result is a best effort: the safe input of
    the edge towards the gait or, if no input is feasible, the one that exceeds the limits least.

    Args:
        qp: "osqp", or "exact" for the closed form.
        guard: "blend" is the paper's. "barrier" adds a bound on the margin's rate to the QP.
        safety: False leaves only the saturation, which is the paper's naive controller.
        compiled: False runs the law on CasADi's virtual machine, which starts sooner.

    Attributes:
        torque: The four torques that carry out the last decision.
        landing: Whether they may still act after touchdown.
    """

    def __init__(
        self,
        bundle: Bundle,
        qp: str = "osqp",
        guard: str = "blend",
        safety: bool = True,
        *,
        compiled: bool = True,
    ) -> None:
        # Imported here, so that the verifier can use this package without loading a solver.
        from rabbit_safe.control.compiled import Law
        from rabbit_safe.control.qp import OsqpSaturation

        for name, value, choices in (("qp", qp, QP_METHODS), ("guard", guard, GUARDS)):
            if value not in choices:
                raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
        self.bundle, self.safety, self.law = bundle, safety, Law(bundle, compiled)
        self._new_solver = lambda: OsqpSaturation(bundle.limits) if qp == "osqp" else None
        self._barrier = guard == "barrier"
        self.reset()

    def reset(self) -> None:
        """Forget the past, and the QP's warm start with it."""
        self._osqp = self._new_solver()
        self.forget()

    def forget(self) -> None:
        """Forget the margins last seen, and how far the robot has strayed."""
        self._memory = [math.inf, math.inf, 0.0, 0.0, 0.0]
        self.torque, self.landing = [0.0] * 4, 0.0

    def filter(self, x: ArrayLike, desired: float) -> Decision:
        """Regulate the acceleration `desired` at the reduced state `x`, on the manifold.

        A `desired` of NaN counts as 0. Raises `InputError` unless `x` is four finite numbers.
        """
        state = reduced_states(x)
        if len(state) != 1 or not (np.abs(state) < 1e6).all():
            raise InputError(f"x is {x!r}; it must be one state of four finite numbers")
        (q,), (dq,) = self.bundle.lift(state)
        return Decision(*self.decide(self.law.observe(q, dq, left=True), float(desired)))

    def decide(
        self, state: State, desired: float, dt: float = 0.0, gains: Gains = PAPER
    ) -> tuple[float, float, float, float, float, bool, str, str]:
        """Regulate `desired` at `state`, `dt` s after the last one, into a `Decision`'s fields."""
        lower, upper = state.lower, state.upper
        qp_active = not lower <= desired <= upper
        wanted = self._saturate(state, desired) if qp_active else desired
        options = self.safety, self._barrier, dt, gains.caution, gains.release_time
        results = self.law.regulate([*state.numbers, wanted, *options, *self._memory])
        u, blend, margin, trouble, self.landing = results[:5]
        reason, self.torque, self._memory = _REASONS[int(trouble)], results[5:9], results[9:]
        mode = RECOVERING if reason else GUARDING if blend else FOLLOWING
        return u, margin, blend, lower, upper, qp_active, mode, reason

    def margin_rate(self, state: State) -> tuple[float, float]:
        """Return `drift` and `gain` in `d margin / dt = drift + gain u`."""
        drift, gain = self.law.margin_rate(state.numbers)
        return drift, gain

    def _saturate(self, state: State, desired: float) -> float:
        lower, upper = state.lower, state.upper
        if lower > upper:
            return self.law.least_violation(state.numbers)[0]
        if not -MAX_INPUT <= desired <= MAX_INPUT:
            desired = 0.0 if math.isnan(desired) else math.copysign(MAX_INPUT, desired)
        if self._osqp is not None:
            solved = self._osqp.solve(desired, state.offsets, state.gains)
            desired = desired if solved is None else solved
        # OSQP meets its constraints only to a tolerance, and may give up. The band is exact.
        return lower if desired < lower else upper if desired > upper else desired
