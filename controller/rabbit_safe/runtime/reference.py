"""The pitch reference in force: the last value, or the last trajectory."""

import math

from rabbit_safe.driver.trajectory import Trajectory, Wish

_ZERO_LEAN = (0.0, 0.0, 0.0)


class Reference:
    """Whichever came last counts. Times are the controller's.

    Attributes:
        timeout: Seconds after the last value, or a trajectory's end, until it returns to zero lean.
            Zero holds it.
        rejected: How many values were not finite.
    """

    def __init__(self, timeout: float = 0.0) -> None:
        self.timeout, self.rejected = timeout, 0
        self._held: Wish = _ZERO_LEAN
        self._trajectory: Trajectory | None = None
        self._lead = 0.0
        self._since: float | None = None

    @property
    def held(self) -> float:
        """The lean that counts while there is no trajectory."""
        return self._held[0]

    def hold(self, pitch: float) -> bool:
        """Wish for a lean, cut to half a turn. One that is not finite changes nothing."""
        if not math.isfinite(pitch):
            self.rejected += 1
            return False
        self._held = (min(max(pitch, -math.pi), math.pi), 0.0, 0.0)
        self._trajectory = self._since = None
        return True

    def follow(self, trajectory: Trajectory, lead: float) -> None:
        """Follow a trajectory whose clock is `lead` seconds ahead of the controller's."""
        self._trajectory, self._lead, self._since = trajectory, lead, trajectory.end - lead
        self._held = _ZERO_LEAN

    def restart(self) -> None:
        """Drop a trajectory, whose times belong to the walk that has ended. A value stays."""
        self._trajectory = self._since = None

    def silence(self, t: float) -> float:
        """Return the seconds since the last value, or since the trajectory's end."""
        return 0.0 if self._since is None else t - self._since

    def at(self, t: float) -> Wish:
        """Return the wish at time `t`."""
        if self._since is None:
            self._since = t
        if self.timeout and t - self._since > self.timeout:
            self._held, self._trajectory = _ZERO_LEAN, None
        return self._trajectory(t + self._lead) if self._trajectory else self._held
