"""A closed loop that runs in stretches, so that a trial can wait for a mode and then act."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Command, Controller
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.loop import expect
from rabbit_safe.simulator.references import Constant, Reference
from rabbit_safe.simulator.scenario import Scenario


class Rig:
    """A controller and a plant. The robot begins by standing.

    Args:
        foot_switches: Tell the controller which feet are down, as is always done with tolerances.
        scenario: If given, its plant, controller and rate replace the others; see `of`.
        options: For the `Controller`.

    Attributes:
        command: That of the last tick.
        peak_torque: The largest size of each torque that was commanded since `place`, in N m.
    """

    command: Command

    def __init__(
        self,
        bundle: Bundle,
        plant: str,
        disturbances: Disturbances,
        foot_switches: bool = False,
        scenario: Scenario | None = None,
        **options: Any,
    ) -> None:
        if scenario:
            self.controller = scenario.make_controller(bundle)
        else:
            self.controller = Controller(bundle, **{"qp": "exact", **options})
            scenario = Scenario(plant=plant, disturbances=disturbances, foot_switches=foot_switches)
        self.bundle, self.plant = bundle, scenario.make_plant(bundle)
        self._switches, self._tick = scenario.reads_switches(bundle), 1 / scenario.tick_rate
        self.place(*bundle.standing_state())

    @classmethod
    def of(cls, bundle: Bundle, scenario: Scenario) -> "Rig":
        """Return a rig with a scenario's plant, controller and rate."""
        return cls(bundle, scenario.plant, scenario.disturbances, scenario=scenario)

    def place(self, q: ArrayLike, dq: ArrayLike, drop: float = 0.0, walk: bool = False) -> None:
        """Put the robot in this state, and enable the controller."""
        self.plant.reset(q, dq, drop)
        self.controller.reset()
        self.controller.walk, self.peak_torque = walk, np.zeros(4)
        self.run(self._tick)

    @property
    def fall(self) -> str:
        """What the plant or the controller took for a fall, or nothing."""
        if self.plant.fall:
            return f"fell while {self.command.mode}: {self.plant.fall}"
        return self.command.reason if self.command.mode == STOPPED else ""

    def run(
        self,
        duration: float,
        reference: Reference = Constant(),  # noqa: B008, RUF100 (frozen)
        until: Callable[[Command], bool] = lambda command: False,
    ) -> float:
        """Run for `duration` s, or to a fall or a command that satisfies `until`. Return the s."""
        plant, began = self.plant, self.plant.time
        for _ in range(math.ceil(duration / self._tick)):
            pitch, rate, acceleration = reference(plant.time)
            self.command = command = self.controller.step(
                plant.time,
                *plant.measure(),
                pitch,
                reference_rate=rate,
                reference_acceleration=acceleration,
                contacts=plant.switches() if self._switches else None,
            )
            self.peak_torque = np.maximum(self.peak_torque, np.abs(command.torque))
            expect(plant, self.controller, command)
            plant.advance(command.torque, self._tick)
            if self.fall or until(command):
                break
        return plant.time - began
