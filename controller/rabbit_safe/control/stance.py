"""Which leg the robot stands on, and its state as seen from that leg."""

from collections.abc import Sequence
from math import cos, dist, inf

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.linearisation import Linearisation, Linearised
from rabbit_safe.model.arrays import Array

_LATE = 0.75  # The swing foot may land once this share of the step is done.
_NEAR = 0.03  # Leg lengths; a swing foot this close to the other's level may be on the ground.
_BELOW = 0.045  # Leg lengths; a foot this far below the other bears the robot, come what may.
_ON_COURSE = 0.02  # rad from the manifold, within which the swing foot is where it should be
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

    Attributes:
        left: Whether the left leg is in stance.
        continuous: Whether the last sample followed on from the one before.
    """

    def __init__(self, bundle: Bundle, linearisation: Linearisation) -> None:
        self._linearisation = linearisation
        self._femur, self._tibia = bundle.robot.femur.length, bundle.robot.tibia.length
        leg = self._femur + self._tibia
        self._near, self._below = _NEAR * leg, -_BELOW * leg
        first, last = bundle.theta_range
        self._first, self._late = first, first + _LATE * (last - first)
        self._settled = first + _SETTLING_PHASE * (last - first)
        self.reset()

    def reset(self) -> None:
        """Forget the stance leg; the next sample decides it."""
        self.left, self.continuous = True, False
        self._q: Sequence[float] = (inf,) * 5
        self._landed_at: float | None = None

    def observe(
        self,
        t: float,
        q: Sequence[float],
        dq: Sequence[float],
        contacts: Sequence[bool] | None,
        kp: float,
        kd: float,
    ) -> Linearised:
        """Update `left` from a sample in `JOINTS` order, and linearise with gains `kp`, `kd`."""
        self.continuous = dist(q, self._q) < _JUMP
        if not self.continuous:
            self.left, self._landed_at = self._first_guess(q, dq), None
        self._q, linearisation = q, self._linearisation
        if not self.left:
            q, dq = (q[0], q[3], q[4], q[1], q[2]), (dq[0], dq[3], dq[4], dq[1], dq[2])
        state = linearisation.evaluate(q, dq, kp, kd)
        if not (self._first < state.theta < self._late and state.error < _ON_COURSE):
            height = self._swing_height(q)
            closed = contacts is not None and bool(contacts[1 if self.left else 0])
            struck = closed or height <= 0.0 or state.rate_error > _UNDISTURBED
            if height < self._below:
                self.left, q, dq = not self.left, _swapped(q), _swapped(dq)
                state = linearisation.evaluate(q, dq, kp, kd)
            elif struck and height < self._near and state.theta > self._late:
                old, new = state, linearisation.evaluate(_swapped(q), _swapped(dq), kp, kd)
                if closed or new.rate_error < old.rate_error * (_BEGUN if height <= 0.0 else 1.0):
                    self.left, q, state = not self.left, _swapped(q), new
                    self._landed_at = t if new.rate_error > _ENDED * old.rate_error else None
                else:  # The work space must hold the state that is returned.
                    state = linearisation.evaluate(q, dq, kp, kd)
        if self._landed_at is not None:
            age = (t - self._landed_at) / _SETTLING
            if 0.0 <= age < 1.0 and state.theta < self._settled:
                rates = linearisation.rates_after_landing(min(2.0 - 2.0 * age, 1.0))
                return linearisation.evaluate(q, rates, kp, kd)
            self._landed_at = None
        return state

    def grip_after_landing(self, q: Sequence[float], dq: Sequence[float]) -> Array:
        """Return `Linearisation.grip` for the swing foot, were it to land now.

        The sample is in `JOINTS` order, and the result's torques are in the present stance order.
        """
        linearisation = self._linearisation
        if self.left:
            q, dq = _swapped(q), _swapped(dq)
        linearisation.evaluate(q, dq, 0.0, 0.0)
        landed = linearisation.evaluate(q, linearisation.rates_after_landing(1.0), 0.0, 0.0)
        grip = linearisation.grip(landed)[:, [2, 3, 0, 1, 4]]
        linearisation.evaluate(_swapped(q), _swapped(dq), 0.0, 0.0)  # Put the work space back.
        return grip

    def _swing_height(self, q: Sequence[float]) -> float:
        """Return the height of the second leg's foot above the first's."""
        pitch, hip, knee, swing_hip, swing_knee = q
        thigh, swing_thigh = pitch + hip, pitch + swing_hip
        shins = cos(thigh + knee) - cos(swing_thigh + swing_knee)
        return self._femur * (cos(thigh) - cos(swing_thigh)) + self._tibia * shins

    def _first_guess(self, q: Sequence[float], dq: Sequence[float]) -> bool:
        """Return whether the left foot is the lower or, if they are level, the better fit."""
        right_height = self._swing_height(q)
        if abs(right_height) > self._near:
            return right_height > 0.0
        evaluate = self._linearisation.evaluate
        return evaluate(q, dq, 0, 0).error <= evaluate(_swapped(q), _swapped(dq), 0, 0).error


def _swapped(values: Sequence[float]) -> Sequence[float]:
    pitch, hip, knee, other_hip, other_knee = values
    return pitch, other_hip, other_knee, hip, knee
