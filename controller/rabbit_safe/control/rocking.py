"""Getting out of the rocking walk that a long backward lean leaves behind."""

from math import inf

from rabbit_safe.control.homing import Homing
from rabbit_safe.control.linearisation import Linearised

_TOLERATED = 0.1  # rad behind the reference
_STUCK = 1.0  # rad s of lean beyond that, after which the pitch PD is taken to be stuck
_LONGEST_TICK = 0.01  # s
_UPRIGHT, _UP_TO_SPEED = -0.05, 0.9  # rad, and a share of the gait's momentum


class Rocking:
    """Notices that the lean stays behind the reference, and offers a way back to the gait.

    A slow robot cannot just raise its torso: that stalls it, so the guard throws the torso back,
    step after step. The LQR minds the momentum, and gets out. Its input is only a wish, which the
    regulator filters like any other.
    """

    def __init__(self, homing: Homing) -> None:
        self._homing = homing
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._time, self._lag = inf, 0.0

    def wish(self, t: float, state: Linearised, reference: float, desired: float) -> float:
        """Return the PD's `desired` input, or while it is stuck the one that leads to the gait."""
        dt, self._time = t - self._time, t
        behind = (reference if reference < 0.0 else 0.0) - state.alpha - _TOLERATED
        if dt > 0.0 and (behind > 0.0 or self._lag):
            self._lag = min(max(self._lag + min(dt, _LONGEST_TICK) * behind, 0.0), 2 * _STUCK)
        if self._lag < _STUCK:
            return desired
        home, homeward = self._homing.lookup(state.theta, state.alpha, state.dalpha, state.momentum)
        if state.alpha > _UPRIGHT and state.momentum > _UP_TO_SPEED * home:
            self._lag = 0.0
        return homeward
