"""Both plants on two feet, under a joint PD that shares no code with the controller."""

import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.model.robot import SWAP_LEGS
from rabbit_safe.simulator import make_plant

POSE = np.array([0.1, -0.505, 0.3, 0.005, 0.3])  # The left foot is 0.4 m ahead of the right.
REST = np.zeros(5)


@pytest.fixture(params=["mujoco"])
def plant(request, bundle):
    if request.param == "mujoco":
        pytest.importorskip("mujoco")
    return make_plant(request.param, bundle.robot, bundle.limits)


def hold(plant, seconds, pose=POSE):
    """Hold the pose, and return each pair of contacts that was seen."""
    seen = set()
    for _ in range(round(seconds * 1000)):
        plant.advance((300 * (pose - plant.q) - 10 * plant.dq)[1:], 1e-3)
        seen.add(plant.contacts)
    return seen


def assert_stands(plant):
    assert (plant.fall, plant.steps, plant.contacts) == (None, 0, (True, True))
    assert np.abs(plant.dq).max() < 0.05


@pytest.mark.parametrize("pose", [POSE, POSE[SWAP_LEGS]])
def test_it_stands_with_either_foot_ahead(plant, pose):
    plant.reset(pose, REST)
    assert hold(plant, 1.0, pose) == {(True, True)}
    assert_stands(plant)


@pytest.mark.parametrize("impulse", [-15.0, 15.0])
def test_a_push_rocks_it_on_to_one_foot_and_back(plant, impulse):
    plant.reset(POSE, REST)
    plant.push((impulse, 0.0))
    assert (impulse > 0, impulse < 0) in hold(plant, 2.0)
    assert_stands(plant)


@pytest.mark.parametrize("seed", range(3))
def test_it_can_be_dropped_in_a_rough_pose(plant, seed):
    plant.reset(POSE + np.random.default_rng(seed).uniform(-0.1, 0.1, 5), REST, drop=0.02)
    assert hold(plant, 0.05) == {(False, False)}
    hold(plant, 2.0)
    assert_stands(plant)


def test_a_hard_push_topples_it_over_its_rear_foot(plant):
    plant.reset(POSE, REST)
    plant.push((-40.0, 0.0))
    hold(plant, 1.0)
    assert plant.fall.cause == "backwards"


def test_without_torque_it_collapses(plant):
    plant.reset(POSE, REST)
    plant.advance(np.zeros(4), 1.0)
    assert plant.fall.cause == "joint limit"


@pytest.mark.parametrize("drop", [-0.01, 1.0, np.nan])
def test_a_drop_out_of_range_is_refused(plant, drop):
    with pytest.raises(InputError, match="drop is"):
        plant.reset(POSE, REST, drop)
