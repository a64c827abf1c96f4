"""Whether the running robot is to walk or to stand, and at what speed."""

import math

from rabbit_safe.bundle.plans import NO_PLANS
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.modes import STANDING
from rabbit_safe.driver.trajectory import Wish
from rabbit_safe.runtime.health import ERROR, INFO, WARNING, Health
from rabbit_safe.runtime.reference import Reference

LONGEST_STOP = 20.0
"""Seconds after a Ctrl-C at which the torque goes, even if the robot is still walking."""

LAST_STAND = 1.0
"""Seconds for which it stands before the torque goes."""


class Orders:
    """Keeps `Controller.walk` and `speed`, by request, by silence, or at a Ctrl-C.

    It alone asks anything of the controller. Times are the samples'.

    Attributes:
        walk: What is wanted; None until the robot is enabled, or is asked ahead of that.
        silence_limit: Seconds without a reference or a speed until it stops; 0 is never.
        speed_timeout: Seconds without a speed after which it is zero; 0 holds it.
        finished: Whether what `wind_down` began is over.
    """

    def __init__(self, controller: Controller, reference: Reference, health: Health) -> None:
        self._controller, self._reference, self._health = controller, reference, health
        self.walk: bool | None = None
        self.silence_limit, self.speed_timeout, self.finished = 0.0, 0.0, False
        self._speed_heard = math.inf  # Infinite unless there is a speed that can time out
        self._time = self._asked = 0.0
        self._end = math.inf
        self._walking = controller.walk
        self._given: Wish | None = None  # None while the controller has yet to hear of a change

    def give(self, time: float) -> float:
        """Have the controller's next tick follow the orders and the reference. Returns the lean."""
        wish = self._reference.at(time)
        if wish != self._given:
            self._given = wish
            self._controller.ask(*wish)
        return wish[0]

    def begin(self, standing: bool, time: float) -> None:
        """Take over a robot that has just been enabled. It goes on with what it is doing."""
        self._time = self._asked = time
        self._set_walk(not standing)
        if self._speed_heard < math.inf and self.speed_timeout:  # It may be of any age.
            self._set_speed(0.0)
        if self.walk is None:
            self.walk = not standing

    def end(self) -> None:
        """Forget the orders, so that they cannot act at the next enabling."""
        self.walk = None
        self._set_walk(True)
        self._set_speed(None)

    def ask_speed(self, speed: float | None) -> None:
        """Take a speed in m/s, or None for the proved gait. NaN is zero. It starts no walk."""
        if speed is None and self._controller.speed is not None:
            self._health.say(INFO, "Asked for the proved gait.")
        elif speed is not None and self._controller.speed is None:
            self._health.say(INFO, "Asked for a speed. Stepping is tested, and not proved.")
        if speed is not None:
            back, forward = self._controller.bundle.speed_range
            speed = 0.0 if math.isnan(speed) else min(max(speed, back), forward)
            self._asked = self._time
        self._set_speed(speed)

    def ask(self, walk: bool) -> tuple[bool, str]:
        """Take a request. Returns whether it was accepted, and what to tell the caller."""
        if not walk and not self._controller.bundle.plans:
            return False, NO_PLANS
        if walk and self._end < math.inf:
            return False, "the controller is shutting down"
        if walk != self.walk:
            self._health.say(INFO, "Asked to walk." if walk else "Asked to stop and stand.")
        self.walk, self._asked = walk, self._time
        return True, "it will walk" if walk else "it will stop and stand"

    def wind_down(self) -> None:
        """Stop and stand for the last time."""
        if self._end == math.inf:
            self.walk, self._end = False, self._time + LONGEST_STOP
            self._health.say(
                WARNING, "Stopping, to stand before the torque goes. A second Ctrl-C cuts it now."
            )

    def update(self, time: float, mode: str, may_start: bool) -> None:
        """Pass the order on, after a tick of the running robot."""
        self._time = time
        if time - self._speed_heard > self.speed_timeout > 0.0:
            self._set_speed(0.0)
            self._health.warn("speed", f"No speed for {self.speed_timeout:g} s; it is zero.", time)
        if self.walk and self.silence_limit:
            if min(time - self._asked, self._reference.silence(time)) > self.silence_limit:
                self.walk = False
                self._health.say(WARNING, f"No reference for {self.silence_limit:g} s; stopping.")
        elif self._end < math.inf and not self.finished:
            if mode == STANDING:
                self._end = min(self._end, time + LAST_STAND)
            self.finished = time >= self._end
            if self.finished and mode != STANDING:
                self._health.say(ERROR, f"It has not come to stand in {LONGEST_STOP:g} s.")
        if (walking := may_start if self.walk else False) is not self._walking:
            self._set_walk(walking)

    def _set_walk(self, walking: bool) -> None:
        self._controller.walk, self._walking, self._given = walking, walking, None

    def _set_speed(self, speed: float | None) -> None:
        self._controller.speed, self._given = speed, None
        self._speed_heard = self._time if speed else math.inf
