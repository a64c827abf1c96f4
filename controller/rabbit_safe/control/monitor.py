"""The monitor: whether the theorem speaks for this robot, as far as its samples can show."""

from typing import TYPE_CHECKING

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.stance import StanceTracker
from rabbit_safe.control.state import ORDINARY, State

if TYPE_CHECKING:
    from rabbit_safe.control.compiled import Law

_CONTINUOUS = 1e-3  # A tick of up to so many seconds stands in for continuous control.

FIRST_TICKS, CLEAN_STEPS = 25, 2
"""What must pass before the first claim, and before a claim that was withdrawn is made again."""

TOO_SOON = "too few samples have been seen"
NOT_WALKING = "standing, starting and stopping are not proved"

MEMORY = 10
"""The length of the memory of `residuals.strain`."""

BELOW = 1e-5
"""A foot may seem this far below the floor, in m."""

_ANY_TORQUE = 100.0  # N m
_FLOOR = "the floor is not level and rigid"
_STEEP = f"{_FLOOR}, within the tolerance on its slope"
_PAST = "the motion is past the tolerances on masses, motors, delay or sensors"
_OUTSIDE = "the legs are outside the proved tube"


class Monitor:
    """Compares each sample with the last one, and with the torques that were sent between them.

    One failure withdraws the claim at once. It returns only after whole clean steps, since a slope
    shows at touchdown alone. So the rest of a step that has failed need not be watched.

    Attributes:
        doubt: The assumption that last failed; empty while the guarantee is claimed.
        failed_leg: The `left` of the step that has failed, until that step is over; else None.
    """

    def __init__(self, bundle: Bundle, law: "Law") -> None:
        self._law, self._tick = law, 1.001 * (bundle.tolerances.tick or _CONTINUOUS)
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self.doubt, self._ticks_due, self._touchdowns_due = TOO_SOON, FIRST_TICKS, 0
        self.failed_leg: bool | None = None
        self._last: tuple[bool, list[float]] | None = None

    def withdraw(self, cause: str, left: bool) -> None:
        """Give up the claim, in a step on this leg."""
        self.doubt, self.failed_leg, self._last = cause, left, None
        self._touchdowns_due = CLEAN_STEPS

    def watch(
        self, state: State, stance: StanceTracker, dq: list[float], torque: list[float], cause: str
    ) -> bool:
        """Take a tick of walking, and return whether the guarantee is claimed for it.

        Args:
            dq: As it was measured.
            torque: What is sent in answer.
            cause: A reason against the claim that only the caller knows, or nothing.
        """
        if cause := cause or self._mismatch(state, stance, dq):
            self.withdraw(cause, stance.left)
            return False
        if self.doubt and self._last:
            self._ticks_due -= stance.dt > 0.0
            self._touchdowns_due -= self._last[0] != stance.left
            if self._ticks_due <= 0 and self._touchdowns_due <= 0:
                self.doubt = ""
        self.failed_leg, self._last = None, (stance.left, [*stance.q, *dq, *torque])
        return not self.doubt

    def _mismatch(self, state: State, stance: StanceTracker, dq: list[float]) -> str:
        """Return which assumption this sample contradicts, or nothing."""
        if stance.dt > self._tick:
            return f"a tick is longer than {self._tick / 1.001e-3:g} ms"
        last = None
        if self._last:
            left, last = self._last
            if not stance.dt and not self.doubt and last[:10] != [*stance.q, *dq]:
                return "the state has changed, and the time has not"
            if not stance.dt or left != stance.left:  # An impact is judged by where it leads.
                last = None
        return self._misfit(state, stance, dq, last)

    def _misfit(
        self, state: State, stance: StanceTracker, dq: list[float], last: list[float] | None
    ) -> str:
        """The same for the motion since `last`, the last tick's angles, rates and torques."""
        if last and not self._law.residuals([*last, *stance.q, *dq, stance.left, stance.dt])[0] < 1:
            return "the motion is not the model's, as with noise, delay or a push"
        if state.swing_height < -BELOW:
            return _FLOOR
        return "the legs are off the manifold" if state.error > ORDINARY else ""


class TolerantMonitor(Monitor):
    """The same for a bundle with tolerances."""

    def reset(self) -> None:
        super().reset()
        self._memory, self._before = [0.0] * MEMORY, [0.0] * 4

    def _misfit(
        self, state: State, stance: StanceTracker, dq: list[float], last: list[float] | None
    ) -> str:
        before = self._before
        if not self._last:  # With no torque known, any may still have been acting.
            self._memory, self._before = [0.0] * MEMORY, [_ANY_TORQUE] * 4
        elif stance.dt:
            self._before = self._last[1][10:]
        if not last:
            return ""
        sample = *stance.q, *dq, stance.left, stance.dt
        motion, floor, tube, *self._memory = self._law.residuals(
            [*last, *sample, *before, *self._memory]
        )
        if not motion < 1:
            return _PAST
        if not floor < 1:
            return _STEEP
        if not tube < 1:  # That follows from either of those, and would hide it.
            return self.doubt if self.doubt in (_PAST, _STEEP) else _OUTSIDE
        return ""
