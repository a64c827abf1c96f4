"""The robot on Pinocchio: swing dynamics, ground force and the rigid impact.

All angles are in stance order, and x and z are along and normal to the ground.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Robot
from rabbit_safe.model.urdf import to_urdf

# A chain that starts at the stance foot has the angles (tibia, knee, hip, swing hip, swing knee).
TO_CHAIN = np.array(
    [[1, 1, 1, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]], float
)
_FROM_CHAIN = np.linalg.inv(TO_CHAIN).round()
_TORQUE_TO_CHAIN = _FROM_CHAIN.T[:, 1:].copy()
_PLANE = [0, 2]


class Impact(NamedTuple):
    """The state just after touchdown, with the legs' roles swapped.

    `impulse` is the ground's (x, z) push on the new stance foot in N s, and `lift_off` the (x, z)
    velocity of the old one.
    """

    q: Array
    dq: Array
    impulse: Array
    lift_off: Array


def floating_model(robot: Robot, mass_scales: Sequence[float] = (1.0,) * 5) -> pin.Model:
    """Load the robot's URDF. Its coordinates are the hip's x and z, then `JOINTS`.

    A boom's mass is a point at the hip. Whoever moves the model must add `Boom.support`.
    """
    model = pin.buildModelFromXML(to_urdf(robot))
    model.armature = np.array([0.0] * 3 + [drive.rotor_inertia for drive in robot.drives])
    for joint, scale in enumerate(mass_scales, start=3):
        body = model.inertias[joint]
        model.inertias[joint] = pin.Inertia(scale * body.mass, body.lever, scale * body.inertia)
    if robot.boom.mass:
        model.inertias[3] += pin.Inertia(robot.boom.mass, np.zeros(3), np.zeros((3, 3)))
    return model


def hip_jacobian(robot: Robot, chain: Array) -> Array:
    """Return the hip's speed along x and z for a unit rate of each angle of the chain, (2, 5)."""
    shin, thigh = (
        link.length * np.array([math.cos(angle), -math.sin(angle)])
        for link, angle in ((robot.tibia, chain[0]), (robot.femur, chain[0] - chain[1]))
    )
    return np.column_stack([shin + thigh, -thigh, np.zeros((2, 3))])


def stance_chain(robot: Robot, floating: pin.Model, sliders: bool) -> pin.Model:
    """Re-root the floating model at the stance foot, in the angles of `TO_CHAIN`.

    With `sliders`, the foot's x and z come first, and their generalised forces are the ground's.
    """

    def up(height: float) -> pin.SE3:
        return pin.SE3(np.eye(3), np.array([0.0, 0.0, height]))

    femur, tibia = robot.femur.length, robot.tibia.length
    model, parent = pin.Model(), 0
    if sliders:
        parent = model.addJoint(parent, pin.JointModelPX(), up(0), "foot_x")
        parent = model.addJoint(parent, pin.JointModelPZ(), up(0), "foot_z")
    forward, reverse = pin.JointModelRY(), pin.JointModelRevoluteUnaligned(0.0, -1.0, 0.0)
    for name, joint, offset, body, body_offset in (
        ("ankle", forward, 0.0, "left_knee", tibia),
        ("stance_knee", reverse, tibia, "left_hip", femur),
        ("stance_hip", reverse, femur, "torso_pitch", 0.0),
        ("swing_hip", forward, 0.0, "right_hip", 0.0),
        ("swing_knee", forward, -femur, "right_knee", 0.0),
    ):
        parent = model.addJoint(parent, joint, up(offset), name)
        inertia = floating.inertias[floating.getJointId(body)]
        model.appendBodyToJoint(parent, inertia, up(body_offset))
    rotors = _TORQUE_TO_CHAIN @ floating.armature[3:]
    model.armature = np.concatenate([np.zeros(model.nv - 5), rotors])
    return model


class Dynamics:
    """Rigid-body dynamics with the stance foot pinned. Torques are net of joint friction.

    A boom has its mass and its lift here, but not its drag.

    Args:
        mass_scales: Factors on the five links' masses and inertias, in stance order.
        slope: The ground's rise in rad. Pitch is then measured from the ground's normal.
    """

    def __init__(
        self, robot: Robot, mass_scales: Sequence[float] = (1.0,) * 5, slope: float = 0.0
    ) -> None:
        self.robot = robot
        self._floating = floating_model(robot, mass_scales)
        self._pinned = stance_chain(robot, self._floating, sliders=False)
        self._sliding = stance_chain(robot, self._floating, sliders=True)
        up = np.array([math.sin(slope), 0.0, math.cos(slope)])
        for model in (self._pinned, self._sliding):
            model.gravity.linear = -GRAVITY * up
        self._support = robot.boom.support * up[_PLANE]
        self._floating_data = self._floating.createData()
        self._pinned_data = self._pinned.createData()
        self._sliding_data = self._sliding.createData()
        self._to_sliding = np.vstack([np.zeros((2, 5)), TO_CHAIN])

    def acceleration(self, q: Array, dq: Array, torque: Array) -> Array:
        """Return ddq under the four torques."""
        angles, rates, effort = TO_CHAIN.dot(q), TO_CHAIN.dot(dq), _TORQUE_TO_CHAIN.dot(torque)
        if self.robot.boom:
            effort += self._support @ hip_jacobian(self.robot, angles)
        return _FROM_CHAIN.dot(pin.aba(self._pinned, self._pinned_data, angles, rates, effort))

    def ground_force(self, q: Array, dq: Array, ddq: Array) -> Array:
        """Return the (x, z) force of the ground on the stance foot."""
        embed = self._to_sliding.dot
        needed = pin.rnea(self._sliding, self._sliding_data, embed(q), embed(dq), embed(ddq))
        return needed[:2] - self._support

    def mass_matrix(self, q: Array) -> Array:
        """Return the (5, 5) mass matrix. Its first row times dq is the momentum about the foot."""
        return TO_CHAIN.T @ pin.crba(self._pinned, self._pinned_data, TO_CHAIN @ q) @ TO_CHAIN

    def energy(self, q: Array, dq: Array) -> float:
        """Return kinetic plus potential energy, in J."""
        potential = pin.computePotentialEnergy(self._pinned, self._pinned_data, TO_CHAIN @ q)
        potential -= self._support @ skeleton(self.robot, q).hip
        return float(dq @ self.mass_matrix(q) @ dq / 2 + potential)

    def impact(self, q: Array, dq: Array) -> Impact:
        """Stop the swing foot by an impulse, with the old stance foot free to leave."""
        model, data = self._floating, self._floating_data
        pose = np.concatenate([np.zeros(2), q])
        before = np.concatenate([skeleton_rates(self.robot, q, dq).hip, dq])
        old_foot, new_foot = (
            pin.computeFrameJacobian(
                model, data, pose, model.getFrameId(name), pin.LOCAL_WORLD_ALIGNED
            )[_PLANE]
            for name in ("left_foot", "right_foot")
        )
        response = np.linalg.solve(pin.crba(model, data, pose), new_foot.T)
        impulse = np.linalg.solve(new_foot @ response, -new_foot @ before)
        after = before + response @ impulse
        return Impact(q[SWAP_LEGS], after[2:][SWAP_LEGS], impulse, old_foot @ after)
