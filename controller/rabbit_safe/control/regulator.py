"""The safety regulator: saturate a wanted pitch acceleration, then blend in the safe input."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.compiled import Law
from rabbit_safe.control.gains import PAPER, Gains
from rabbit_safe.control.law import Context, Guard, Regulation, saturate
from rabbit_safe.control.modes import FOLLOWING, GUARDING, RECOVERING
from rabbit_safe.control.qp import solver_for
from rabbit_safe.control.reasons import Reason
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import State
from rabbit_safe.model.arrays import reduced_states
from rabbit_safe.support.errors import InputError
from rabbit_safe.tracing.records import flatten, rebuild

QP_METHODS = ("osqp", "exact")
GUARDS = ("blend", "barrier")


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
        check_choices(qp, guard)
        self.bundle, self.safety, self.law = bundle, safety, Law(bundle, compiled)
        self._solver, self._barrier = solver_for(qp, bundle.limits), guard == "barrier"
        self.forget()

    def reset(self) -> None:
        """Forget the past, and the QP's warm start with it."""
        if self._solver:
            self._solver.reset()
        self.forget()

    def forget(self) -> None:
        """Forget the margins last seen, and how far the robot has strayed."""
        self._memory = flatten(Guard())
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
        wanted = 0.0 if math.isnan(desired) else desired
        if qp_active and self._solver:
            wanted = self._solver.saturate(wanted, lower, upper, state.offsets, state.gains)
        elif qp_active:
            wanted = saturate(state, wanted)
        settings = Settings(self.safety, barrier=self._barrier)._replace(**vars(gains))
        results = self.law.regulate(
            [*flatten(settings), *self._memory, *state.numbers, wanted, *Context(dt)]
        )
        self._memory, regulation = results[: len(self._memory)], results[len(self._memory) :]
        u, blend, margin, trouble, self.landing = rebuild(Regulation(), regulation)
        self.torque = list(self.law.torque([*state.numbers, u]))
        reason = list(Reason)[int(trouble)].text
        mode = RECOVERING if reason else GUARDING if blend else FOLLOWING
        return u, margin, blend, lower, upper, qp_active, mode, reason

    def margin_rate(self, state: State) -> tuple[float, float]:
        """Return `drift` and `gain` in `d margin / dt = drift + gain u`."""
        drift, gain = self.law.margin_rate(state.numbers)
        return drift, gain


def check_choices(qp: str, guard: str) -> None:
    """Raise `InputError` unless these are one of `QP_METHODS` and one of `GUARDS`."""
    for name, value, choices in (("qp", qp, QP_METHODS), ("guard", guard, GUARDS)):
        if value not in choices:
            raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
