"""Damping after a fall: torques that take energy out of the joints, although they come late.

A damper that answers `T` seconds late feeds any motion faster than `pi / (2 T)` rad/s. With gains
`K` on a mass matrix `M`, it makes such a motion itself once an eigenvalue of `M⁻¹ K` passes that
rate. A light shin in the air gets there first. So each gain is cut to a share of the joint's
`free_inertia` over `T`.
"""

from functools import lru_cache
from itertools import product

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.settings import Settings
from rabbit_safe.model.planar import loads
from rabbit_safe.model.robot import Robot
from rabbit_safe.tracing.symbols import Symbol, Vector, clip

_SHARE = 0.8  # About half of pi / 2, so that twice the delay is still just borne
_INSTANT = 1e-9  # s
_HIPS, _KNEES = np.linspace(-np.pi, np.pi, 8, endpoint=False), np.linspace(0, np.pi, 5)


def damping(bundle: Bundle, settings: Settings, dq: Vector, dt: Symbol) -> Vector:
    """Return the four torques for these rates, which are held for `dt` s."""
    late = ca.fmax(settings.damping_delay + dt / 2, _INSTANT)
    joints = zip(dq[1:], free_inertia(bundle.robot), bundle.limits.torque.tolist(), strict=True)
    return [
        clip(-ca.fmin(settings.damping, _SHARE * inertia / late) * rate, -limit, limit)
        for rate, inertia, limit in joints
    ]


@lru_cache(maxsize=4)
def free_inertia(robot: Robot) -> tuple[float, ...]:
    """Return four inertias `D`, in kg m², with `D <= M` for the joints of the robot in the air.

    That is checked on a grid of poses. Anything that holds the robot only adds to `M`.
    """
    robot = Robot(robot.name, robot.torso, robot.femur, robot.tibia, robot.hip, robot.knee)
    q = np.array(list(product([0.0], _HIPS, _KNEES, _HIPS, _KNEES))).T
    pinned = np.array([np.broadcast_arrays(*loads(robot, q, unit)) for unit in np.eye(5)]).T
    mass, force = pinned[:, :5], pinned[:, 5:]
    mass[:, 1:3] += mass[:, :1]  # As in `motion.generalised`
    mobility = np.linalg.inv(mass - force.swapaxes(1, 2) @ force / robot.total_mass)[:, 1:, 1:]
    alone = 1 / mobility.diagonal(axis1=1, axis2=2).max(axis=0)
    together = np.linalg.eigvalsh(np.sqrt(np.outer(alone, alone)) * mobility).max()
    return tuple((alone / together).tolist())
