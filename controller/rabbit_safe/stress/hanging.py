"""A robot that has fallen into its harness. Its legs swing, and the damping must still them."""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import Scenario

if TYPE_CHECKING:
    from rabbit_safe.simulator.mujoco_plant import MujocoPlant

SETTLING_TIME, AT_REST = 6.0, 0.1
"""In the last of so many s, scaled to the robot, no joint may be faster than so many rad/s."""

_SWING = 3.0  # rad/s on Rabbit, with which each joint begins, one way or the other
_SLICES, _JUDGED = 30, 5  # Of the time; the last few are a second on Rabbit.


class Settling(NamedTuple):
    """How the legs came to rest.

    Attributes:
        times: When each slice of the run ended, in s.
        rates: The largest true rate of a joint in that slice, in rad/s.
    """

    times: Array
    rates: Array

    @property
    def failure(self) -> str:
        """Why the legs do not count as at rest, or nothing."""
        rate = self.rates[-_JUDGED:].max()
        return "" if rate <= AT_REST else f"the hanging legs still moved at {rate:.2f} rad/s"


def hang(bundle: Bundle, scenario: Scenario) -> Settling:
    """Hold the torso of a scenario's MuJoCo robot, and damp its joints as the node does."""
    controller, plant = scenario.make_controller(bundle), scenario.make_plant(bundle)
    cast("MujocoPlant", plant.plant).hang()
    scale, dt = Size.of(bundle).time, 1 / scenario.tick_rate
    signs = np.random.default_rng(scenario.disturbances.seed).choice([-1, 1], 4)
    plant.reset(bundle.start_state()[0], [0.0, *(signs * _SWING / scale)])
    controller.limp = True
    times, rates = np.linspace(0, SETTLING_TIME * scale, _SLICES + 1)[1:], np.zeros(_SLICES)
    for k, end in enumerate(times):
        while plant.time < end:
            q, dq = plant.measure()
            controller.step(plant.time, q, dq, 0.0)
            plant.advance(controller.damping_torque(dq), dt)
            rates[k] = max(rates[k], np.abs(plant.dq[1:]).max())
    return Settling(times, rates)
