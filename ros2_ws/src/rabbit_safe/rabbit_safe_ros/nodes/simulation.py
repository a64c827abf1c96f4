"""The simulator node's logic: a plant, a clock that never goes back, and its pace."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rabbit_safe.bundle import Bundle
from rabbit_safe.driver.stamps import LONGEST_GAP
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.runtime.settings import require_plans
from rabbit_safe.simulator.disturbances import MAX_IMPULSE, Disturbances
from rabbit_safe.simulator.scenario import Scenario
from rabbit_safe.support.errors import InputError

NAMES = (*JOINTS, "base_x", "base_z")

_ROBOT = ("plant", "rate", "realistic", "poor_hardware")
_DISTURBANCES = ("delay", "noise", "mass_error", "payload", "seed")
_CATCH_UP = 0.05  # s of lost wall time that are made up for


class Simulation:
    """Advances one tick for each command.

    Args:
        values: One for each of `parameters.SIMULATOR`.

    Attributes:
        nanoseconds: The simulated time. A reset moves it on to a whole second, by more than
            `LONGEST_GAP`, which tells the controller and a recording that a new walk begins.
    """

    def __init__(self, bundle: Bundle, values: Mapping[str, Any]) -> None:
        require_plans(bundle, values)
        disturbances = Disturbances(**{name: values[name] for name in _DISTURBANCES})
        robot = Scenario(**{name: values[name] for name in _ROBOT}, disturbances=disturbances)
        self.plant, self.engine = robot.make_plant(bundle), robot.engine
        self.plant.may_step = not values["strict_falls"]
        self.real_time_factor = values["real_time_factor"]
        standing = values["start"] == "standing"
        self._start = bundle.standing_state() if standing else bundle.start_state()
        self._tick = round(1e9 / robot.tick_rate)
        self._hip = self._hip_rate = (0.0, 0.0)
        self.nanoseconds, self._due = 0, -math.inf
        self._place()

    def reset(self) -> None:
        """Put the robot back as it began."""
        self.nanoseconds = (self.nanoseconds // 10**9 + 2 + math.ceil(LONGEST_GAP)) * 10**9
        self._place()

    def state(self) -> tuple[list[float], list[float]]:
        """Return the position and the velocity of each of `NAMES`, as the sensors read them."""
        q, dq = self.plant.measure()
        return [*q.tolist(), *self._hip], [*dq.tolist(), *self._hip_rate]

    def advance(self, torque: Sequence[float]) -> None:
        """Hold a command for one tick. Raises `InputError` unless it is four finite numbers."""
        if len(torque) != 4 or not all(map(math.isfinite, torque)):
            raise InputError(f"a command is {list(torque)[:8]}; it must be four finite torques")
        dt, (x, z) = self._tick / 1e9, self._hip
        self.plant.advance(torque, dt)
        self.nanoseconds += self._tick
        self._hip = self.plant.hip
        self._hip_rate = ((self._hip[0] - x) / dt, (self._hip[1] - z) / dt)

    def push(self, forward: float, up: float) -> None:
        """Strike the hip, in N s. Raises `InputError` past `MAX_IMPULSE`."""
        if not math.hypot(forward, up) <= MAX_IMPULSE:
            raise InputError(f"a push is ({forward}, {up}); it must be within {MAX_IMPULSE:g} N s")
        self.plant.push((forward, up))

    def pause(self, now: float) -> float:
        """Return how long to wait after a tick, so that time passes at the wanted pace."""
        if not self.real_time_factor:
            return 0.0
        self._due = max(self._due, now - _CATCH_UP) + self._tick / 1e9 / self.real_time_factor
        self._due = min(self._due, now + 1.0)
        return max(self._due - now, 0.0)

    def _place(self) -> None:
        self.plant.reset(*self._start)
        self._hip, self._hip_rate = self.plant.hip, (0.0, 0.0)
