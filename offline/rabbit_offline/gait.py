"""A periodic walk by trajectory optimisation, with CasADi and IPOPT.

The unknowns are the Bézier curves, the phase's range and the angular momentum at each node. The
cost is the torque that the same curves would need at a higher speed, because speed is what a
forward lean spends: a gait that is cheap when hurried has a large viability kernel.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import newton

from rabbit_offline.options import Options, number
from rabbit_safe.bundle.gait import Gait, bezier_to_powers
from rabbit_safe.bundle.manifold import OUTPUTS, OUTPUTS_TO_ANGLES
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.errors import InfeasibleError
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import gravity_loads, loads, phase, skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Robot

_NODES = 33
_JOINT_ROOM = 0.08  # rad from each joint limit, which leaning and tracking errors use
_FRICTION_SHARE = 0.75
_SLOWEST = 0.3  # rad/s


@dataclass(frozen=True)
class GaitOptions(Options):
    """What the nominal walk should look like."""

    speed: float = number(0.6, 0.05, 5.0, "mean walking speed, m/s")
    step_length: float = number(0.4, 0.02, 2.0, "distance from foot to foot, m")
    clearance: float = number(0.02, 0.002, 0.3, "least height of the swing foot at mid-step, m")
    degree: int = number(8, 4, 10, "degree of the Bézier curves")
    hurry: float = number(1.4, 1.0, 3.0, "the torque is minimised at this multiple of the speed")
    landing: float = number(0.8, 0.1, 10.0, "the foot lands at about this multiple of the speed")
    knee_bend: float = number(0.1, 0.0, 1.2, "least bend of either knee, rad")
    max_pitch: float = number(0.3, 0.01, 1.0, "largest pitch of the torso either way, rad")


def optimise_gait(robot: Robot, limits: Limits, options: GaitOptions) -> Gait:
    """Return a periodic walk within the limits. Raises `InfeasibleError` if IPOPT finds none."""
    leg = robot.femur.length + robot.tibia.length
    if options.step_length >= 1.8 * leg:
        raise InfeasibleError(
            f"no gait: gait.step_length is {options.step_length:g} m, "
            f"too long for legs of {leg:g} m"
        )
    if limits.certified_torque(robot).min() <= 0:
        raise InfeasibleError(
            "no gait: the torque reserve and static friction use up the whole torque limit"
        )
    problem = ca.Opti()
    bezier, ends = problem.variable(4, options.degree + 1), problem.variable(2)
    rates = problem.variable(_NODES)
    node = _node_function(robot, options)
    nodes = [
        node(bezier=bezier, ends=ends, s=s, rate=rates[k])
        for k, s in enumerate(np.linspace(0, 1, _NODES))
    ]
    spacing = (ends[1] - ends[0]) / (_NODES - 1)
    _follow_dynamics(problem, nodes, spacing)
    _respect_limits(problem, nodes, robot, limits, options)
    _repeat_after_impact(problem, nodes[-1], nodes[0], robot, limits, options)
    problem.subject_to(rates >= _SLOWEST)
    problem.subject_to(ends[1] - ends[0] >= 0.02)
    duration = spacing * ca.sum1(1 / rates[1:] + 1 / rates[:-1]) / 2
    problem.subject_to(duration == options.step_length / options.speed)

    allowed = limits.certified_torque(robot)
    effort = sum(
        ca.sum1((n[torque] / allowed) ** 8) for n in nodes for torque in ("torque", "hurried")
    )
    bends = bezier[:, 2:] - 2 * bezier[:, 1:-1] + bezier[:, :-2]
    problem.minimize((effort / _NODES) ** 0.125 + 0.01 * ca.sumsqr(bends))

    half, guess = _first_guess(leg, options)
    problem.set_initial(bezier, guess)
    problem.set_initial(ends, [-half, half])
    problem.set_initial(rates, max(options.speed / leg, _SLOWEST))
    ipopt: dict[str, Any] = {"print_level": 0, "sb": "yes", "max_iter": 400, "tol": 1e-9}
    problem.solver("ipopt", {"print_time": False, "expand": True}, ipopt)
    try:
        solution = problem.solve()
    except RuntimeError:
        status = problem.stats()["return_status"]
        if status == "NonIpopt_Exception_Thrown":  # How IPOPT reports Ctrl-C.
            raise KeyboardInterrupt from None
        raise InfeasibleError(
            f"no gait found at {options.speed:g} m/s with {options.step_length:g} m steps, "
            f"{allowed.min():g} N m after reserves and friction {limits.friction:g} (IPOPT: "
            f"{status}); try a lower gait.speed, another gait.step_length or higher limits"
        ) from None
    values = (np.array(solution.value(unknown)) for unknown in (bezier, ends, rates))
    return _close_exactly(robot, *values)


def _entries(vector: Any) -> list[Any]:
    return list(ca.vertsplit(vector))


def _node_function(robot: Robot, options: GaitOptions) -> ca.Function:
    """Return the pose, the rates and the loads at one phase, as a function of the unknowns."""
    bezier, ends = ca.SX.sym("bezier", 4, options.degree + 1), ca.SX.sym("ends", 2)
    s, rate = ca.SX.sym("s"), ca.SX.sym("rate")
    span = ends[1] - ends[0]
    powers = ca.vertcat(*(s**k for k in range(options.degree + 1)))
    pose = ca.DM(OUTPUTS_TO_ANGLES) @ bezier @ ca.DM(bezier_to_powers(options.degree)) @ powers
    pose[1] += ends[0] + span * s
    slope = ca.jacobian(pose, s) / span
    q, tangent, bend = map(_entries, (pose, slope, ca.jacobian(slope, s) / span))
    inertial = ca.vertcat(*loads(robot, q, tangent))
    curving = ca.vertcat(*loads(robot, q, bend, tangent))
    weight = ca.vertcat(*gravity_loads(robot, q))
    viscous = ca.vertcat(0, ca.DM([d.viscous_friction for d in robot.drives]) * slope[1:], 0, 0)

    def needed(dtheta: Any) -> Any:
        bias = curving * dtheta**2 + weight + viscous * dtheta
        return bias - inertial * bias[0] / inertial[0]

    # A faster walk on the same curves has the same extra energy throughout the step.
    extra = (options.hurry**2 - 1) * (span * options.speed / options.step_length) ** 2
    outputs = {
        "q": pose,
        "dq": slope * rate,
        "torque": needed(rate)[1:5],
        "hurried": needed(ca.sqrt(rate**2 + extra))[1:5],
        "force": needed(rate)[5:],
        "inertia": inertial[0],
        "energy": (inertial[0] * rate) ** 2 / 2,
        "energy_slope": -inertial[0] * weight[0],
        "foot": ca.vertcat(*skeleton(robot, q).swing_foot),
        "foot_slope": ca.vertcat(*skeleton_rates(robot, q, tangent).swing_foot),
    }
    names = ["bezier", "ends", "s", "rate"]
    return ca.Function("node", [bezier, ends, s, rate], [*outputs.values()], names, [*outputs])


def _follow_dynamics(problem: ca.Opti, nodes: list[Any], spacing: Any) -> None:
    """Collocate d(momentum² / 2)/dtheta = inertia * gravity's moment, to third order."""
    slopes = [node["energy_slope"] for node in nodes]
    for k in range(_NODES - 1):
        beyond = (k, k + 1, k + 2) if k % 2 == 0 else (k + 1, k, k - 1)
        gain = spacing * sum(w * slopes[i] for w, i in zip((5, 8, -1), beyond, strict=True)) / 12
        change = nodes[k + 1]["energy"] - nodes[k]["energy"]
        problem.subject_to((change - gain) / nodes[k]["inertia"] ** 2 == 0)


def _respect_limits(
    problem: ca.Opti, nodes: list[Any], robot: Robot, limits: Limits, options: GaitOptions
) -> None:
    low, high = limits.angles.T + np.array([[_JOINT_ROOM], [-_JOINT_ROOM]])
    low[[2, 4]] = np.maximum(low[[2, 4]], options.knee_bend)
    low[0], high[0] = max(low[0], -options.max_pitch), min(high[0], options.max_pitch)
    if (low >= high).any():
        raise InfeasibleError(
            "no gait: the joint limits, gait.knee_bend and gait.max_pitch leave a joint no room"
        )
    allowed, weight = limits.certified_torque(robot), robot.total_mass * GRAVITY
    for node, s in zip(nodes, np.linspace(0, 1, _NODES), strict=True):
        problem.subject_to(problem.bounded(low, node["q"], high))
        problem.subject_to(problem.bounded(-0.9, node["torque"] / allowed, 0.9))
        _inside_cone(problem, node["force"] / weight, limits, limits.force_reserve / weight)
        if 0 < s < 1:
            problem.subject_to(node["foot"][1] >= (1 - (2 * s - 1) ** 4) * options.clearance)


def _inside_cone(problem: ca.Opti, force: Any, limits: Limits, reserve: float) -> None:
    for sign in (-1, 1):
        problem.subject_to(
            _FRICTION_SHARE * limits.friction * force[1] + sign * force[0] >= reserve
        )


def _repeat_after_impact(
    problem: ca.Opti, end: Any, start: Any, robot: Robot, limits: Limits, options: GaitOptions
) -> None:
    """The foot lands a step ahead, and the rigid impact gives the step's first state again."""
    problem.subject_to(end["foot"] == [options.step_length, 0])
    problem.subject_to(start["q"] == end["q"][SWAP_LEGS])
    q = _entries(start["q"])
    forward, up = skeleton_rates(robot, _entries(end["q"]), _entries(end["dq"])).swing_foot
    # A kick would skid on a real floor, and a graze would make the moment of touchdown uncertain.
    gentle = options.landing * options.speed
    problem.subject_to(problem.bounded(-gentle, forward, gentle))
    problem.subject_to(problem.bounded(0.7 * gentle, -up, 1.4 * gentle))
    before = loads(robot, q, _entries(end["dq"][SWAP_LEGS]), gravity=up, drag=forward)
    impulses = ca.vertcat(*loads(robot, q, _entries(start["dq"]))) - ca.vertcat(*before)
    problem.subject_to(impulses[:5] == 0)
    _inside_cone(problem, impulses[5:], limits, 0.0)


def _first_guess(leg: float, options: GaitOptions) -> tuple[float, Array]:
    knee = options.knee_bend + 0.1
    half = math.asin(min(options.step_length / (2 * leg * math.cos(knee / 2)), 0.95))
    s = np.linspace(0, 1, options.degree + 1)
    swing_knee = knee + 0.6 * np.sin(np.pi * s)
    swing_hip = half * np.cos(np.pi * s) - swing_knee / 2 - 0.05
    return half, np.array([0.05 + 0 * s, knee + 0 * s, swing_hip, swing_knee])


def _close_exactly(robot: Robot, bezier: Array, ends: Array, rates: Array) -> Gait:
    """Remove the solver's tolerance from the touchdown height and the swap of the legs."""

    def last_pose(theta: float) -> Array:
        return OUTPUTS_TO_ANGLES @ bezier[:, -1] + np.array([0, theta, 0, 0, 0])

    last = float(newton(lambda t: skeleton(robot, last_pose(t)).swing_foot[1], ends[1], tol=1e-14))
    first_pose = last_pose(last)[SWAP_LEGS]
    bezier[:, 0] = first_pose[OUTPUTS]
    return Gait((float(phase(first_pose)), last), bezier, rates)
