"""Choosing a physics engine by name."""

import importlib
from typing import Any

from rabbit_safe.model.limits import Limits
from rabbit_safe.model.robot import Robot
from rabbit_safe.simulator.disturbances import Disturbances, DisturbedPlant
from rabbit_safe.support.errors import InputError

# Imported only when asked for, since MuJoCo is an extra.
PLANTS = {"rigid": ("rigid_plant", "RigidPlant"), "mujoco": ("mujoco_plant", "MujocoPlant")}


def make_plant(
    name: str,
    robot: Robot,
    limits: Limits,
    disturbances: Disturbances | None = None,
    **options: Any,
) -> DisturbedPlant:
    """Build the plant called `name`. Call its `reset` before anything else.

    `options` go to the engine's own class. Raises `InputError` for an unknown name.
    """
    if name not in PLANTS:
        raise InputError(f"plant is {name!r}; it must be one of {', '.join(PLANTS)}")
    disturbances = disturbances or Disturbances()
    module, engine = PLANTS[name]
    plant = getattr(importlib.import_module(f"{__package__}.{module}"), engine)(
        robot,
        limits,
        mass_scales=disturbances.mass_scales(robot),
        slope=disturbances.slope,
        **options,
    )
    return DisturbedPlant(plant, disturbances)
