"""Choosing a physics engine by name."""

import importlib
from dataclasses import replace
from typing import Any

from rabbit_safe.model.limits import Limits
from rabbit_safe.model.robot import Drive, Robot
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.disturbed_plant import DisturbedPlant
from rabbit_safe.support.errors import InputError

# Imported only when asked for, since MuJoCo is an extra.
PLANTS = {"rigid": ("rigid_plant", "RigidPlant"), "mujoco": ("mujoco_plant", "MujocoPlant")}

_NEED_MUJOCO = ("com_error", "switch_force", "floor_stiffness", "slope_start", "roughness")


def make_plant(
    name: str,
    robot: Robot,
    limits: Limits,
    disturbances: Disturbances | None = None,
    **options: Any,
) -> DisturbedPlant:
    """Build the plant called `name`. Call its `reset` before anything else.

    `options` go to the engine's own class. Raises `InputError` for an unknown name, and for a
    disturbance that the plant cannot simulate.
    """
    if name not in PLANTS:
        raise InputError(f"plant is {name!r}; it must be one of {', '.join(PLANTS)}")
    disturbances = disturbances or Disturbances()
    if name == "mujoco":
        options = {
            "com_shifts": disturbances.com_shifts(),
            "floor": disturbances.floor(),
            **options,
        }
        if disturbances.floor_stiffness is not None:
            options.setdefault("stiffness", disturbances.floor_stiffness)
    elif lacking := [key for key in _NEED_MUJOCO if getattr(disturbances, key)]:
        raise InputError(
            f"the {name} plant cannot simulate {', '.join(lacking)}; use the plant mujoco"
        )
    if disturbances.floor_friction is not None:
        limits = replace(limits, friction=disturbances.floor_friction)
    robot = replace(robot, hip=_worn(robot.hip, disturbances), knee=_worn(robot.knee, disturbances))
    module, engine = PLANTS[name]
    plant = getattr(importlib.import_module(f"{__package__}.{module}"), engine)(
        robot,
        limits,
        mass_scales=disturbances.mass_scales(robot),
        slope=disturbances.slope,
        **options,
    )
    return DisturbedPlant(plant, disturbances, limits.torque)


def _worn(drive: Drive, errors: Disturbances) -> Drive:
    """Return the drive with the friction that its model lacks."""
    return replace(
        drive,
        viscous_friction=drive.viscous_friction + errors.joint_damping,
        static_friction=drive.static_friction + errors.joint_friction,
    )
