"""A `Robot` as a MuJoCo model: a free planar base, point feet, and soft ground with friction."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.limits import Limits
from rabbit_safe.model.robot import GRAVITY, JOINTS, Robot
from rabbit_safe.simulator.floor import OVERLAP, Floor

_FOOT_RADIUS = 1e-3  # m; the ground lies this much lower, so the foot's centre rests at zero.
_IMPEDANCE = 0.95  # MuJoCo's default at depth. Held constant, it makes the ground a linear spring.
_GRIP = 10.0  # MuJoCo's `impratio`: friction is this much harder than the spring, so feet hold.
_LEAST_INERTIA = 1e-9  # kg m²; MuJoCo refuses a point mass.
_RAMP_START, _RAMP_LENGTH = 0.05, 4000.0  # m
_SEAM = 0.01  # m by which level ground and a later slope overlap


def build_model(
    robot: Robot,
    limits: Limits,
    mass_scales: Sequence[float],
    slope: float,
    stiffness: float,
    damping_ratio: float,
    com_shifts: ArrayLike = 0.0,
    floor: Floor | None = None,
) -> mujoco.MjModel:
    """Return the model. Its coordinates are the hip's x and z, then `JOINTS`.

    Only the feet collide, and only with the ground. A foot at rest sinks by its load over
    `stiffness`, in N/m. The sites are the hip, the head, then each leg's knee and foot. The
    sensors are the normal force on each foot. A `floor` replaces `slope`; if it is rough, its
    tiles must be put in place with `lay_tiles`. A boom's lift is left to the plant.
    """
    centres = (np.array([link.com for link in robot.links]) + com_shifts).tolist()
    torso, *legs = (
        f'<inertial pos="{forward} 0 {up}" mass="{scale * link.mass}" '
        f'diaginertia="{" ".join([str(scale * link.inertia)] * 3)}"/>'
        for link, scale, (forward, up) in zip(robot.links, mass_scales, centres, strict=True)
    )
    boom = f'armature="{robot.boom.mass}"'
    motors = "".join(
        f'<motor joint="{name}" ctrlrange="{-top} {top}"/>'
        for name, top in zip(JOINTS[1:], limits.torque.tolist(), strict=True)
    )
    model = mujoco.MjModel.from_xml_string(f"""
        <mujoco>
          <compiler boundinertia="{_LEAST_INERTIA}"/>
          <option gravity="0 0 {-GRAVITY}" integrator="implicitfast" cone="elliptic"
                  impratio="{_GRIP}"/>
          <default>
            <joint axis="0 1 0" solreffriction="0.002 1" solimpfriction="0.99 0.99 0.001"/>
            <geom contype="0" conaffinity="1" friction="{limits.friction}"
                  solimp="{_IMPEDANCE} {_IMPEDANCE} 0.001"/>
          </default>
          <worldbody>
            {_ground(floor or Floor(slope), robot.leg)}
            <body name="torso">
              <joint type="slide" axis="1 0 0" {boom} damping="{robot.boom.drag}"/>
              <joint type="slide" axis="0 0 1" {boom}/>
              <joint name="{JOINTS[0]}"/>
              {torso}<site/><site pos="0 0 {robot.torso.length}"/>
              {_leg(robot, "left", *legs[:2])}
              {_leg(robot, "right", *legs[2:])}
            </body>
          </worldbody>
          <actuator>{motors}</actuator>
          <sensor><touch site="left_sole"/><touch site="right_sole"/></sensor>
        </mujoco>""")
    # MuJoCo's spring gives an acceleration; the tibia's inverse weight turns it into a force.
    for side in ("left", "right"):
        foot = model.geom(f"{side}_foot")
        spring = stiffness * (1 - _IMPEDANCE) * model.body_invweight0[foot.bodyid[0], 0]
        foot.solref[:] = -spring, -2 * damping_ratio * math.sqrt(spring)
    return model


def lay_tiles(data: mujoco.MjData, floor: Floor, middle: int) -> None:
    """Move the model's few tiles to the part of a rough floor around the tile `middle`."""
    count = len(data.mocap_pos)
    first = max(1, middle - count // 2)
    for index in range(first, first + count):
        x, z, rise = floor.tile(index)
        half = math.atan(rise) / 2
        data.mocap_pos[index % count] = x, 0.0, z
        data.mocap_quat[index % count] = math.cos(half), 0.0, -math.sin(half), 0.0


def _leg(robot: Robot, side: str, femur: str, tibia: str) -> str:
    hip, knee = (
        f'<joint name="{side}_{name}" armature="{drive.rotor_inertia}" '
        f'damping="{drive.viscous_friction}" frictionloss="{drive.static_friction}"/>'
        for name, drive in (("hip", robot.hip), ("knee", robot.knee))
    )
    return f"""
        <body>{hip}{femur}
          <body pos="0 0 {-robot.femur.length}">{knee}{tibia}
            <site/>
            <site name="{side}_sole" pos="0 0 {-robot.tibia.length}" size="{robot.leg}"/>
            <geom name="{side}_foot" pos="0 0 {-robot.tibia.length}" size="{_FOOT_RADIUS}"
                  contype="1" conaffinity="0" priority="1"/>
          </body>
        </body>"""


def _ground(floor: Floor, leg: float) -> str:
    """Return level ground, and the slope or the tiles that follow it."""
    slope, start = floor.slope, floor.slope_start
    if not slope and not floor.rough:
        return f'<geom type="plane" size="0 0 1" pos="0 0 {-_FOOT_RADIUS}"/>'
    half, depth = _RAMP_LENGTH / 2, 1 + _FOOT_RADIUS
    cos, sin = math.cos(slope), math.sin(slope)
    level = f'<geom type="box" size="{half} 1 1" pos="{{}} 0 {-depth}"/>'
    if floor.rough:
        length = floor.tile_length
        reach = (0.5 + OVERLAP) * length / cos
        box = f'<geom type="box" size="{reach} 1 1" pos="0 0 {-depth}" mass="0"/>'
        count = 2 * math.ceil(leg / length) + 1  # They reach a leg's length each way from the hip.
        return (
            level.format((1 + OVERLAP) * length - half) + count * f'<body mocap="true">{box}</body>'
        )
    # A slope that begins at the origin leaves level ground under the first foot.
    level_to, ramp_from = (start + _SEAM, -_SEAM) if start else (_RAMP_START, _RAMP_START)
    along = ramp_from + half
    return f"""
        {level.format(level_to - half)}
        <geom type="box" size="{half} 1 1" xyaxes="{cos} 0 {sin} 0 1 0"
              pos="{start + along * cos + depth * sin} 0 {along * sin - depth * cos}"/>"""
