"""From rest on both feet into the certified set, by trajectory optimisation.

The unknowns are the angles at each node and the ground's force on the rear foot. Rates and
accelerations are central differences. The robot first pushes off with both feet down, and then
swings the rear leg until it is on the manifold, as near to the gait as it can get.
"""

from typing import Any

import casadi as ca
import numpy as np

from rabbit_offline.plans import problem as shared
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import manifold_rates
from rabbit_safe.bundle.plans import pendulum_time, shared_loads
from rabbit_safe.control.linearisation import manifold_pose
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import phase, skeleton
from rabbit_safe.support.errors import InfeasibleError

LEAST_MARGIN = 0.4
"""A start that ends with a smaller margin is no start."""

_PUSH_NODES, _SWING_NODES = 24, 10
_NODES = _PUSH_NODES + _SWING_NODES + 1
_PUSH_TIME, _SWING_TIMES = 3.8, (0.6, 1.4)  # In pendulum times
_GAPS = 1.6, 0.4  # Of their mean: the nodes close up towards lift-off, where the forces jump.
_HANDOVER = 0.35  # Share of the step
_TORQUE_SHARE = 0.8
_CLEARANCE = 0.025  # Leg lengths, or the gait's own at the handover if that is less
_FRONT_GRIP, _REAR_GRIP = 0.1, 0.04  # Body weights inside the cone
_REACH = np.array([1.0, 0.4, 2.0])  # How far from the gait's (dtheta, alpha, dalpha) to look
_SLIDING = 0.05  # rad/s over which static friction changes sign
_SAMPLES = 4000


class StartProblem:
    """The start of one bundle, to be solved from several standing poses."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._gait = bundle, shared.gait_state(bundle, _HANDOVER)
        self._problem = problem = ca.Opti()
        self._pose, self._width = problem.parameter(5), problem.parameter()
        # The last column lies one node past the end, and only gives the end its rates.
        self._free, self._rear = problem.variable(5, _NODES), problem.variable(2, _PUSH_NODES)
        self._swing_time, self._offset = problem.variable(), problem.variable(3)

        unit = pendulum_time(bundle.robot)
        problem.subject_to(problem.bounded(_SWING_TIMES[0], self._swing_time, _SWING_TIMES[1]))
        gaps = unit * ca.horzcat(
            _PUSH_TIME / _PUSH_NODES * np.linspace(*_GAPS, _PUSH_NODES + 1)[None],
            ca.repmat(self._swing_time / _SWING_NODES, 1, _SWING_NODES + 1),
        )
        q, dq, ddq = _differences(ca.horzcat(self._pose, self._pose, self._free), gaps)
        rear = ca.horzcat(self._rear, ca.DM(2, _SWING_NODES + 1))
        needed, foot = _node_function(bundle).map(_NODES)(q, dq, ddq, rear)
        torque = needed[1:5, :]

        problem.subject_to(needed[0, :] / shared.usual_torque(bundle)[0] == 0)
        problem.subject_to(self._free[1:4, 0] == self._pose[1:4])  # It begins without a jolt.
        self._place_rear_foot(foot)
        shared.keep_joints(problem, bundle, q[:, 1:-1])
        shared.keep_torques(problem, bundle, torque, _TORQUE_SHARE)
        shared.keep_grip(problem, bundle, needed[5:, :] / shared.weight(bundle), _FRONT_GRIP)
        shared.keep_grip(problem, bundle, self._rear, _REAR_GRIP)
        self._end = self._gait[1:] + ca.DM(_spread(bundle, self._gait)) @ self._offset
        end_q, end_dq = _lift(bundle, self._gait[0])(self._end)
        problem.subject_to(ca.vertcat(q[:, -1] - end_q, unit * (dq[:, -1] - end_dq)) == 0)

        effort = ca.diag(1 / shared.usual_torque(bundle)) @ torque
        roughness = ca.sumsqr(ca.diff(effort, 1, 1)) + 0.01 * ca.sumsqr(unit**2 * ddq)
        astray = 5 * ca.sumsqr(self._offset)
        problem.minimize((ca.sumsqr(effort) + 3 * roughness) / _NODES + astray)
        shared.use_ipopt(problem)
        times = ca.cumsum(gaps[:-1].T).T - gaps[0]
        static = ca.diag([drive.static_friction for drive in bundle.robot.drives])
        self._rows = ca.vertcat(times, q, dq, torque + static @ ca.tanh(dq[1:, :] / _SLIDING)).T

    def solve(self, pose: Array) -> Array:
        """Return the rows of `Plans.starts` from this pose. Raises `InfeasibleError` if none."""
        bundle, problem = self._bundle, self._problem
        width = -skeleton(bundle.robot, pose).swing_foot[0]
        problem.set_value(self._pose, pose)
        problem.set_value(self._width, width)
        progress = (np.arange(_NODES) - _PUSH_NODES).clip(0) / _SWING_NODES
        end = bundle.lift(self._gait)[0][0]
        problem.set_initial(self._free, pose[:, None] + np.outer(end - pose, progress))
        problem.set_initial(self._rear, np.tile([[0.1], [0.4]], _PUSH_NODES))
        problem.set_initial(self._swing_time, np.mean(_SWING_TIMES))
        what = f"start with the feet {width:.2f} m apart"
        solution = shared.solve(problem, what)
        rows = np.array(solution.value(self._rows))
        end = [phase(rows[-1, 1:6]), phase(rows[-1, 6:11]), *solution.value(self._end)[1:]]
        margin = bundle.margin(end)[0]
        if margin < LEAST_MARGIN:
            raise InfeasibleError(
                f"the best {what} ends with a margin of {margin:.2f}, and {LEAST_MARGIN} is "
                "needed; try a slower gait, shorter steps or higher limits"
            )
        return rows

    def _place_rear_foot(self, foot: Any) -> None:
        down, swinging = foot[:, 1 : _PUSH_NODES + 1], foot[1, _PUSH_NODES + 1 : -1]
        self._problem.subject_to(down[0, :] == -self._width)
        self._problem.subject_to(down[1, :] == 0)
        ends_at = skeleton(self._bundle.robot, self._bundle.lift(self._gait)[0][0]).swing_foot[1]
        height = min(_CLEARANCE * self._bundle.robot.leg, ends_at)
        rise = np.minimum(2 * np.arange(1, _SWING_NODES) / _SWING_NODES, 1.0) ** 2
        self._problem.subject_to(swinging >= height * rise[None])


def _differences(angles: Any, gaps: Any) -> tuple[Any, Any, Any]:
    """Return q, dq and ddq at all but the outer two columns of `angles`, which are `gaps` apart."""
    gaps = ca.repmat(gaps, 5, 1)
    slopes, before, after = ca.diff(angles, 1, 1) / gaps, gaps[:, :-1], gaps[:, 1:]
    dq = (slopes[:, :-1] * after + slopes[:, 1:] * before) / (before + after)
    return angles[:, 1:-1], dq, 2 * ca.diff(slopes, 1, 1) / (before + after)


def _node_function(bundle: Bundle) -> ca.Function:
    """Return the loads and the rear foot's place, from the motion and its force in body weights."""
    symbols = [ca.SX.sym("x", size) for size in (5, 5, 5, 2)]
    q, dq, ddq, (x, z) = map(ca.vertsplit, symbols)
    weight = shared.weight(bundle)
    needed = ca.vertcat(*shared_loads(bundle.robot, q, dq, ddq, (weight * x, weight * z)))
    needed += shared.viscous_loads(bundle, symbols[1])
    foot = ca.vertcat(*skeleton(bundle.robot, q).swing_foot)
    return ca.Function("node", symbols, [needed, foot], {"cse": True})


def _spread(bundle: Bundle, gait: Array) -> Array:
    """Return the axes of an ellipsoid of (dtheta, alpha, dalpha), shaped like the set's core."""
    offsets = np.random.default_rng(0).uniform(-_REACH, _REACH, (_SAMPLES, 3))
    core = offsets[bundle.margin(gait + np.pad(offsets, ((0, 0), (1, 0)))) > LEAST_MARGIN]
    if len(core) < 10:
        raise InfeasibleError("the certified set is too thin around the gait to start into")
    return np.asarray(np.linalg.cholesky(np.cov(core.T)), float)


def _lift(bundle: Bundle, step_phase: float) -> ca.Function:
    """Return the manifold's q and dq, from the step phase's rate, the lean and its rate."""
    x = ca.SX.sym("x", 3)
    pose = manifold_pose(bundle.manifold, ca.SX(step_phase), x[1])
    dq = ca.vertcat(*manifold_rates(pose.by_theta, pose.by_alpha, x[0], x[2]))
    return ca.Function("lift", [x], [ca.vertcat(*pose.q), dq])
