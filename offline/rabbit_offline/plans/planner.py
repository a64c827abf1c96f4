"""All of a bundle's plans. Every size is taken from the robot and its gait."""

import numpy as np

from rabbit_offline.plans.last_step import plan_last_step
from rabbit_offline.plans.problem import JOINT_ROOM, weight
from rabbit_offline.plans.start import StartProblem
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import Plans, pendulum_time, standing_pose
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import skeleton
from rabbit_safe.support.errors import InfeasibleError

_KNEE_BEND = 0.3  # rad past the knee's lower limit, or past straight
_MOST_LEAN = 0.5  # rad
_MOST_SHIFT = 0.06  # Leg lengths by which a lean may move the centre of mass; more lifts a foot.
_LAST_STEP = 1.2  # Of the gait's step
_WIDTHS = np.linspace(0.6, 1.4, 9)  # Of the gait's step
_STIFFNESS = 1.2  # Weight times leg length, for each rad
_DAMPING = 0.22  # Pendulum times of the stiffness
_STUCK = 0.02  # rad from its target at which static friction may hold a joint
_FASTEST = 120.0  # 1/s; a faster response would not bear a few ms of delay.


def make_plans(bundle: Bundle) -> Plans:
    """Return plans for standing, starting and stopping. Raises `InfeasibleError` if none exist."""
    robot, (q, _) = bundle.robot, bundle.start_state()
    pitch, step = float(q[0]), float(-skeleton(robot, q).swing_foot[0])
    low, high = bundle.limits.knee
    knee = min(max(low, 0.0) + _KNEE_BEND, (low + high) / 2)

    def pose(width: float) -> Array:
        return standing_pose(robot, pitch, knee, width)

    last = plan_last_step(bundle, pose(_LAST_STEP * step))
    problem, starts = StartProblem(bundle), {}
    for share in _WIDTHS:
        try:
            starts[share * step] = problem.solve(pose(share * step))
        except InfeasibleError:
            if 0.99 < share < _LAST_STEP + 0.01:  # It has to start from where it stands and stops.
                raise
            if share > 1:
                break
            starts.clear()
    stiffness, damping = _gains(bundle, pose(step))
    return Plans(
        pitch=pitch,
        knee=knee,
        width=step,
        lean_range=_lean_range(bundle, pose(max(starts))),
        stiffness=stiffness,
        damping=damping,
        widths=np.array(list(starts)),
        starts=np.array(list(starts.values())),
        last_phases=last.phases,
        last_step=last.coefficients,
        last_momenta=last.momenta,
    )


def _gains(bundle: Bundle, pose: Array) -> tuple[Array, Array]:
    """Return a PD that bears the weight and overcomes friction, yet leaves a lifted leg stable."""
    robot = bundle.robot
    static = np.array([robot.hip.static_friction, robot.knee.static_friction])
    stiffness = _STIFFNESS * weight(bundle) * bundle.robot.leg + static / _STUCK
    lifted = 1 / np.linalg.inv(Dynamics(robot).mass_matrix(pose)).diagonal()[3:]
    damping = np.minimum(stiffness * _DAMPING * pendulum_time(robot), _FASTEST * lifted)
    return np.minimum(stiffness, _FASTEST * damping), damping


def _lean_range(bundle: Bundle, widest: Array) -> Array:
    """Return the leans that keep the feet down, and the torso and hips clear of their limits."""
    (back, forward), (low, high), hips = bundle.limits.pitch, bundle.limits.hip, widest[[1, 3]]
    least = max(back - widest[0], hips.max() - high) + JOINT_ROOM
    most = min(forward - widest[0], hips.min() - low) - JOINT_ROOM
    robot = bundle.robot
    shift = robot.torso.mass * np.hypot(*robot.torso.com) / (robot.total_mass * robot.leg)
    furthest = _MOST_LEAN / max(shift * _MOST_LEAN / _MOST_SHIFT, 1.0)
    return np.clip([least, most], [-furthest, 0.0], [0.0, furthest])
