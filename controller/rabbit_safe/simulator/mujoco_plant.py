"""The robot in MuJoCo, where feet can bounce, slip and share the load."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, JOINTS, Robot
from rabbit_safe.simulator.disturbances import STIFFNESS_RANGE
from rabbit_safe.simulator.floor import Floor
from rabbit_safe.simulator.mujoco_model import build_model, lay_tiles
from rabbit_safe.simulator.plant import (
    BACKWARDS,
    CATCH_HEIGHT,
    JOINT_LIMIT,
    LIFT_OFF,
    LIFTED,
    LONGEST_FLIGHT,
    LONGEST_SLIDE,
    SCUFF_DEPTH,
    SHORTEST_STRIDE,
    SLIP,
    STALLED,
    TRIP,
    Fall,
    check_drop,
    check_interval,
    finite_array,
    name_fall,
)
from rabbit_safe.support.errors import InputError

STIFFNESS = 3e5
"""The ground's stiffness under one foot, in N/m. Rabbit sinks into it by 1 mm."""

MAX_STEP = 5e-4
"""The longest integration step, in s."""

_SET_TIME = 0.5  # s on both feet after which they stop creeping; no walk stays on both for so long.
_HELD = 1e4  # Times the robot's inertia; far more would drown the joints' friction in rounding.
_STANDING = 1e5, 1e-15  # `impratio`, and a `tolerance` at which the solver still sees the creep


class MujocoPlant:
    """A `Plant` with a free planar base. A slip, a hop or a scuff is a fall only if it lasts.

    Args:
        mass_scales: Factors on the masses of the five links, in `JOINTS` order.
        slope: The ground is level behind the origin, and rises at this angle (rad) ahead of it.
        stiffness: The ground's stiffness under one foot, in N/m.
        damping_ratio: The ground's damping, where 1 is critical. With less, feet bounce.
        com_shifts: How far each link's centre of mass is moved, forward and up in m, shape (5, 2).
        floor: The shape of the ground, in place of `slope`.
        early_falls: Call a long flight, a long slide or a stall a fall. With False, only geometry
            counts: a knee, the hip or the torso on the ground, or an angle past its range.
    """

    may_stand, may_step = True, False
    _hangs = False

    def __init__(
        self,
        robot: Robot,
        limits: Limits,
        mass_scales: Sequence[float] = (1.0,) * 5,
        slope: float = 0.0,
        stiffness: float = STIFFNESS,
        damping_ratio: float = 1.0,
        com_shifts: ArrayLike = 0.0,
        floor: Floor | None = None,
        early_falls: bool = True,
    ) -> None:
        low, high = STIFFNESS_RANGE
        if not low <= stiffness <= high:
            raise InputError(
                f"contact stiffness is {stiffness:g}; it must be from {low:g} to {high:g} N/m"
            )
        if not 0.05 <= damping_ratio <= 2.0:
            raise InputError(f"damping_ratio is {damping_ratio}; it must be from 0.05 to 2")
        self._floor = floor = floor or Floor(slope)
        self._model = build_model(
            robot, limits, mass_scales, slope, stiffness, damping_ratio, com_shifts, floor
        )
        self._data, self._options = mujoco.MjData(self._model), self._model.opt
        self._walking = self._options.impratio, self._options.tolerance
        self._robot, self._early_falls = robot, early_falls
        self._level = not (floor.slope or floor.rough)
        self._ranges = list(zip(JOINTS, limits.angles.tolist(), strict=True))
        self._leg = robot.leg
        self._sink = (GRAVITY * float(self._model.body_mass.sum()) - robot.boom.lift) / stiffness
        self.reset(np.zeros(5), np.zeros(5))

    @property
    def q(self) -> Array:
        return self._data.qpos[2:].copy()

    @property
    def dq(self) -> Array:
        return self._data.qvel[2:].copy()

    @property
    def foot_loads(self) -> list[float]:
        """The ground's normal force on the left and the right foot, in N."""
        return self._data.sensordata.tolist()

    def reset(self, q: ArrayLike, dq: ArrayLike, drop: float = 0.0) -> None:
        """Start again at time zero, with the left foot at the origin. See `Plant.reset`."""
        angles, rates = finite_array("q", q, 5), finite_array("dq", dq, 5)
        check_drop(drop)
        points = skeleton(self._robot, angles)
        (x, z), (right_x, right_z) = points.hip, points.swing_foot
        clearance = right_z - self._floor.height(right_x)
        stands = abs(clearance) <= SCUFF_DEPTH and not rates.any()
        if drop or (clearance < -SCUFF_DEPTH and not rates.any()):
            z += drop - min(clearance, 0.0)
        else:
            z -= self._sink / 2 if stands else self._sink
        mujoco.mj_resetData(self._model, self._data)
        self._data.qfrc_applied[1] = self._robot.boom.lift
        self._data.qpos[:] = x, z, *angles
        self._data.qvel[:] = *skeleton_rates(self._robot, angles, rates).hip, *rates
        self.time, self.steps = 0.0, 0
        self.fall: Fall | None = None
        self._stalled = -math.inf
        self._tile: int | None = None
        self._last_swing, self._lifted = 0.0, False
        self._options.impratio, self._options.tolerance = self._walking
        self._locate()
        self._leader = int(right_x > 0 and not rates.any())
        self._foothold, self._last_contact = self._feet[self._leader], 0.0

    def advance(self, torque: ArrayLike, dt: float) -> None:
        """Hold four torques, clipped to the limits, for `dt` s. Does nothing after a fall."""
        check_interval(dt)
        # MuJoCo takes a control past 1e10 for a fault, before it clips to the motors' range.
        self._data.ctrl[:] = finite_array("torque", torque, 4).clip(-1e9, 1e9)
        count = math.ceil(dt / (2 * MAX_STEP) - 1e-6)
        for _ in range(count):
            if self.fall:
                return
            self._model.opt.timestep = dt / (2 * count)
            mujoco.mj_step(self._model, self._data, 2)
            self.time += dt / count
            centre = self._centre
            self._locate()
            self._follow_feet()
            self._stop_creep()
            if not self._hangs:
                self._check(retreating=self._centre < centre)

    def push(self, impulse: ArrayLike) -> None:
        """Strike the hip with an (x, z) impulse in N s. The ground answers in its own time."""
        blow = np.concatenate([finite_array("impulse", impulse, 2), np.zeros(5)])
        if not self.fall:
            change = np.zeros((1, 7))
            mujoco.mj_forward(self._model, self._data)
            mujoco.mj_solveM(self._model, self._data, change, blow[None])
            self._data.qvel += change[0]

    def hang(self) -> None:
        """Hold the torso from now on, clear of the ground. The joints have no stops."""
        self._hangs = True
        self._model.dof_armature[:3] = (
            _HELD * self._robot.total_mass * np.array([1, 1, self._leg**2])
        )
        self._model.geom_contype[:] = self._model.body_contype[:] = 0

    def take_model(self, other: "MujocoPlant") -> None:
        """Go on moving as now, with the masses, the joints and the ground of another plant."""
        self._model, self._options = other._model, other._options

    def _locate(self) -> None:
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_comPos(self._model, self._data)
        sites = self._data.site_xpos.tolist()
        floor = self._floor
        if self._level:
            self._heights = [z for _, _, z in sites]
        else:
            self._heights = [z - floor.height(x) for x, _, z in sites]
        if floor.rough and (tile := math.floor(sites[0][0] / floor.tile_length)) != self._tile:
            self._tile = tile
            lay_tiles(self._data, floor, tile)
        self._feet, self._centre = (sites[3][0], sites[5][0]), self._data.subtree_com.item(0)
        self.hip = sites[0][0], sites[0][2]
        self.contacts = self._heights[3] < 0.0, self._heights[5] < 0.0

    def _follow_feet(self) -> None:
        """Count a step when the other foot comes down a stride ahead. Bounces do not count."""
        other = 1 - self._leader
        ahead = self._feet[other] - self._feet[self._leader] >= SHORTEST_STRIDE * self._leg
        if self.contacts[self._leader] and self._heights[3 + 2 * other] > LIFTED * self._leg:
            self._lifted = True
        stepped = ahead or (self.may_step and self._lifted)
        if stepped and self.contacts[other] and not self.contacts[self._leader]:
            self._leader, self._foothold, self._lifted = other, self._feet[other], False
            self.steps += 1
        if any(self.contacts):
            self._last_contact = self.time

    def _stop_creep(self) -> None:
        """Make friction hard under a robot that stands.

        MuJoCo's soft friction lets a loaded foot creep although its force is inside the cone. That
        is nothing in a step, but it would spread the legs in minutes. Harder friction slows the
        creep in proportion, and a foot still slides at the same force.
        """
        if not all(self.contacts):
            self._last_swing = self.time
        stands = self.time - self._last_swing > _SET_TIME
        self._options.impratio, self._options.tolerance = _STANDING if stands else self._walking

    def _check(self, retreating: bool) -> None:
        for (name, (low, high)), angle in zip(self._ranges, self.q.tolist(), strict=True):
            if not low <= angle <= high:
                limit = low if angle < low else high
                return self._fall(JOINT_LIMIT, f"{name} passed {limit:.3g} rad")
        hip, head, left_knee, _, right_knee, _ = self._heights
        if min(hip, head, left_knee, right_knee) < 0.0:
            return self._fall(TRIP, "a knee or the torso hit the ground")
        if not self._early_falls:
            return None
        if self.time - self._last_contact > LONGEST_FLIGHT:
            return self._fall(LIFT_OFF, f"both feet were in the air for {LONGEST_FLIGHT:g} s")
        if self.may_step:
            return None
        foot = self._feet[self._leader]
        if self.contacts[self._leader] and abs(foot - self._foothold) > LONGEST_SLIDE * self._leg:
            return self._fall(SLIP, f"the stance foot slid {foot - self._foothold:.2f} m")
        if retreating and self._centre < foot:
            if not self._is_propped():
                return self._fall(BACKWARDS, STALLED)
            if not all(self.contacts):
                self._stalled = self.time
        return None

    def _is_propped(self) -> bool:
        """Whether the other foot can catch the robot: it is behind the centre, and low."""
        other = 1 - self._leader
        low = self._heights[3 + 2 * other] < CATCH_HEIGHT * self._leg
        return self.may_stand and low and self._feet[other] < self._centre

    def _fall(self, cause: str, detail: str) -> None:
        self.fall = name_fall(cause, self.time, detail, self._stalled)
