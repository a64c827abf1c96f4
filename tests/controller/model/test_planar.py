"""The closed-form mechanics against Pinocchio, and both against conservation laws."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe.model.dynamics import Dynamics, floating_model
from rabbit_safe.model.planar import loads, skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, Drive, Link
from rabbit_safe.model.urdf import from_urdf, to_urdf
from rabbit_safe.support.errors import InputError


@pytest.fixture(params=["rabbit", "lopsided and geared"])
def robot(request, bundle):
    if request.param == "rabbit":
        return bundle.robot
    torso, tibia = Link(9.0, 0.5, (0.03, 0.2), 0.9), Link(2.0, 0.45, (-0.02, -0.2), 0.1)
    return replace(bundle.robot, torso=torso, tibia=tibia, hip=Drive(0.8), knee=Drive(0.5))


def random_states(count=10):
    return np.random.default_rng(0).uniform(-1.5, 1.5, (count, 3, 5))


def test_rabbit_has_the_published_mass(bundle):
    assert pin.computeTotalMass(floating_model(bundle.robot)) == pytest.approx(32.0)


def test_inverse_dynamics_undo_pinocchios_forward_dynamics(robot):
    dynamics = Dynamics(robot)
    for q, dq, torque in random_states():
        ddq = dynamics.acceleration(q, dq, 20 * torque[1:])
        expected = [0, *20 * torque[1:], *dynamics.ground_force(q, dq, ddq)]
        assert loads(robot, q, ddq, dq, gravity=GRAVITY) == pytest.approx(expected, abs=1e-9)


def test_the_feet_are_where_pinocchio_puts_them(robot):
    model = floating_model(robot)
    data = model.createData()
    for q, _, _ in random_states():
        body = skeleton(robot, q)
        pin.framesForwardKinematics(model, data, np.r_[body.hip, q])
        for name, expected in (("left_foot", (0, 0)), ("right_foot", body.swing_foot)):
            found = data.oMf[model.getFrameId(name)].translation[::2]
            assert found == pytest.approx(expected, abs=1e-12)


def test_rates_are_the_derivative_of_positions(robot):
    for q, dq, _ in random_states():
        ahead, behind = (np.array(skeleton(robot, q + h * dq)) for h in (1e-6, -1e-6))
        rates = np.array(skeleton_rates(robot, q, dq))
        assert rates == pytest.approx((ahead - behind) / 2e-6, abs=1e-7)


def test_the_torques_power_is_the_rate_of_energy(robot):
    dynamics = Dynamics(robot)
    for q, dq, torque in random_states():
        ddq = dynamics.acceleration(q, dq, torque[1:])
        ahead, behind = (dynamics.energy(q + h * dq, dq + h * ddq) for h in (1e-6, -1e-6))
        assert (ahead - behind) / 2e-6 == pytest.approx(torque[1:] @ dq[1:], abs=1e-5)


def test_an_impact_takes_energy_and_turning_the_torso_causes_none(bundle):
    dynamics = Dynamics(bundle.robot)
    (q,), (dq,) = bundle.lift([bundle.theta_range[1], 1.2, 0.3, 0.0])
    after = dynamics.impact(q, dq)
    assert dynamics.energy(after.q, after.dq) < dynamics.energy(q, dq)
    turning = dynamics.impact(q, np.array([1.0, -1, 0, -1, 0]))
    assert turning.impulse == pytest.approx([0, 0], abs=1e-12)


def test_a_robot_survives_its_urdf(robot):
    assert from_urdf(to_urdf(robot)) == robot


@pytest.mark.parametrize("mass", [0.0, -1.0, float("nan"), float("inf")])
def test_a_link_needs_a_real_mass(mass):
    with pytest.raises(InputError, match="mass"):
        Link(mass, 0.4, (0.0, -0.2), 0.1)
