import numpy as np
import pytest

from rabbit_safe import Controller
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.robot import SWAP_LEGS
from rabbit_safe.simulator import Disturbances, make_plant


def approach(bundle, past=0.0, contacts=None):
    """Return a controller that has followed the gait to `past` rad beyond touchdown.

    Then come the time, the angles and the rates of the next sample, had nothing struck the foot.
    """
    controller, last = Controller(bundle, qp="exact"), bundle.theta_range[1]
    phases, rate = [last + past], bundle.manifold.gait.phase_rate
    for _ in range(60):
        phases.insert(0, phases[0] - 0.001 * rate(phases[0]))
    *samples, final = zip(*bundle.lift([[x, rate(x), 0, 0] for x in phases]), strict=True)
    for tick, (q, dq) in enumerate(samples):
        assert controller.step(tick / 1000, q, dq, 0.0, contacts=contacts).stance == "left"
    return controller, 0.06, *final


def rates_after_impact(bundle, q, dq):
    return Dynamics(bundle.robot).impact(q, dq).dq[SWAP_LEGS]


@pytest.mark.parametrize("past", [-0.004, 0.0, 0.004])
def test_the_legs_change_with_the_impact_wherever_the_ground_is(bundle, past):
    controller, t, q, dq = approach(bundle, past)
    assert controller.step(t, q, rates_after_impact(bundle, q, dq), 0.0).stance == "right"


def test_halfway_through_a_soft_impact_the_state_is_the_one_that_it_will_leave(bundle):
    controller, t, q, dq = approach(bundle, 1e-6)
    after = rates_after_impact(bundle, q, dq)
    command = controller.step(t, q, (dq + after) / 2, 0.0)
    expected = Controller(bundle).step(0.0, q, after, 0.0)
    assert command.stance == expected.stance == "right"
    assert (command.dtheta, command.dalpha) == pytest.approx((expected.dtheta, 0), abs=0.05)


def test_a_foot_switch_changes_the_legs_and_its_bounce_does_not_change_them_back(bundle):
    controller, t, q, dq = approach(bundle, 1e-6)
    for contacts in ((True, True), (True, False), (False, False), (False, True)):
        assert controller.step(t, q, dq, 0.0, contacts=contacts).stance == "right"


def test_a_switch_alone_does_not_land_a_foot_that_is_in_the_air(bundle):
    controller, t, q, dq = approach(bundle, -0.01, contacts=(True, False))
    assert controller.step(t, q, dq, 0.0, contacts=(True, True)).stance == "left"


@pytest.mark.parametrize("joint", range(5))
def test_nor_does_one_rate_that_jumps_as_in_an_impact(bundle, joint):
    controller, t, q, dq = approach(bundle, 1e-6)
    dq[joint] = rates_after_impact(bundle, q, dq)[joint]
    assert controller.step(t, q, dq, 0.0).stance == "left"


def test_a_scuff_in_the_middle_of_the_step_changes_nothing(bundle):
    controller, theta = Controller(bundle), np.mean(bundle.theta_range)
    (q,), (dq,) = bundle.lift([theta, bundle.manifold.gait.phase_rate(theta), 0, 0])
    for contacts in ((True, False), (True, True), (False, True)):
        assert controller.step(0.0, q, dq, 0.0, contacts=contacts).stance == "left"


@pytest.mark.parametrize("settings", [{"noise": 1}, {"slope": -0.005}, {"slope": 0.003}])
def test_in_a_walk_it_names_the_plants_stance_leg_in_every_tick(bundle, settings):
    controller = Controller(bundle, qp="exact")
    plant = make_plant("rigid", bundle.robot, bundle.limits, Disturbances(**settings))
    plant.reset(*bundle.start_state())
    while plant.steps < 3:
        command = controller.step(plant.time, *plant.measure(), 0.0)
        assert plant.fall is None and (command.stance == "left") == plant.contacts[0]
        plant.advance(command.torque, 0.001)
