"""A `Robot` as a MuJoCo model: a free planar base, point feet, and soft ground with friction."""

import math
from collections.abc import Sequence

import mujoco

from rabbit_safe.model.limits import Limits
from rabbit_safe.model.robot import GRAVITY, JOINTS, Robot

_FOOT_RADIUS = 1e-3  # m; the ground lies this much lower, so the foot's centre rests at zero.
_IMPEDANCE = 0.95  # MuJoCo's default at depth. Held constant, it makes the ground a linear spring.
_GRIP = 10.0  # MuJoCo's `impratio`: friction is this much harder than the spring, so feet hold.
_LEAST_INERTIA = 1e-9  # kg m²; MuJoCo refuses a point mass.
_RAMP_START, _RAMP_LENGTH = 0.05, 4000.0  # m


def build_model(
    robot: Robot,
    limits: Limits,
    mass_scales: Sequence[float],
    slope: float,
    stiffness: float,
    damping_ratio: float,
) -> mujoco.MjModel:
    """Return the model. Its coordinates are the hip's x and z, then `JOINTS`.

    Only the feet collide, and only with the ground. A foot at rest sinks by its load over
    `stiffness`, in N/m. The sites are the hip, the head, then each leg's knee and foot.
    """
    torso, *legs = (
        f'<inertial pos="{link.com[0]} 0 {link.com[1]}" mass="{scale * link.mass}" '
        f'diaginertia="{" ".join([str(scale * link.inertia)] * 3)}"/>'
        for link, scale in zip(robot.links, mass_scales, strict=True)
    )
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
            {_ground(slope)}
            <body name="torso">
              <joint type="slide" axis="1 0 0"/>
              <joint type="slide" axis="0 0 1"/>
              <joint name="{JOINTS[0]}"/>
              {torso}<site/><site pos="0 0 {robot.torso.length}"/>
              {_leg(robot, "left", *legs[:2])}
              {_leg(robot, "right", *legs[2:])}
            </body>
          </worldbody>
          <actuator>{motors}</actuator>
        </mujoco>""")
    # MuJoCo's spring gives an acceleration; the tibia's inverse weight turns it into a force.
    for side in ("left", "right"):
        foot = model.geom(f"{side}_foot")
        spring = stiffness * (1 - _IMPEDANCE) * model.body_invweight0[foot.bodyid[0], 0]
        foot.solref[:] = -spring, -2 * damping_ratio * math.sqrt(spring)
    return model


def _leg(robot: Robot, side: str, femur: str, tibia: str) -> str:
    hip, knee = (
        f'<joint name="{side}_{name}" armature="{drive.rotor_inertia}" '
        f'damping="{drive.viscous_friction}" frictionloss="{drive.static_friction}"/>'
        for name, drive in (("hip", robot.hip), ("knee", robot.knee))
    )
    return f"""
        <body>{hip}{femur}
          <body pos="0 0 {-robot.femur.length}">{knee}{tibia}
            <site/><site pos="0 0 {-robot.tibia.length}"/>
            <geom name="{side}_foot" pos="0 0 {-robot.tibia.length}" size="{_FOOT_RADIUS}"
                  contype="1" conaffinity="0" priority="1"/>
          </body>
        </body>"""


def _ground(slope: float) -> str:
    """Return level ground that, just ahead of the origin, joins the line that rises at `slope`."""
    if not slope:
        return f'<geom type="plane" size="0 0 1" pos="0 0 {-_FOOT_RADIUS}"/>'
    half, depth = _RAMP_LENGTH / 2, 1 + _FOOT_RADIUS
    along, cos, sin = _RAMP_START + half, math.cos(slope), math.sin(slope)
    return f"""
        <geom type="box" size="{half} 1 1" pos="{_RAMP_START - half} 0 {-depth}"/>
        <geom type="box" size="{half} 1 1" xyaxes="{cos} 0 {sin} 0 1 0"
              pos="{along * cos + depth * sin} 0 {along * sin - depth * cos}"/>"""
