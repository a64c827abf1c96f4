"""The full hybrid model on Pinocchio: a pinned stance foot, and a rigid impact at touchdown.

When the rear foot is down as well, the base floats on two contacts until the next swing.
"""

import math
from collections.abc import Sequence
from math import cos, sin

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import Point, Skeleton, gravity_loads, phase, skeleton_rates
from rabbit_safe.model.robot import JOINTS, SWAP_LEGS, Robot
from rabbit_safe.simulator.contact import ContactDynamics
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
from rabbit_safe.simulator.swing import Swing

MAX_STEP = 1e-3
"""The longest integration step, in s."""

_SWAP = np.array(SWAP_LEGS)
_SWAP_TORQUES = _SWAP[1:] - 1


class RigidPlant:
    """A `Plant` on rigid ground. In a walk, it falls as soon as the ground cannot hold its foot.

    Standing, its feet may lift and slide, and that is a fall only if it lasts. With `may_step`, the
    base floats from the moment at which the pinned foot no longer describes the robot.

    Args:
        mass_scales: Factors on the masses of the five links, in `JOINTS` order.
        slope: The ground is level behind the origin, and rises at this angle (rad) ahead of it.
    """

    may_stand, may_step = True, False
    _q: Array
    _dq: Array

    def __init__(
        self,
        robot: Robot,
        limits: Limits,
        mass_scales: Sequence[float] = (1.0,) * 5,
        slope: float = 0.0,
    ) -> None:
        self._robot, self._friction = robot, limits.friction
        self._least_torque, self._most_torque = -limits.torque, limits.torque
        self._ranges = [(index, *ends) for index, ends in enumerate(limits.angles.tolist())]
        self._rise = math.tan(slope)
        self._leg = robot.leg
        self._stride = SHORTEST_STRIDE * self._leg
        self._base = ContactDynamics(robot, limits.friction, mass_scales, slope)
        swapped = [mass_scales[link] for link in SWAP_LEGS]
        self._swings = [Swing(robot, scales) for scales in (mass_scales, swapped)]
        self.reset(np.zeros(5), np.zeros(5))

    @property
    def q(self) -> Array:
        return self._q[_SWAP] if self._right else self._q.copy()

    @property
    def dq(self) -> Array:
        return self._dq[_SWAP] if self._right else self._dq.copy()

    @property
    def hip(self) -> tuple[float, float]:
        x, z = self._points.hip
        return self._foot[0] + x, self._foot[1] + z

    @property
    def contacts(self) -> tuple[bool, bool]:
        left, right = self._base.loaded if self._floats else (not self._right, self._right)
        return left, right

    def reset(self, q: ArrayLike, dq: ArrayLike, drop: float = 0.0) -> None:
        """Start again at time zero, with the left foot at the origin. See `Plant.reset`."""
        state = finite_array("q", q, 5), finite_array("dq", dq, 5)
        check_drop(drop)
        self.time, self.steps = 0.0, 0
        self.fall: Fall | None = None
        self._right, self._foot = False, (0.0, 0.0)
        self._floats, self._stalled = False, -math.inf
        self._lifted: bool | None = None  # Whether it is the right foot that has swung
        self._move_to(*state)
        if drop or (not self._dq.any() and self._could_stand()):
            self._foot = 0.0, drop - min(self._clearance, 0.0)
            self._float()

    def advance(self, torque: ArrayLike, dt: float) -> None:
        """Hold four torques, clipped to the limits, for `dt` s. Does nothing after a fall."""
        check_interval(dt)
        held = np.minimum(
            np.maximum(finite_array("torque", torque, 4), self._least_torque), self._most_torque
        )
        count = math.ceil(dt / MAX_STEP - 1e-6)
        for _ in range(count):
            left = dt / count
            while left > 0 and not self.fall:
                if self._floats:
                    self._step_floating(held, left)
                    break
                left -= self._integrate(held[_SWAP_TORQUES] if self._right else held, left)

    def push(self, impulse: ArrayLike) -> None:
        """Strike the hip with an (x, z) impulse in N s. In a walk, the foot stays pinned."""
        blow = finite_array("impulse", impulse, 2)
        if self.fall:
            return
        if self._floats:
            self._base.push(blow)
            self._follow_base()
        else:
            jacobian = np.array(skeleton_rates(self._robot, self._q, np.eye(5)).hip)
            mass = self._swings[self._right].dynamics.mass_matrix(self._q)
            self._dq = self._dq + np.linalg.solve(mass, blow @ jacobian)

    def _integrate(self, torque: Array, dt: float) -> float:
        """Advance by `dt` or until touchdown, and return the time taken."""
        swing, q, dq = self._swings[self._right], self._q, self._dq
        ddq = swing.start(q, dq, torque, dt)
        if not self._grips(swing.ground_force(q, dq, ddq), "force", "N"):
            return 0.0
        before = self._clearance
        self._move_to(*swing.state_after(dt))
        sinks = self._clearance < 0 and self._clearance < before
        if sinks and before >= -SCUFF_DEPTH and self._points.swing_foot[0] >= self._stride:
            dt = brentq(self._foot_height_after, 0, dt, xtol=1e-14) if before > 0 else 0.0
            self._move_to(*swing.state_after(dt))
            self.time += dt
            self._touch_down()
        else:
            self.time += dt
            behind = sinks and self.may_stand and self._points.swing_foot[0] <= -self._stride
            if behind or (self.may_step and self._clearance < -SCUFF_DEPTH / 2):
                self._float()
        if not self.fall:
            self._note_lift()
            self._check_pose()
        return dt

    def _could_stand(self) -> bool:
        """Whether the other foot is a stride away, and on the ground or close to it."""
        apart = abs(self._points.swing_foot[0]) >= self._stride
        return apart and self._clearance < CATCH_HEIGHT * self._leg

    def _float(self) -> None:
        """Unpin the stance foot."""
        speed = skeleton_rates(self._robot, self._q, self._dq).hip
        self._base.place(np.array([*self.hip, *self.q]), np.array([*speed, *self.dq]))
        self._floats, self._last_contact = True, self.time
        self._footholds = [x for x, _ in self._base.feet]
        self._follow_base()

    def _follow_base(self) -> None:
        """Take the state from the floating base. A foot that bears alone is the stance foot."""
        base = self._base
        (left, _), (right, _) = base.feet
        self._right = base.loaded[1] if sum(base.loaded) == 1 else right > left
        self._foot = base.feet[self._right]
        order = _SWAP if self._right else slice(None)
        self._move_to(base.position[2:][order], base.velocity[2:][order])

    def _step_floating(self, torque: Array, dt: float) -> None:
        """Advance on both contacts, and pin the stance foot again once the other one swings."""
        base = self._base
        base.step(torque, dt)
        self.time += dt
        self._follow_base()
        self._check_pose()
        if sum(base.loaded) != 1:
            return
        if self.may_step and self._lifted == self._right:
            self.steps, self._lifted = self.steps + 1, None
        self._note_lift()
        if not any(base.sliding) and self._clearance > 0:
            passing = abs(self._points.swing_foot[0]) < self._stride
            self._floats = self.may_stand and not passing

    def _note_lift(self) -> None:
        if self._clearance > LIFTED * self._leg:
            self._lifted = not self._right

    def _move_to(self, q: Array, dq: Array) -> None:
        self._q, self._dq = q, dq
        self._angles = q.tolist()
        self._points = _skeleton(self._robot, self._angles)
        self._clearance = self._height(self._points.swing_foot)

    def _height(self, point: Point) -> float:
        """Return how far above the ground a point is, given from the stance foot."""
        x = self._foot[0] + point[0]
        return self._foot[1] + point[1] - (self._rise * x if x > 0 else 0.0)

    def _foot_height_after(self, dt: float) -> float:
        q = self._swings[self._right].state_after(dt)[0]
        return self._height(_skeleton(self._robot, q.tolist()).swing_foot)

    def _touch_down(self) -> None:
        impact = self._swings[self._right].dynamics.impact(self._q, self._dq)
        x, z = self._points.swing_foot
        if not self._grips(impact.impulse, "impulse", "N s", x) and self.may_step:
            return
        self._right, self._foot = not self._right, (self._foot[0] + x, self._foot[1] + z)
        self._move_to(impact.q, impact.dq)
        self.steps, self._lifted = self.steps + (not self.fall), None

    def _grips(self, load: Array, kind: str, unit: str, ahead: float = 0.0) -> bool:
        """Return whether the ground can give this force or impulse, `ahead` of the stance foot.

        If it cannot, the robot falls. With `may_step`, the base floats instead.
        """
        along, normal = load.tolist()
        if self._rise and self._foot[0] + ahead > 0:
            scale = math.hypot(1, self._rise)
            along, normal = (
                (along + self._rise * normal) / scale,
                (normal - self._rise * along) / scale,
            )
        if abs(along) <= self._friction * normal:
            return True
        if self.may_step:
            self._float()
        elif normal < 0:
            self._fall(LIFT_OFF, f"the ground would have to pull with {-normal:.3g} {unit}")
        else:
            self._fall(
                SLIP,
                f"the foot's {kind} is {along:.3g} {unit} along the ground and {normal:.3g} {unit} "
                f"into it, past friction {self._friction:g}",
            )
        return False

    def _check_pose(self) -> None:
        for index, low, high in self._ranges:
            if not low <= self._angles[index] <= high:
                name = JOINTS[SWAP_LEGS[index] if self._right else index]
                limit = low if self._angles[index] < low else high
                return self._fall(JOINT_LIMIT, f"{name} passed {limit:.3g} rad")
        if self._clearance < -SCUFF_DEPTH and not self._floats:
            return self._fall(TRIP, f"the {'left' if self._right else 'right'} foot hit the ground")
        if min(map(self._height, self._points[:4])) < 0:
            return self._fall(TRIP, "a knee or the torso hit the ground")
        if self._floats:
            return self._check_footing()
        if not self.may_step and phase(self._dq.tolist()) < 0 and self._topples_backwards():
            if not self._is_propped():
                return self._fall(BACKWARDS, STALLED)
            self._stalled = self.time
        return None

    def _check_footing(self) -> None:
        base = self._base
        if any(base.loaded):
            self._last_contact = self.time
        elif self.time - self._last_contact > LONGEST_FLIGHT:
            return self._fall(LIFT_OFF, f"both feet were in the air for {LONGEST_FLIGHT:g} s")
        if self.may_step:
            self._footholds = [x for x, _ in base.feet]
            return None
        for (x, _), foothold, slides in zip(base.feet, self._footholds, base.sliding, strict=True):
            if slides and abs(x - foothold) > LONGEST_SLIDE * self._leg:
                return self._fall(SLIP, f"a foot slid {x - foothold:.2f} m")
        centre, speed = base.centre_of_mass()
        if speed < 0 and centre < min(base.feet)[0]:
            return self._fall(BACKWARDS, "it toppled over its rear foot")
        return None

    def _is_propped(self) -> bool:
        """Whether the swing foot can catch the robot: it is behind the centre of mass, and low."""
        centre = -gravity_loads(self._robot, self._angles)[0] / self._robot.weight
        return self.may_stand and self._could_stand() and self._points.swing_foot[0] < centre

    def _topples_backwards(self) -> bool:
        """Whether the robot turns backwards about its foot, with gravity pulling the same way."""
        momentum = self._swings[self._right].dynamics.mass_matrix(self._q)[0] @ self._dq
        return momentum < 0 and gravity_loads(self._robot, self._angles)[0] > 0

    def _fall(self, cause: str, detail: str) -> None:
        self.fall = name_fall(cause, self.time, detail, self._stalled)


def _skeleton(robot: Robot, q: list[float]) -> Skeleton:
    """Return `planar.skeleton` on plain floats, which is several times as fast."""
    femur, tibia, torso = robot.femur.length, robot.tibia.length, robot.torso.length
    pitch, thigh, swing_thigh = q[0], q[0] + q[1], q[0] + q[3]
    shin, swing_shin = thigh + q[2], swing_thigh + q[4]
    knee = tibia * sin(shin), tibia * cos(shin)
    x, z = hip = knee[0] + femur * sin(thigh), knee[1] + femur * cos(thigh)
    head = x + torso * sin(pitch), z + torso * cos(pitch)
    x, z = swing_knee = x - femur * sin(swing_thigh), z - femur * cos(swing_thigh)
    foot = x - tibia * sin(swing_shin), z - tibia * cos(swing_shin)
    return Skeleton(knee, hip, head, swing_knee, foot)
