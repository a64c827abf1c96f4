"""A last step that leaves the gait and lands so that the robot cannot pass over its front foot.

Like the gait, it is a set of curves over the phase, so one plan serves a range of speeds. It is
checked at the slowest and the fastest of them, and the fastest is made as high as it can be.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.polynomial import polynomial

from rabbit_offline.plans import problem as shared
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import free_ankle
from rabbit_safe.bundle.gait import bezier_to_powers
from rabbit_safe.bundle.leans import steady_walk
from rabbit_safe.bundle.plans import capture_point, pendulum_time
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import gravity_loads, loads, phase, skeleton, skeleton_rates
from rabbit_safe.model.robot import SWAP_LEGS

_NODES, _DEGREE = 21, 6
_BRANCH = 0.25  # Share of the step at which it leaves the gait
_SLOWEST, _FASTEST = 0.75, (0.85, 1.25, 1.5)  # The momentum there, over the gait's; see `_fastest`
_USUAL_DECAY, _SLOWING_STEPS = 0.67, 5  # Rabbit's decay, rounded up, and the steps before a stop
_SPARE = 0.06  # Leg lengths by which the capture point stays behind the front foot
_TORQUE_SHARE = 0.9
_CLEARANCE = 0.025  # Leg lengths, or the gait's own at the branch if that is less
_HIGHEST = 0.15  # Leg lengths
_GRIP = 0.05  # Body weights inside the cone
_LANDING = (0.1, 0.15)  # The foot's most speed forward and least speed down, in legs per unit time


class LastStep(NamedTuple):
    """`Plans.last_phases`, `Plans.last_step` and `Plans.last_momenta`."""

    phases: Array
    coefficients: Array
    momenta: Array


def plan_last_step(bundle: Bundle, landing: Array) -> LastStep:
    """Return a step that lands with the feet as in the standing pose `landing`, and near it.

    Raises `InfeasibleError` if there is none.
    """
    robot, problem, gait = bundle.robot, ca.Opti(), shared.gait_state(bundle, _BRANCH)
    (pose,), (rates,) = bundle.lift(gait)
    momentum, leg = loads(robot, pose, rates)[0], robot.leg
    free, span, fastest = problem.variable(5, _DEGREE - 1), problem.variable(), problem.variable()
    points = ca.horzcat(pose, pose + rates / gait[1] * span / _DEGREE, free)
    evenly = np.linspace(0, 1, _DEGREE + 1)[None, 2:]
    problem.subject_to(phase([free[k, :] for k in range(3)]) == gait[0] + span * evenly)
    coefficients = points @ bezier_to_powers(_DEGREE)
    q, slope, bend = (coefficients @ _powers(order) / span**order for order in range(3))

    # Half the square of the momentum, in units of the gait's, gains the same at any speed.
    gained, node = problem.variable(1, _NODES), _node_function(bundle).map(_NODES)
    slow, fast = (
        node(q=q, slope=slope, bend=bend, momentum=momentum * ca.sqrt(share**2 + 2 * gained))
        for share in (_SLOWEST, fastest)
    )
    gain = span / (_NODES - 1) * fast["energy_slope"] / momentum**2
    problem.subject_to(ca.diff(gained, 1, 1) == (gain[:-1] + gain[1:]) / 2)
    problem.subject_to(gained[0] == 0)
    problem.subject_to(gained >= -0.4 * _SLOWEST**2)
    problem.subject_to(problem.bounded(_FASTEST[0], fastest, _fastest(bundle)))
    problem.subject_to(span >= 0.02)

    shared.keep_joints(problem, bundle, q[:, 2:])
    for walk in (slow, fast):
        shared.keep_torques(problem, bundle, walk["torque"], _TORQUE_SHARE)
        shared.keep_grip(problem, bundle, walk["force"] / shared.weight(bundle), _GRIP)
    height = min(_CLEARANCE * leg, 0.9 * skeleton(robot, pose).swing_foot[1])
    descent = 1 - np.linspace(0, 1, _NODES)[None, 2:-1] ** 8
    problem.subject_to(problem.bounded(height * descent, fast["foot"][1, 2:-1], _HIGHEST * leg))
    problem.subject_to(fast["foot"][:, -1] == [-skeleton(robot, landing).swing_foot[0], 0])

    after = problem.variable(5)
    impulses, point, foot_speed = _impact_function(bundle)(q[:, -1], fast["dq"][:, -1], after)
    unit = pendulum_time(robot)
    problem.subject_to(impulses[:5] / momentum == 0)
    problem.subject_to(point / leg <= -_SPARE)
    problem.subject_to(problem.bounded(-_LANDING[0], foot_speed[0] * unit / leg, _LANDING[0]))
    problem.subject_to(-foot_speed[1] * unit / leg >= _LANDING[1])

    effort = ca.diag(1 / shared.usual_torque(bundle)) @ ca.horzcat(slow["torque"], fast["torque"])
    astray = ca.DM([0.5, 0.5, 2, 0.5, 2]) * (q[SWAP_LEGS, -1] - landing)
    catch = 3 * ca.sumsqr(astray) + 0.3 * ca.sumsqr(unit * after)
    problem.minimize(0.5 * ca.sumsqr(effort) / _NODES + catch - 10 * fastest)

    end = landing[SWAP_LEGS]
    problem.set_initial(free, pose[:, None] + (end - pose)[:, None] * evenly)
    problem.set_initial(span, phase(end) - gait[0])
    problem.set_initial(fastest, 1.0)
    shared.use_ipopt(problem)
    value = shared.solve(problem, "last step").value
    momenta = momentum * np.array([_SLOWEST, value(fastest)])
    return LastStep(gait[0] + np.array([0.0, value(span)]), value(coefficients).T, momenta)


def _fastest(bundle: Bundle) -> float:
    """Return the most momentum that is worth planning for, over the gait's.

    Light legs lose little at an impact, so such a robot has more left when it is due to stop.
    """
    decay = steady_walk(bundle.robot, bundle.manifold, 0.0).decay
    _, usual, most = _FASTEST
    return min(1 + (usual - 1) * max(decay / _USUAL_DECAY, 1.0) ** _SLOWING_STEPS, most)


def _powers(order: int) -> Array:
    """Return a derivative of 1, s, s², ... at each node, (degree + 1, nodes)."""
    derivative = polynomial.polyder(np.eye(_DEGREE + 1), order)
    return np.asarray(polynomial.polyval(np.linspace(0, 1, _NODES), derivative), float)


def _node_function(bundle: Bundle) -> ca.Function:
    """Return what following the curves takes, from their value and derivatives at one phase."""
    robot, momentum = bundle.robot, ca.SX.sym("momentum")
    curves = [ca.SX.sym("x", 5) for _ in range(3)]
    q, slope, bend = map(ca.vertsplit, curves)
    per_phase, weight = loads(robot, q, slope), ca.vertcat(*gravity_loads(robot, q))
    dtheta = momentum / per_phase[0]
    needed = ca.vertcat(*loads(robot, q, bend, slope)) * dtheta**2 + weight
    needed += shared.viscous_loads(bundle, curves[1] * dtheta)
    _, taken = free_ankle(ca.vertsplit(needed), per_phase)
    outputs: dict[str, Any] = {
        "dq": curves[1] * dtheta,
        "torque": ca.vertcat(*taken[:4]),
        "force": ca.vertcat(*taken[4:]),
        "energy_slope": -per_phase[0] * weight[0],
        "foot": ca.vertcat(*skeleton(robot, q).swing_foot),
    }
    names = ["q", "slope", "bend", "momentum"]
    results = [*outputs.values()]
    return ca.Function("node", [*curves, momentum], results, names, [*outputs], {"cse": True})


def _impact_function(bundle: Bundle) -> ca.Function:
    """Return the impulses that give the rates `after`, the capture point, and the foot's speed."""
    robot, symbols = bundle.robot, [ca.SX.sym("x", 5) for _ in range(3)]
    q, dq, after = map(ca.vertsplit, symbols)
    forward, up = skeleton_rates(robot, q, dq).swing_foot
    landed, before = ([values[k] for k in SWAP_LEGS] for values in (q, dq))
    momenta = loads(robot, landed, before, rise=up, drag=forward)
    impulses = ca.vertcat(*loads(robot, landed, after)) - ca.vertcat(*momenta)
    point = capture_point(robot, landed, momenta[0])
    return ca.Function("impact", symbols, [impulses, point, ca.vertcat(forward, up)], {"cse": True})
