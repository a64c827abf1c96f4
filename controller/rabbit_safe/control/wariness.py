"""How much sooner than the paper's blend the guard steps in, given the recent past."""

from math import inf

from rabbit_safe.control.gains import Gains

_ORDINARY = 0.008  # rad from the manifold. Sampling the ideal robot at 1 kHz causes less.
_ALARMING = 0.02  # rad; soft ground, or a few ms of delay, cause this much at every landing.
_FORGETTING = 10.0  # s
_FIRST_TICK, _LONGEST_TICK = 0.001, 0.01  # s
_DELAY = 0.005  # s that is allowed for once the robot strays


class Wariness:
    """Takes the distance from the manifold as the sign that the robot is not its model.

    Attributes:
        release, caution: For `Regulator.decide`.
        staleness: How long after a sample its torques may still act, in s.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self.release, self.caution, self.staleness = 1.0, 0.0, 1.5 * _FIRST_TICK
        self._time, self._peak, self._tick = inf, 0.0, _FIRST_TICK

    def alarm(self) -> None:
        """Be fully cautious from the next tick on."""
        self._peak = max(self._peak, _ALARMING)

    def update(self, t: float, error: float, gains: Gains) -> None:
        """Take in one tick's distance from the manifold. It needs a clock that runs."""
        dt, self._time = t - self._time, t
        if dt > 0.0:
            self.release = dt / gains.release_time if dt < gains.release_time else 1.0
            fading = 1.0 + dt / _FORGETTING
            tick, peak = self._tick / fading, self._peak / fading
            if dt > tick:  # With jitter, the next tick may be as long as any recent one.
                tick = dt if dt < _LONGEST_TICK else _LONGEST_TICK
            self._tick, self.staleness = tick, 1.5 * tick
            self._peak = peak = peak if peak > error else error
            if peak <= _ORDINARY:
                self.caution = 0.0
            else:
                self._peak = min(peak, 2.0 * _ALARMING)
                self.caution = gains.caution * min((peak - _ORDINARY) / (_ALARMING - _ORDINARY), 1)
                self.staleness += _DELAY
