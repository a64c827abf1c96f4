"""The robot in MuJoCo, hanging clear of the floor, as it does for the checks before a first run."""

import math

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.disturbed_plant import DisturbedPlant
from rabbit_safe.simulator.mujoco_model import build_model
from rabbit_safe.simulator.mujoco_plant import MAX_STEP, STIFFNESS
from rabbit_safe.simulator.plant import Fall, check_interval, finite_array

_HELD = 1e9  # kg, or kg m², that are added to a coordinate which cannot move
_ROPE = 2.0  # Leg lengths
_HEIGHT = 3.0  # Leg lengths from the floor to the hip
_DAMPING_TIME = 0.05  # s; the harness's damping over its stiffness
_STOP_TIME = 0.005  # s in which a joint's stop takes up its motion


class HangingPlant:
    """A `Plant` that cannot fall. Its joints have stops at the ends of their ranges.

    Args:
        clamped: The torso is held fast. Otherwise a harness lets it swing and turn.
    """

    may_stand, may_step, steps = True, True, 0
    contacts, foot_loads = (False, False), (0.0, 0.0)
    fall: Fall | None = None

    def __init__(self, bundle: Bundle, errors: Disturbances, clamped: bool) -> None:
        robot, limits = bundle.robot, bundle.limits
        model = build_model(
            robot, limits, errors.mass_scales(robot), 0.0, STIFFNESS, 1.0, errors.com_shifts()
        )
        model.dof_frictionloss[3:] += errors.joint_friction
        model.dof_damping[3:] += errors.joint_damping
        model.jnt_limited[3:], model.jnt_range[3:] = True, limits.angles[1:]
        model.jnt_solref[3:, 0] = _STOP_TIME
        model.dof_armature[:3] = _HELD * np.array([clamped, True, clamped])
        weight = robot.total_mass * GRAVITY
        springs = weight * np.array([1 / (_ROPE * robot.leg), 0.0, robot.torso.length / 2])
        model.jnt_stiffness[:3], model.dof_damping[:3] = springs, _DAMPING_TIME * springs
        self._model, self._data, self._height = model, mujoco.MjData(model), _HEIGHT * robot.leg
        self.reset(np.zeros(5).clip(*limits.angles.T), np.zeros(5))

    @property
    def q(self) -> Array:
        return self._data.qpos[2:].copy()

    @property
    def dq(self) -> Array:
        return self._data.qvel[2:].copy()

    @property
    def hip(self) -> tuple[float, float]:
        return self._data.qpos.item(0), self._data.qpos.item(1)

    def reset(self, q: ArrayLike, dq: ArrayLike, drop: float = 0.0) -> None:
        """Start again at time zero. There is no floor to drop it onto."""
        mujoco.mj_resetData(self._model, self._data)
        self._data.qpos[:] = 0.0, self._height, *finite_array("q", q, 5)
        self._data.qvel[2:] = finite_array("dq", dq, 5)
        self.time = 0.0

    def advance(self, torque: ArrayLike, dt: float) -> None:
        """Hold four torques, clipped to the limits, for `dt` s."""
        check_interval(dt)
        self._data.ctrl[:] = finite_array("torque", torque, 4)
        if count := math.ceil(dt / MAX_STEP - 1e-6):
            self._model.opt.timestep = dt / count
            mujoco.mj_step(self._model, self._data, count)
        self.time += dt

    def push(self, impulse: ArrayLike) -> None:
        """The harness takes any push."""


def hanging_robot(bundle: Bundle, errors: Disturbances, clamped: bool = False) -> DisturbedPlant:
    """Return the hanging robot with these errors, at rest."""
    return DisturbedPlant(HangingPlant(bundle, errors, clamped), errors, bundle.limits.torque)
