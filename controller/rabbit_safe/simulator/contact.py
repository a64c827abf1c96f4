"""The floating robot on rigid ground: two unilateral point contacts with Coulomb friction.

This is Moreau's midpoint scheme. A step finds the velocity without contact, and then the ground's
impulses, so resting, sliding, lifting and inelastic landings are all one computation.
"""

import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import floating_model
from rabbit_safe.model.robot import Robot

_TOUCHING = 1e-5  # m
_SLIDING = 1e-4  # m/s
_SETTLED = 1e-7  # N s, or N m s
_SWEEPS = 200
_DAMPING = 1e-10  # With both legs straight and together, the two feet are one constraint.
_WORLD_AXES = pin.LOCAL_WORLD_ALIGNED
_JOINT_ROWS = np.eye(7)[3:]


class ContactDynamics:
    """Steps `position` and `velocity`: the hip's x and z, then `JOINTS`. Feet are left, right.

    Args:
        mass_scales: Factors on the masses of the five links, in `JOINTS` order.
        slope: The ground is level behind the origin, and rises at this angle (rad) ahead of it.

    Attributes:
        feet: Each foot's x and z.
        loaded: Whether the ground pushes on each foot.
        sliding: Whether each foot slides under load.
        impulses: Of the last step: the ground's on each foot, along it and normal to it, then
            that of static friction in each joint.
    """

    def __init__(
        self, robot: Robot, friction: float, mass_scales: Sequence[float], slope: float
    ) -> None:
        self._model = floating_model(robot, mass_scales)
        self._data = self._model.createData()
        self._frames = [self._model.getFrameId(f"{side}_foot") for side in ("left", "right")]
        self._friction, self._boom = friction, robot.boom
        self._viscous = np.array([drive.viscous_friction for drive in robot.drives])
        self._static = np.array([drive.static_friction for drive in robot.drives])
        cos, sin = math.cos(slope), math.sin(slope)
        self._level, self._ramp = np.eye(2), np.array([[cos, sin], [-sin, cos]])

    def place(self, position: Array, velocity: Array) -> None:
        """Start from this state."""
        self.position, self.velocity = position, velocity
        self.impulses = np.zeros(8)
        self.loaded = (self._locate(position)[0] < _TOUCHING).tolist()
        self.sliding = [False, False]

    def centre_of_mass(self) -> tuple[float, float]:
        """Return the x of the centre of mass, and its rate."""
        centre = pin.centerOfMass(self._model, self._data, self.position, self.velocity)
        return centre[0], self._data.vcom[0][0]

    def push(self, impulse: Array) -> None:
        """Strike the hip with an (x, z) impulse in N s, which the ground answers at once."""
        mass = pin.crba(self._model, self._data, self.position)
        self.velocity = self.velocity + np.linalg.solve(mass, np.r_[impulse, np.zeros(5)])
        self.step(np.zeros(4), 0.0)

    def step(self, torque: Array, dt: float) -> None:
        """Hold the motors' four torques for `dt` seconds."""
        middle = self.position + dt / 2 * self.velocity
        effort = (torque - self._viscous * self.velocity[3:]) @ _JOINT_ROWS
        effort[:2] = -self._boom.drag * self.velocity[0], self._boom.support
        free = self.velocity + dt * pin.aba(self._model, self._data, middle, self.velocity, effort)
        gaps, jacobian = self._locate(middle)
        feet = [foot for foot in (0, 1) if self.loaded[foot] or gaps[foot] < _TOUCHING]
        grip = dt * self._static
        velocity = self._stick(middle, free, jacobian, feet, grip)
        if velocity is None:
            velocity = self._relax(middle, free, jacobian, feet, grip)
        self.loaded = (self.impulses[1:4:2] > 0).tolist()
        self.sliding = (self.loaded & (np.abs(jacobian[::2] @ velocity) > _SLIDING)).tolist()
        self.position, self.velocity = self._onto_ground(middle + dt / 2 * velocity), velocity

    def _locate(self, position: Array) -> tuple[Array, Array]:
        """Return the feet's heights, and the Jacobian of their speeds along and off the ground."""
        model, data = self._model, self._data
        pin.computeJointJacobians(model, data, position)
        self.feet, gaps, rows = [], [], []
        for frame in self._frames:
            point = pin.updateFramePlacement(model, data, frame).translation[::2]
            axes = self._ramp if point[0] > 0 else self._level
            self.feet.append((point.item(0), point.item(1)))
            gaps.append(axes[1] @ point)
            rows.append(axes @ pin.getFrameJacobian(model, data, frame, _WORLD_AXES)[:3:2])
        return np.array(gaps), np.concatenate(rows)

    def _stick(
        self, position: Array, free: Array, jacobian: Array, feet: list[int], grip: Array
    ) -> Array | None:
        """Return the velocity with these feet at rest, unless the ground cannot hold them so."""
        if not feet or grip.any():
            return None
        rows = slice(2 * feet[0], 2 * feet[-1] + 2)
        velocity = pin.impulseDynamics(
            self._model, self._data, position, free, jacobian[rows], 0.0, _DAMPING
        )
        impulses = self._data.impulse_c
        if (np.abs(impulses[::2]) > self._friction * impulses[1::2]).any():
            return None
        self.impulses = np.zeros(8)
        self.impulses[rows] = impulses
        return velocity.copy()

    def _relax(
        self, position: Array, free: Array, jacobian: Array, feet: list[int], grip: Array
    ) -> Array:
        """Return the velocity when feet may slide or lift and joints stick, by Gauss-Seidel."""
        rows = np.concatenate([jacobian, _JOINT_ROWS])
        response = np.linalg.solve(pin.crba(self._model, self._data, position), rows.T)
        delassus = rows @ response
        most = np.array([math.inf if row // 2 in feet else 0.0 for row in range(4)] + [*grip])
        impulses = self.impulses.clip(-most, most)
        speeds = rows @ free + delassus @ impulses
        for _ in range(_SWEEPS):
            before = impulses.copy()
            for foot in feet:
                own = slice(2 * foot, 2 * foot + 2)
                block = delassus[own, own]
                new = _foot_impulse(block, speeds[own] - block @ impulses[own], self._friction)
                speeds += delassus[:, own] @ (new - impulses[own])
                impulses[own] = new
            for row in 4 + np.flatnonzero(grip):
                stopping = impulses[row] - speeds[row] / delassus[row, row]
                held = min(max(stopping, -most[row]), most[row])
                speeds += delassus[row] * (held - impulses[row])
                impulses[row] = held
            if np.abs(impulses - before).max() < _SETTLED:
                break
        self.impulses = impulses
        return free + response @ impulses

    def _onto_ground(self, position: Array) -> Array:
        """Return the nearest position with the loaded feet exactly on the ground."""
        gaps, jacobian = self._locate(position)
        if np.abs(gaps[self.loaded]).max(initial=0.0) < _TOUCHING / 10:
            return position
        normals = jacobian[1::2][self.loaded]
        position = position - np.linalg.lstsq(normals, gaps[self.loaded], rcond=1e-6)[0]
        self._locate(position)
        return position


def _foot_impulse(delassus: Array, speed: Array, friction: float) -> Array:
    """Return the impulse on one foot that would otherwise have this speed along and off it."""
    (a, b), (_, c) = delassus.tolist()
    along, off = speed.tolist()
    if off >= 0:
        return np.zeros(2)
    determinant = a * c - b * b
    tangent, normal = (b * off - c * along) / determinant, (b * along - a * off) / determinant
    if abs(tangent) > friction * normal:
        ratio = math.copysign(friction, tangent)
        normal = -off / (c + b * ratio)
        tangent = ratio * normal
    return np.array([tangent, normal])
