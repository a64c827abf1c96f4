"""When a simulated robot is asked to walk, and when to stop and stand."""

import math
from collections.abc import Sequence

from rabbit_safe.support.errors import InputError


class Schedule:
    """Maps a time to `Controller.walk`. Raises `InputError` for times that make no sense.

    Args:
        walk_at, stop_at: Times in s, in any order. Each request holds until the next.
        standing: Begin at rest on both feet. So does a robot whose first request is to walk.

    Attributes:
        standing: Whether the robot begins so.
        last: The time of the last request; 0 if there is none.
    """

    def __init__(
        self, walk_at: Sequence[float] = (), stop_at: Sequence[float] = (), standing: bool = False
    ) -> None:
        for name, times in (("walk", walk_at), ("stop", stop_at)):
            for time in times:
                if not 0 <= time < math.inf:
                    raise InputError(f"the time to {name} is {time}; it must be 0 s or later")
        for time in set(walk_at) & set(stop_at):
            raise InputError(f"{time:g} s is both a time to walk and a time to stop; change one")
        self._walk_at, self._stop_at = walk_at, stop_at
        self.standing = standing or min(walk_at, default=math.inf) < min(stop_at, default=math.inf)
        self.last = max((*walk_at, *stop_at), default=0.0)

    def __call__(self, t: float) -> bool:
        walked, stopped = (
            max((time for time in times if time <= t), default=-1.0)
            for times in (self._walk_at, self._stop_at)
        )
        return not self.standing if walked == stopped else walked > stopped
