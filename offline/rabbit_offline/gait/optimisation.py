"""The periodic walk at zero lean, by trajectory optimisation."""

import math

import casadi as ca
import numpy as np
from scipy.optimize import newton

from rabbit_offline.gait.collocation import SLOWEST, GaitOptions, Step, solve
from rabbit_safe.bundle.gait import Gait
from rabbit_safe.bundle.manifold import OUTPUTS, OUTPUTS_TO_ANGLES
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import phase, skeleton
from rabbit_safe.model.robot import SWAP_LEGS, Robot
from rabbit_safe.support.errors import InfeasibleError

_END_BENDS = 40.0  # Bent curves turn an early or a late touchdown into errors in the rates.


def optimise_gait(robot: Robot, limits: Limits, options: GaitOptions) -> Gait:
    """Return a periodic walk within the limits. Raises `InfeasibleError` if IPOPT finds none."""
    leg = robot.leg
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
    step = Step(problem, robot, limits, options)
    step.walk(options.max_pitch)
    problem.subject_to(step.duration == options.step_length / options.speed)
    problem.minimize(step.effort**0.125 + 0.01 * step.roughness)

    half, guess = _first_guess(leg, options)
    problem.set_initial(step.bezier, guess)
    problem.set_initial(step.ends, [-half, half])
    problem.set_initial(step.rates, max(options.speed / leg, SLOWEST))
    failure = (
        f"no gait found at {options.speed:g} m/s with {options.step_length:g} m steps, "
        f"{limits.certified_torque(robot).min():g} N m after reserves "
        f"and friction {limits.friction:g}"
    )
    advice = "try a lower gait.speed, another gait.step_length or higher limits"
    gait = solved_gait(step, solve(problem, failure, advice, tol=1e-9))
    if options.smoothness or options.zero_of_lean != (None, None):
        return _refined(robot, limits, options, gait)
    return gait


def _refined(robot: Robot, limits: Limits, options: GaitOptions, gait: Gait) -> Gait:
    """Return a walk with a fixed zero of lean, on which late torques and landings do less harm."""
    problem = ca.Opti()
    step = Step(problem, robot, limits, options)
    step.walk(np.inf)
    step.begin_at(gait)
    step.keep_zero_of_lean(gait)
    problem.subject_to(step.duration == options.step_length / options.speed)
    harshness = step.jerk**0.25 + step.jolt + _END_BENDS * step.end_bends
    problem.minimize(step.effort**0.125 + 0.01 * step.roughness + options.smoothness * harshness)
    failure = "no gait found with that smoothness and pitch"
    advice = "try a lower gait.smoothness, or leave out gait.touchdown_pitch and gait.mean_pitch"
    return solved_gait(step, solve(problem, failure, advice, tol=1e-9))


def solved_gait(step: Step, solution: ca.OptiSol) -> Gait:
    """Return the step, with the touchdown's height and the swap of the legs made exact."""
    robot, unknowns = step.robot, (step.bezier, step.ends, step.rates)
    bezier, ends, rates = (np.array(solution.value(unknown)) for unknown in unknowns)

    def last_pose(theta: float) -> Array:
        return OUTPUTS_TO_ANGLES @ bezier[:, -1] + np.array([0, theta, 0, 0, 0])

    last = float(newton(lambda t: skeleton(robot, last_pose(t)).swing_foot[1], ends[1], tol=1e-14))
    first_pose = last_pose(last)[SWAP_LEGS]
    bezier[:, 0] = first_pose[OUTPUTS]
    return Gait((float(phase(first_pose)), last), bezier, rates)


def _first_guess(leg: float, options: GaitOptions) -> tuple[float, Array]:
    knee = options.knee_bend + 0.1
    half = math.asin(min(options.step_length / (2 * leg * math.cos(knee / 2)), 0.95))
    s = np.linspace(0, 1, options.degree + 1)
    swing_knee = knee + 0.6 * np.sin(np.pi * s)
    swing_hip = half * np.cos(np.pi * s) - swing_knee / 2 - 0.05
    return half, np.array([0.05 + 0 * s, knee + 0 * s, swing_hip, swing_knee])
