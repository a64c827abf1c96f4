"""The safety regulator: saturate a wanted pitch acceleration, then blend in the safe input."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.homing import Homing
from rabbit_safe.control.linearisation import Linearisation, Linearised
from rabbit_safe.control.lookup import CertificateLookup
from rabbit_safe.control.modes import FOLLOWING, GUARDING, RECOVERING
from rabbit_safe.control.qp import MAX_INPUT, OsqpSaturation, feasible_band, least_violation
from rabbit_safe.model.arrays import reduced_states
from rabbit_safe.model.errors import InputError
from rabbit_safe.model.robot import GRAVITY

QP_METHODS = ("osqp", "exact")
GUARDS = ("blend", "barrier")

OFF_MANIFOLD = 0.05
"""A distance from the manifold, in rad, past which the mode is `RECOVERING`."""

PHASE_OVERRUN = 0.05
"""A phase this far outside its range, in rad, makes the mode `RECOVERING`."""

BARRIER_RATE = 15.0
"""The barrier lets the margin fall no faster than this times its height, in 1/s."""

_SOFTNESS = 2.0  # 1/s of margin that the barrier may miss by, where the input has no hold
_INWARD = 20.0  # rad/s², at full caution and where the margin is steep in dalpha
_BISECTIONS, _NUDGE = 8, 1e-5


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


def blend_weight(margin: float, width: float) -> float:
    """Return the safe input's share: 0 above `width`, 1 below half of it, a smooth step between."""
    if margin >= width:
        return 0.0
    depth = 2.0 - 2.0 * margin / width
    return depth * depth * (3.0 - 2.0 * depth) if depth < 1.0 else 1.0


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
    """

    def __init__(
        self, bundle: Bundle, qp: str = "osqp", guard: str = "blend", safety: bool = True
    ) -> None:
        for name, value, choices in (("qp", qp, QP_METHODS), ("guard", guard, GUARDS)):
            if value not in choices:
                raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
        self.bundle, self.safety = bundle, safety
        self.linearisation = Linearisation(bundle)
        self._lookup, self.homing = CertificateLookup(bundle.certificate), Homing(bundle)
        self._osqp = OsqpSaturation() if qp == "osqp" else None
        self._barrier = guard == "barrier"
        self._width = bundle.certificate.blend_width
        self._seen = self._seen_inner = math.inf
        first, last = bundle.theta_range
        self._earliest, self._latest = first - PHASE_OVERRUN, last + PHASE_OVERRUN
        half_weight = bundle.robot.total_mass * GRAVITY / 2
        self._row_weights = [*(1 / bundle.limits.torque).tolist(), *[1 / half_weight] * 2]

    def filter(self, x: ArrayLike, desired: float) -> Decision:
        """Regulate the acceleration `desired` at the reduced state `x`, on the manifold.

        A `desired` of NaN counts as 0. Raises `InputError` unless `x` is four finite numbers.
        """
        state = reduced_states(x)
        if len(state) != 1 or not (np.abs(state) < 1e6).all():
            raise InputError(f"x is {x!r}; it must be one state of four finite numbers")
        q, dq = self.bundle.lift(state)
        linearised = self.linearisation.evaluate(q[0].tolist(), dq[0].tolist(), 0.0, 0.0)
        return Decision(*self.decide(linearised, float(desired)))

    def decide(
        self, state: Linearised, desired: float, release: float = 1.0, caution: float = 0.0
    ) -> tuple[float, float, float, float, float, bool, str, str]:
        """Regulate `desired` at the state that `self.linearisation` has just evaluated.

        This returns the fields of a `Decision`. On the set's edge the options can only raise the
        margin's rate, so the guarantee stands.

        Args:
            release: The guard sees a fall of the margin at once, but only this share of a rise
                since the last call. Otherwise noise would let `desired` through at the edge.
            caution: Shrink a copy of the set towards the gait by this share. At the copy's edge,
                `desired` gives way to an input that leads back to the gait. At the set's own
                edge, the safe input is helped by a push inward.
        """
        margin, safe = self._lookup.evaluate(state.theta, state.alpha, state.dalpha, state.momentum)
        lower, upper = feasible_band(state.rows)
        active = not lower <= desired <= upper
        if active:
            desired = self._saturate(state, desired, lower, upper)
        self._seen = seen = _lagging(self._seen, margin, release)

        reason = ""
        if lower > upper:
            reason = "no input keeps the torques and the ground force within their limits"
        elif margin < 0.0:
            reason = "the state is outside the certified set"
        elif state.error > OFF_MANIFOLD:
            reason = "the legs are off the manifold"
        elif not self._earliest < state.theta < self._latest:
            reason = "the phase is outside the step"

        blend = 0.0
        if self.safety and lower > upper:
            blend = 1.0
        elif self.safety and reason:
            share = 1.0
            if margin < 0.0:
                share, safe = self._edge_towards_gait(state)
            if caution:
                safe += self._inward(state, share, caution)
            desired, blend = min(max(safe, lower), upper), 1.0
        elif self.safety:
            if caution:
                blend, homeward = self._lead_home(state, release, caution)
                desired += blend * (min(max(homeward, lower), upper) - desired)
            if seen < self._width or self._barrier:
                if caution:
                    safe += self._inward(state, 1.0, caution)
                safe = lower if safe < lower else upper if safe > upper else safe
                if self._barrier:
                    weight = self._barrier_weight(state, seen, desired, safe)
                else:
                    weight = blend_weight(seen, self._width)
                desired = safe if weight == 1.0 else desired + weight * (safe - desired)
                blend = 1.0 - (1.0 - blend) * (1.0 - weight)
        mode = RECOVERING if reason else GUARDING if blend else FOLLOWING
        return desired, margin, blend, lower, upper, active, mode, reason

    def margin_rate(self, state: Linearised) -> tuple[float, float]:
        """Return `drift` and `gain` in `d margin / dt = drift + gain u`, at the latest state."""
        moment = self.linearisation.gravity_moment()
        return self._lookup.margin_rate(
            state.theta, state.dtheta, state.alpha, state.dalpha, state.momentum, moment
        )

    def reset(self) -> None:
        """Forget the QP's warm start, and the margins last seen."""
        self._seen = self._seen_inner = math.inf
        if self._osqp is not None:
            self._osqp = OsqpSaturation()

    def _saturate(self, state: Linearised, desired: float, lower: float, upper: float) -> float:
        if lower > upper:
            return least_violation(state.rows, self._row_weights)
        if not -MAX_INPUT <= desired <= MAX_INPUT:
            desired = 0.0 if math.isnan(desired) else math.copysign(MAX_INPUT, desired)
        if self._osqp is not None:
            solved = self._osqp.solve(desired, state.rows)
            desired = desired if solved is None else solved
        # OSQP meets its constraints only to a tolerance, and may give up. The band is exact.
        return lower if desired < lower else upper if desired > upper else desired

    def _barrier_weight(
        self, state: Linearised, margin: float, wanted: float, safe: float
    ) -> float:
        """Return the share of the safe input that the barrier constraint asks for.

        The constraint is `d margin / dt >= -BARRIER_RATE (margin - width / 2)`. With one unknown,
        the QP's answer under it lies between the saturated input and the safe one. It is soft,
        since a hard one chatters where the input has no hold on the margin. So a blend of half
        the width stands behind it, and keeps the guarantee.
        """
        drift, gain = self.margin_rate(state)
        missing = -BARRIER_RATE * (margin - self._width / 2) - (drift + gain * wanted)
        on_offer = max(gain * (safe - wanted), 0.0) + _SOFTNESS
        return max(min(missing / on_offer, 1.0), blend_weight(margin, self._width / 2))

    def _lead_home(self, state: Linearised, release: float, caution: float) -> tuple[float, float]:
        """Return the blend for the shrunken set, and the input that leads back to the gait."""
        home, homeward = self.homing.lookup(state.theta, state.alpha, state.dalpha, state.momentum)
        margin = self._along_ray(state, home, 1.0 / (1.0 - caution))[0]
        self._seen_inner = _lagging(self._seen_inner, margin, release)
        return blend_weight(self._seen_inner, self._width), homeward

    def _edge_towards_gait(self, state: Linearised) -> tuple[float, float]:
        """Return how far along the line from the gait to `state` the set ends, and its input."""
        home = self.homing.lookup(state.theta, 0.0, 0.0, 0.0)[0]
        inside, outside, safe = 0.0, 1.0, 0.0
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            margin, there = self._along_ray(state, home, middle)
            if margin >= 0.0:
                inside, safe = middle, there
            else:
                outside = middle
        return inside, safe

    def _inward(self, state: Linearised, stretch: float, caution: float) -> float:
        """Return an addition to the safe input that can only raise the margin's rate."""
        home = self.homing.lookup(state.theta, 0.0, 0.0, 0.0)[0]
        here, there = (self._along_ray(state, home, stretch, nudge)[0] for nudge in (0.0, _NUDGE))
        return caution * _INWARD * min(max((there - here) / _NUDGE, -1.0), 1.0)

    def _along_ray(
        self, state: Linearised, home: float, stretch: float, nudge: float = 0.0
    ) -> tuple[float, float]:
        """Return the margin and the safe input `stretch` times as far from the gait as `state`.

        `home` is the gait's momentum, and `nudge` is added to dalpha.
        """
        alpha, dalpha = stretch * state.alpha, stretch * state.dalpha + nudge
        momentum = home + stretch * (state.momentum - home)
        return self._lookup.evaluate(state.theta, alpha, dalpha, momentum)


def _lagging(seen: float, margin: float, release: float) -> float:
    """Return the margin that the guard sees next: never above the true one, unless that is < 0."""
    if margin < 0.0:
        return 0.0
    return seen + release * (margin - seen) if release < 1.0 and margin > seen else margin
