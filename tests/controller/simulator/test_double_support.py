"""Both plants on two feet, under a joint PD that shares no code with the controller."""

from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.model import planar
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Drive
from rabbit_safe.simulator import Disturbances, make_plant
from rabbit_safe.simulator.contact import ContactDynamics

POSE = np.array([0.1, -0.505, 0.3, 0.005, 0.3])  # The left foot is 0.4 m ahead of the right.
REST = np.zeros(5)


@pytest.fixture(params=["rigid", "mujoco"])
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


def test_a_stall_is_a_fall_at_once_only_if_it_is_meant_to_walk(plant):
    """The rear foot is 2 cm up, and the robot turns back on to it."""
    lifted, turning = POSE + np.array([0.05, 0, 0, 0, 0]), [0.05, 0, 0, 0, 0]
    plant.reset(lifted, turning)
    hold(plant, 1.5)
    assert_stands(plant)
    plant.reset(lifted, turning)
    plant.may_stand = False
    hold(plant, 0.1)
    assert plant.fall.cause == "backwards"


def test_on_two_feet_the_energy_rises_by_the_motors_work(bundle):
    plant, energy = make_plant("rigid", bundle.robot, bundle.limits), Dynamics(bundle.robot).energy
    torque = np.array([2.0, -3.0, -4.0, -2.0])
    plant.reset(POSE, REST)
    plant.advance(torque, 0.15)
    work = torque @ (plant.q - POSE)[1:]
    assert plant.contacts == (True, True) and abs(work) > 0.5
    assert energy(plant.q, plant.dq) - energy(POSE, REST) == pytest.approx(work, rel=0.01)


@pytest.mark.parametrize("slope", [0.0, 0.1])
def test_at_rest_the_feet_share_the_weight_by_the_lever_rule(bundle, slope):
    locked = Drive(static_friction=100.0)
    robot, pose = replace(bundle.robot, hip=locked, knee=locked), POSE - [slope, 0, 0, 0, 0]
    base, points = ContactDynamics(robot, 0.7, [1] * 5, slope), planar.skeleton(robot, pose)
    base.place(np.r_[np.add(points.hip, (1.0, np.tan(slope))), pose], np.zeros(7))
    for _ in range(50):
        base.step(np.zeros(4), 1e-3)
    along, normal = base.impulses[:4].reshape(2, 2).T / 1e-3
    weight = robot.total_mass * GRAVITY
    rear = planar.gravity_loads(robot, pose)[0] / np.hypot(*points.swing_foot)
    assert normal == pytest.approx([weight * np.cos(slope) - rear, rear], rel=1e-3)
    assert along.sum() == pytest.approx(weight * np.sin(slope), abs=0.1)


def test_a_stiff_robot_slides_to_rest_as_a_block_does(bundle):
    locked, friction = Drive(static_friction=100.0), 0.1
    robot = replace(bundle.robot, hip=locked, knee=locked)
    base, hip = ContactDynamics(robot, friction, [1] * 5, 0.0), planar.skeleton(robot, POSE).hip
    base.place(np.r_[hip, POSE], np.r_[0.3, np.zeros(6)])
    for _ in range(400):
        base.step(np.zeros(4), 1e-3)
    assert base.position[0] - hip[0] == pytest.approx(0.3**2 / (2 * friction * GRAVITY), rel=0.01)


@pytest.mark.parametrize(
    ("drive", "friction", "drop", "impulse"),
    [
        (Drive(), 0.7, 0.02, 0.0),
        (Drive(), 0.7, 0.0, -15.0),
        (Drive(), 0.25, 0.0, 12.0),
        (Drive(0.83, 5.0, 4.0), 0.7, 0.0, 15.0),
    ],
)
def test_the_rigid_plant_stands_as_mujoco_does_on_hard_ground(
    bundle, drive, friction, drop, impulse
):
    pytest.importorskip("mujoco")
    robot = replace(bundle.robot, hip=drive, knee=drive)
    limits = replace(bundle.limits, friction=friction)
    disturbances = Disturbances(mass_error=0.1, pushes=((0.05, impulse),))
    paths = []
    for name, options in (("rigid", {}), ("mujoco", {"stiffness": 1e7})):
        plant, path = make_plant(name, robot, limits, disturbances, **options), []
        plant.reset(POSE, REST, drop)
        for _ in range(8):
            hold(plant, 0.1)
            path.append([*plant.hip, *plant.q])
        assert plant.fall is None
        paths.append(path)
    assert np.ptp(paths[0], axis=0).max() > 0.015
    # MuJoCo's joints creep under static friction.
    np.testing.assert_allclose(*paths, atol=0.008 if drive.static_friction else 0.004)
