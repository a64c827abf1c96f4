"""Which leg the robot stands on, and its state as seen from that leg."""

from collections.abc import Sequence
from math import dist, inf
from typing import TYPE_CHECKING

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import LATE
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.state import State

if TYPE_CHECKING:
    from rabbit_safe.control.compiled import Law

Contacts = Sequence[bool] | None

_NEAR = 0.03  # Leg lengths; a swing foot this close to the other's level may be on the ground.
_BELOW = 0.045  # Leg lengths; a foot this far below the other bears the robot, come what may.
_JUMP = 0.3  # rad between two samples; more than that is a new state, not a motion.
_UNDISTURBED = 0.15  # rad/s; with a rate error below this, nothing has struck the swing foot.
_BEGUN, _ENDED = 3.0, 0.2  # The new leg's rate error over the old one's, as an impact goes
_SETTLING = 0.025  # s that a foot may take to come to rest on soft ground
_SETTLING_PHASE = 0.2  # Share of the step by which it has, in case the clock stands still


class StanceTracker:
    """Follows the stance leg from tick to tick.

    The height of the swing foot does not tell when it lands: the ground may slope or give, and
    angles are noisy. The impact does, since it changes the rates. So late in the step, with the
    foot near the ground, the legs change roles when the rates start to fit the other leg's
    manifold, or when that foot's switch closes. They do not change back when a foot bounces.

    On soft ground the impact takes some ticks. Meanwhile the rates are replaced with those that
    it will leave, so that the controller neither fights it nor takes it for a stall.

    For a bundle with tolerances, neither rule acts on errors that the proof allows for: there the
    switches decide. The errors that a touchdown leaves are then eased out.

    Attributes:
        left: Whether the left leg is in stance.
        continuous: Whether the last sample followed on from the one before.
        dt: The time between the two, or zero if it did not or the clock did not advance.
        q, dq: The last sample, with the rates that were used.
    """

    def __init__(self, bundle: Bundle, law: "Law") -> None:
        self._law = law
        leg, bounds = bundle.robot.leg, bundle.bounds
        self._near, self._below = max(_NEAR, 2.1 * bundle.tolerances.slope) * leg, -_BELOW * leg
        first, last = bundle.theta_range
        self._late = first + LATE * (last - first)
        self._settled = first + _SETTLING_PHASE * (last - first)
        self._tolerant = bool(bounds)
        self._allowed_before = bounds.rate_error(self._late, inf) if bounds else 0.0
        self._allowed_after = bounds.rate_error(-inf, first) if bounds else 0.0
        self.reset()

    def reset(self) -> None:
        """Forget the stance leg; the next sample decides it."""
        self.left, self.continuous = True, False
        self._time, self.dt, self.q, self.dq = inf, 0.0, [inf] * 5, [0.0] * 5
        self._landed_at: float | None = None
        self._eased: list[float] = []

    def observe(
        self, t: float, q: list[float], dq: list[float], contacts: Contacts, gains: Gains
    ) -> State:
        """Update `left` from a sample in `JOINTS` order, and return the state from that leg."""
        self.continuous = dist(q, self.q) < _JUMP
        self.dt = t - self._time if self.continuous and self._time < t < inf else 0.0
        self._time, self.q, self.dq = t, q, dq
        if not self.continuous:
            self.left, self._landed_at, self._eased = self._first_guess(), None, []
        elif self._eased:
            self._eased[-1] += self.dt
        state = self._from(self.left, gains)
        if state.swing_height < self._below:
            self.change_to(not self.left)
            state = self._from(self.left, gains)
        elif state.sigma > self._late and state.swing_height < self._near:
            state = self._touch_down(t, state, contacts, gains)
        if self._landed_at is not None:
            age = (t - self._landed_at) / _SETTLING
            if 0.0 <= age < 1.0 and state.sigma < self._settled:
                self.dq = self._law.settled_rates([*q, *dq, self.left, min(2.0 - 2.0 * age, 1.0)])
                return self._from(self.left, gains)
            self._landed_at = None
        return state

    def change_to(self, left: bool) -> None:
        """Take this leg for the stance leg, with no errors to ease out."""
        self.left, self._eased = left, []

    def _from(self, left: bool, gains: Gains) -> State:
        return self._law.observe(
            self.q, self.dq, left, gains.output_kp, gains.output_kd, self._eased
        )

    def _touch_down(self, t: float, old: State, contacts: Contacts, gains: Gains) -> State:
        """Change legs if the swing foot has been struck, and return the state either way."""
        closed = contacts is not None and bool(contacts[1 if self.left else 0])
        trusted = self._tolerant and contacts is not None
        level = old.swing_height <= 0.0 and not trusted
        if closed or level or old.rate_error > max(_UNDISTURBED, trusted * self._allowed_before):
            new = self._from(not self.left, gains)
            if closed or new.rate_error < old.rate_error * (_BEGUN if level else 1.0):
                self.left = not self.left
                soft = new.rate_error > max(_ENDED * old.rate_error, self._allowed_after)
                self._landed_at = t if soft else None
                return self._ease(soft, gains) if self._tolerant else new
        return old

    def _ease(self, soft: bool, gains: Gains) -> State:
        """Begin to ease out the errors that the impact leaves. That needs a clock that runs."""
        dq = self._law.settled_rates([*self.q, *self.dq, self.left, 1.0]) if soft else self.dq
        self._eased = [*self._law.leg_errors([*self.q, *dq, self.left]), 0.0] if self.dt else []
        return self._from(self.left, gains)

    def _first_guess(self) -> bool:
        """Return whether the left foot is the lower or, if they are level, the better fit."""
        left, right = (self._law.observe(self.q, self.dq, side) for side in (True, False))
        if abs(left.swing_height) > self._near:
            return left.swing_height > 0.0
        return left.error <= right.error
