from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import BundleError, Controller, load_bundle
from rabbit_safe.bundle.plans import standing_pose
from rabbit_safe.bundle.sampling import sample_edge, sample_set
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.control import modes
from rabbit_safe.control.standing import NEITHER, STANDING, WALKING
from rabbit_safe.control.standing.posture import AT_REST
from rabbit_safe.model.robot import SWAP_LEGS

STILL = np.zeros(5)


@pytest.fixture
def controller(bundle):
    return Controller(bundle, qp="exact")


@pytest.mark.parametrize(("order", "front"), [(slice(None), "left"), (SWAP_LEGS, "right")])
def test_the_standing_state_stands_with_either_foot_in_front(controller, order, front):
    q = controller.bundle.standing_state()[0][order]
    assert controller.posture(q, STILL, (True, True)) == (STANDING, "")
    controller.walk = False
    command = controller.step(0.0, q, STILL, 0.0)
    assert (command.mode, command.stance) == (modes.STANDING, front)


def test_a_robot_on_its_gait_walks_as_without_plans(controller, bundle):
    q, dq = bundle.start_state()
    assert controller.posture(q, dq) == (WALKING, "")
    plain = Controller(replace(bundle, plans=None), qp="exact").step(0.0, q, dq, 0.1)
    np.testing.assert_equal(controller.step(0.0, q, dq, 0.1), plain)


@pytest.mark.parametrize(
    ("pitch", "knee", "width", "cause"),
    [
        (0.25, 0.3, 0.05, "the feet are 0.05 m apart"),
        (0.25, 0.3, 0.7, "the feet are 0.70 m apart"),
        (0.25, 1.2, 0.4, "a knee is bent by 1.20 rad"),
        (1.2, 0.3, 0.4, "the torso's pitch is 1.20 rad"),
    ],
)
def test_a_pose_that_it_cannot_stand_from_is_named(controller, pitch, knee, width, cause):
    posture = controller.posture(standing_pose(controller.bundle.robot, pitch, knee, width), STILL)
    assert posture.kind == NEITHER and cause in posture.reason


def test_a_lifted_foot_and_a_bad_sample_are_named(controller):
    q = controller.bundle.standing_state()[0]
    assert "above the other" in controller.posture(q + np.eye(5)[0] * 0.3, STILL).reason
    assert "neither foot" in controller.posture(q, STILL, (False, False)).reason
    assert "one foot" in controller.posture(q, STILL, (True, False)).reason
    assert controller.posture(q * np.nan, STILL).kind == NEITHER


def test_without_plans_standing_is_refused_with_the_command_that_adds_them(bundle):
    controller = Controller(replace(bundle, plans=None), qp="exact")
    with pytest.raises(BundleError, match="rabbit-offline plan"):
        controller.walk = False
    with pytest.raises(BundleError, match="rabbit-offline plan"):
        controller.bundle.standing_state()
    assert controller.walk
    assert "rabbit-offline plan" in controller.posture(*bundle.standing_state()).reason


@pytest.mark.parametrize("name", shipped_bundles())
def test_the_slowest_states_of_the_set_are_left_to_the_regulator(name):
    bundle, rng = load_bundle(name), np.random.default_rng(0)
    q, dq = bundle.lift(np.vstack([sample_set(bundle, 2000, rng), sample_edge(bundle, 2000, rng)]))
    controller, slowest = Controller(bundle), np.abs(dq).max(axis=1).argsort()[:50]
    for k in slowest:
        controller.reset()
        assert controller.posture(q[k], dq[k]).kind == WALKING
        assert controller.step(0.0, q[k], dq[k], 0.0).mode in ("following", "guarding")


def test_a_slow_state_of_the_set_with_both_feet_low_is_not_taken_for_a_stand(bundle):
    (q,), (dq,) = bundle.lift([0.16408253, 0.125, 0.34337097, 0.25582286])
    assert np.abs(dq).max() < AT_REST
    assert Controller(bundle).step(0.0, q, dq, 0.0).mode == "guarding"
