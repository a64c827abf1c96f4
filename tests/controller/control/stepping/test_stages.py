"""Each stage of stepping on plain numbers, against Pinocchio, an ODE solver or OSQP."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from rabbit_safe.bundle.pendulum import leg_angles, pendulum_of
from rabbit_safe.control.stepping import placement, torques
from rabbit_safe.control.stepping.body import body_of, knee_bend, leg_length
from rabbit_safe.control.stepping.legs import Tasks
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import skeleton
from rabbit_safe.tracing.calls import on_records
from rabbit_safe.tracing.records import evaluate


def state(bundle, rng, size=1.0):
    """Return a pose and rates in the middle of a step."""
    angles = np.array([0.2, 0.0, 0.2, 0.0, 0.6]) + size * rng.uniform(-0.1, 0.1, 5)
    rates = size * rng.uniform(-1, 1, 5)
    return (np.array(leg_angles(bundle.robot, *values)) for values in (angles, rates))


def test_the_pendulum_has_the_robots_momentum_and_moves_as_its_place_does(bundle):
    dynamics, model, rng = Dynamics(bundle.robot), bundle.pendulum, np.random.default_rng(0)
    for _ in range(5):
        q, dq = state(bundle, rng)
        now, later = (evaluate(body_of, bundle, Estimate(q + t * dq, dq)) for t in (0, 1e-6))
        assert now.speed * model.inertia == pytest.approx(dynamics.mass_matrix(q)[0] @ dq)
        assert (later.place - now.place) / 1e-6 == pytest.approx(now.speed, abs=0.04)
        linear = model.pivot + model.by_foot * now.foot[0] + model.by_pitch * np.sin(q[0])
        assert now.pivot == pytest.approx(linear, abs=0.01)


def test_coasting_solves_the_pendulums_equation(bundle):
    q, dq = state(bundle, np.random.default_rng(1))
    body, rate = evaluate(body_of, bundle, Estimate(q, dq)), bundle.pendulum.rate
    start = body.place, body.speed
    solved = solve_ivp(lambda _, y: (y[1], rate**2 * (y[0] - 0.03)), (0, 0.4), start, rtol=1e-9)
    assert evaluate(placement.coast, bundle, body, 0.03, 0.4) == pytest.approx(
        solved.y[:, -1], 1e-4
    )


@pytest.mark.parametrize("bend", [0.1, 0.5, 1.4])
def test_a_legs_length_is_that_of_the_skeleton(bundle, bend):
    length = np.hypot(*skeleton(bundle.robot, [0.0, 0.3, bend, 0.0, 0.0]).hip)
    assert (leg_length(bundle, bend), knee_bend(bundle, length)) == pytest.approx((length, bend))


def test_a_weaker_knee_is_bent_less_and_a_longer_leg_topples_more_slowly(bundle):
    robot, model = bundle.robot, bundle.pendulum
    weak = pendulum_of(robot, replace(bundle.limits, knee_torque=20.0), bundle.manifold)
    assert weak.knees[1] == pytest.approx(model.knees[1] * 2 / 3)
    tall = replace(robot, tibia=replace(robot.tibia, length=0.8))
    assert pendulum_of(tall, bundle.limits, bundle.manifold).rate < model.rate


@pytest.fixture(scope="module")
def solve(bundle):
    """The QP, solved again from its own multipliers until those have settled."""
    five, tasks = [0.0] * 5, Tasks(0.0, 0.0, 0.0, 0.0)
    once = on_records(
        lambda *given: torques.solve(bundle, *given), five, five, tasks, torques.NO_MULTIPLIERS
    )

    def settled(q, dq, wanted):
        multipliers = torques.NO_MULTIPLIERS
        for _ in range(300):
            torque, multipliers = once(q, dq, Tasks(*wanted), multipliers)
        return np.array(torque)

    return settled


def tasks_under(bundle, q, dq, torque):
    """Return the four tasks' accelerations and the ground's force, by Pinocchio."""
    dynamics, share = Dynamics(bundle.robot), bundle.robot.tibia.length / bundle.robot.leg
    ddq = dynamics.acceleration(q, dq, torque).copy()
    swing = ddq[0] + ddq[3] + share * ddq[4]
    return np.array([ddq[0], ddq[2], swing, ddq[4]]), dynamics.ground_force(q, dq, ddq)


def test_within_the_limits_the_torques_give_the_wanted_accelerations(bundle, solve):
    rng = np.random.default_rng(2)
    for _ in range(5):
        (q, dq), wanted = state(bundle, rng, 0.5), rng.uniform(-2, 2, 4)
        assert tasks_under(bundle, q, dq, solve(q, dq, wanted))[0] == pytest.approx(wanted)


def test_past_the_torque_limits_it_finds_what_another_solver_does(bundle, solve):
    rng, costs = np.random.default_rng(3), np.array(torques._COSTS)
    for _ in range(4):
        (q, dq), wanted = state(bundle, rng, 0.5), rng.choice([-1, 1]) * np.array([15, 3, 25, 10])

        def cost(torque, q=q, dq=dq, wanted=wanted):
            return np.sum((costs * (tasks_under(bundle, q, dq, torque)[0] - wanted)) ** 2)

        best = minimize(cost, np.zeros(4), bounds=[(-30, 30)] * 4, tol=1e-12)
        assert best.fun > 1 and solve(q, dq, wanted) == pytest.approx(best.x, abs=0.3)


def test_a_knee_is_braked_before_the_end_of_its_range_whatever_is_wanted(bundle, solve):
    q = np.array(leg_angles(bundle.robot, 0.2, 0.0, 0.2, 0.0, 0.08))
    dq = np.array(leg_angles(bundle.robot, 0.0, 0.0, 0.0, 0.0, -1.2))
    assert tasks_under(bundle, q, dq, solve(q, dq, [0, 0, 0, -30]))[0][3] > 20


def test_the_foot_keeps_its_grip_on_a_slippery_floor(bundle):
    q, dq = state(bundle, np.random.default_rng(4), 0.0)
    wanted, ratios = Tasks(-8.0, 0.0, 0.0, 0.0), []
    for friction in (0.7, 0.08):
        slippery = replace(bundle, limits=replace(bundle.limits, friction=friction))
        torque, _ = evaluate(torques.solve, slippery, list(q), list(dq), wanted, [0.0] * 10)
        along, normal = tasks_under(bundle, q, dq, np.array(torque))[1]
        ratios.append((abs(along) + bundle.limits.force_reserve) / normal)
    assert ratios[0] > 0.1 and ratios[1] < 0.085
