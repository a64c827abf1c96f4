"""The reduced model, the gait and the steady walks against the full model on Pinocchio."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp, trapezoid

from rabbit_offline.gait import GaitOptions, optimise_gait
from rabbit_offline.gait.shaping import build_manifold
from rabbit_offline.reduced import ReducedModel, features
from rabbit_offline.reduced.orbits import steady_lean_range, steady_walk
from rabbit_safe import InfeasibleError
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import skeleton
from rabbit_safe.simulator import Scenario


@pytest.mark.parametrize("name", ["bundle", "adapted"])
def test_reduced_and_full_trajectories_agree(request, name):
    bundle = request.getfixturevalue(name)
    model = ReducedModel(bundle.robot, bundle.limits, bundle.manifold)
    dynamics = Dynamics(bundle.robot)

    def lifted(state):
        return np.ravel(bundle.lift(bundle.manifold.from_step_phase(state)))

    def both(t, state):
        (theta, dtheta, alpha, dalpha), q, dq = np.split(state, [4, 9])
        u, terms = 6 * np.cos(9 * t), model.terms(theta, alpha)
        each = features(dtheta, dalpha, u)
        reduced = [dtheta, terms.acceleration @ each, dalpha, u]
        return np.r_[reduced, dq, dynamics.acceleration(q, dq, terms.torque @ each)]

    x = [model.theta_range[0], 1.3, 0.2, -0.5]
    start = np.r_[x, lifted(x)]
    end = solve_ivp(both, (0, 0.3), start, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert end[0] > x[0] + 0.2
    assert end[4:] == pytest.approx(lifted(end[:4]), abs=1e-6)


def test_the_simulated_walk_settles_into_the_steady_one(shipped_model, bundle):
    lean = steady_lean_range(shipped_model)[1] / 2
    walk = steady_walk(shipped_model, lean)
    log = Scenario(str(lean), naive=True, qp="exact", duration=9).run(bundle)
    expected = np.interp(log.theta[-600:], walk[:, 0], walk[:, 1])
    assert log.dtheta[-600:] == pytest.approx(expected, abs=0.02)


def test_a_new_gait_is_periodic_at_the_asked_speed_within_the_limits(bundle):
    robot, options = bundle.robot, GaitOptions(speed=0.5, step_length=0.35, degree=6)
    gait = optimise_gait(robot, bundle.limits, options)
    model = ReducedModel(robot, bundle.limits, build_manifold(robot, gait))
    theta, dtheta = steady_walk(model, 0.0).T[:2]
    assert dtheta == pytest.approx(gait.phase_rate(theta), abs=0.01)
    assert 0.35 / trapezoid(1 / dtheta, theta) == pytest.approx(0.5, rel=0.01)
    ahead, height = skeleton(robot, model.manifold.pose(theta, 0.0)).swing_foot
    assert ahead[-1] == pytest.approx(0.35, abs=1e-6)
    assert height[len(height) // 2] > 0.99 * options.clearance


def test_a_gait_takes_the_zero_of_lean_that_is_asked_for(bundle):
    options = GaitOptions(degree=6, touchdown_pitch=0.15, mean_pitch=0.17)
    gait = optimise_gait(bundle.robot, bundle.limits, options)
    theta = np.linspace(*gait.theta_range, 201)
    pitch = build_manifold(bundle.robot, gait).pose(theta, 0.0)[0]
    assert (pitch[-1], pitch.mean()) == pytest.approx((0.15, 0.17), abs=1e-3)


@pytest.mark.parametrize(
    ("torque", "length", "cause"),
    [(30.0, 1.6, "too long for legs"), (1.0, 0.4, "use up the whole")],
)
def test_an_impossible_gait_names_its_cause(bundle, torque, length, cause):
    limits = replace(bundle.limits, hip_torque=torque)
    with pytest.raises(InfeasibleError, match=cause):
        optimise_gait(bundle.robot, limits, GaitOptions(step_length=length))
