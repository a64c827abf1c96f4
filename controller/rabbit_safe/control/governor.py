"""The reference governor: it turns any request into one that the robot can go on following.

A backward lean spends momentum, and a forward one gathers it, in proportion to the lean times its
duration. So the robot's reserve against either end of `Bundle.lean_range` is counted in rad s:

    reserve = surplus - (kd (alpha - end) + dalpha) / kp        (signs for the forward end)

The surplus is how far its momentum is from that of the walk at that end (`law.surplus`), and the
second term is what the pitch PD will still use on its way there. Only the reference changes, so
the proof is untouched.
"""

from math import isnan
from typing import TYPE_CHECKING

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.state import State

if TYPE_CHECKING:
    from rabbit_safe.control.compiled import Law

Reference = tuple[float, float, float]
"""A wanted lean in rad, and its first two derivatives."""

_PACE = 8.0  # 1/s at which a reserve may be used up
_CREDIT = 2.3  # A surplus counts so much, since the walk goes on while the lean returns.
_PATIENCE = 3.0  # s for which a lean beyond the range is granted at most, and in which that renews
# Legs that adapt to the lean keep the momentum up, so the reserve lasts. What runs out is torque,
# and every step on the set's edge leaves speed that takes several more to shed.
_ADAPTED_PATIENCE = 0.4  # s
_OVERDRAFT = 0.15  # rad s below an empty backward reserve, at which the LQR has taken over


class Governor:
    """Grants a lean beyond the range while there is a reserve for it, and then the range's end.

    A robot with no backward reserve cannot just raise its torso: that would stall it, and the
    guard would throw the torso back, step after step. Its reference follows the gait's LQR, which
    minds the momentum, until it has a reserve again.

    Attributes:
        cut_to: The lean that stands in for the last request, or None if that was not cut.
    """

    def __init__(self, bundle: Bundle, law: "Law") -> None:
        self._law, (self._back, self._forward) = law, bundle.lean_range
        leans = bundle.manifold.adaptation.leans
        self._patience = [_ADAPTED_PATIENCE if lean else _PATIENCE for lean in leans]
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._beyond_for = 0.0
        self.cut_to: float | None = None

    def govern(self, state: State, request: Reference, dt: float, gains: Gains) -> Reference:
        """Return the reference that answers `request`, `dt` seconds after the last one."""
        if isnan(request[0]):
            request = 0.0, 0.0, 0.0
        lean, self.cut_to = request[0], None
        behind = _CREDIT * state.back_surplus + _to_come(state, self._back, gains)
        if lean < self._back:
            request = self._cut(request, self._back, -1.0, behind, dt)
        elif lean > self._forward:
            ahead = state.forward_surplus - _to_come(state, self._forward, gains)
            request = self._cut(request, self._forward, 1.0, ahead, dt)
        elif self._beyond_for > 0.0:
            self._beyond_for -= dt
        return request if behind >= 0.0 else self._regain_speed(state, request, -behind)

    def _cut(
        self, request: Reference, end: float, side: float, reserve: float, dt: float
    ) -> Reference:
        """Hold a request beyond `end` to what the reserve allows. That fades out with time."""
        longest = self._patience[side > 0.0]
        if self._beyond_for < longest:
            self._beyond_for += dt
            patience = 2.0 - 2.0 * self._beyond_for / longest
            if reserve > 0.0 and patience > 0.0:
                end += side * _PACE * reserve * (patience if patience < 1.0 else 1.0)
        if side * request[0] <= side * end:
            return request
        self.cut_to = end
        return end, 0.0, 0.0

    def _regain_speed(self, state: State, request: Reference, overdraft: float) -> Reference:
        """Blend in the reference for which the pitch PD asks just what the gait's LQR does."""
        homeward = state.alpha, state.dalpha, self._law.homeward(state.numbers)[0]
        share = min(overdraft / _OVERDRAFT, 1.0)
        lean, rate, acceleration = (
            (1 - share) * own + share * led for own, led in zip(request, homeward, strict=True)
        )
        return lean, rate, acceleration


def _to_come(state: State, lean: float, gains: Gains) -> float:
    """Return the integral of `alpha - lean` over all time, if the pitch PD aims at `lean`."""
    return (gains.pitch_kd * (state.alpha - lean) + state.dalpha) / (gains.pitch_kp or 1.0)
