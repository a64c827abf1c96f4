"""The plant against conservation laws, a second integrator, and each way to fall."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rabbit_safe import Controller, InputError
from rabbit_safe.model import planar
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Drive, Link, Robot
from rabbit_safe.simulator import FALL_CAUSES
from rabbit_safe.simulator.rigid_plant import RigidPlant

ROBOT = Robot(
    "test",
    torso=Link(12.0, 0.63, (0.01, 0.24), 1.33),
    femur=Link(6.8, 0.4, (0.0, -0.11), 0.47),
    tibia=Link(3.2, 0.4, (0.0, -0.24), 0.2),
)
FREE = Limits(friction=1e3, pitch=(-3.1, 3.1), hip=(-3.1, 3.1), knee=(-3.1, 3.1))
LOCKED = replace(ROBOT, hip=Drive(static_friction=1e3), knee=Drive(static_friction=1e3))
MID_SWING = np.array([0.05, -0.1, 0.1, -0.6, 1.4]), np.array([0.3, 0.6, -0.2, -1.0, 0.5])
LANDING = np.array([0.1, 0.05, 0.2, -0.47, 0.2]), np.array([0.2, 1.0, 0.1, 0.3, 0.2])
REST, LIMP = np.zeros(5), np.zeros(4)


def started(q, dq, robot=ROBOT, limits=FREE, **options):
    plant = RigidPlant(robot, limits, **options)
    plant.reset(q, dq)
    return plant


def links(q):
    """Each link's (x, z, angle) from the stance foot, by complex numbers and no shared code."""
    angles = np.array([q[0], q[0] + q[1], q[0] + q[1] + q[2], q[0] + q[3], q[0] + q[3] + q[4]])
    turns = np.exp(-1j * angles)
    knee = 0.4j * turns[2]
    hip = knee + 0.4j * turns[1]
    joints = np.array([hip, hip, knee, hip, hip - 0.4j * turns[3]])
    centres = joints + turns * [complex(*link.com) for link in ROBOT.links]
    return np.array([centres.real, centres.imag, angles])


def motion(q, dq):
    return links(q), (links(q + 1e-6 * dq) - links(q - 1e-6 * dq)) / 2e-6


MASSES, INERTIAS = np.array([(link.mass, link.inertia) for link in ROBOT.links]).T


def energy(q, dq, scales=1.0):
    (_, z, _), (vx, vz, spin) = motion(q, dq)
    return np.sum(scales * (MASSES * (GRAVITY * z + (vx**2 + vz**2) / 2) + INERTIAS * spin**2 / 2))


def momentum(q, dq, about=(0.0, 0.0)):
    (x, z, _), (vx, vz, spin) = motion(q, dq)
    return np.sum(INERTIAS * spin + MASSES * ((z - about[1]) * vx - (x - about[0]) * vz))


@pytest.mark.parametrize("scales", [(1.0,) * 5, (1.3, 0.8, 1.1, 0.9, 1.2)])
def test_energy_is_conserved_in_unforced_swing(scales):
    plant = started(*MID_SWING, mass_scales=scales)
    plant.advance(LIMP, 0.12)
    assert plant.fall is None
    assert np.abs(plant.dq - MID_SWING[1]).max() > 1
    before = energy(*MID_SWING, np.array(scales))
    assert energy(plant.q, plant.dq, np.array(scales)) == pytest.approx(before, abs=1e-6)


def test_energy_rises_by_the_motors_work():
    torque, plant = np.array([3.0, -8.0, -2.0, 1.0]), started(*MID_SWING)
    plant.advance(torque, 0.1)
    work = torque @ (plant.q - MID_SWING[0])[1:]
    assert energy(plant.q, plant.dq) - energy(*MID_SWING) == pytest.approx(work, abs=1e-6)


def test_swing_agrees_with_an_adaptive_integrator_on_the_closed_form():
    robot = replace(ROBOT, hip=Drive(0.8, 4.0), knee=Drive(0.5, 2.0))
    torque = np.array([3.0, -8.0, -2.0, 1.0])

    def flow(_, state):
        q, dq = state[:5], state[5:]
        mass = np.array(planar.loads(robot, q, np.eye(5))[:5])
        bias = planar.loads(robot, q, REST, dq, gravity=GRAVITY)[:5]
        return [*dq, *np.linalg.solve(mass, np.r_[0, torque - [4, 2, 4, 2] * dq[1:]] - bias)]

    expected = solve_ivp(flow, (0, 0.1), np.ravel(MID_SWING), rtol=1e-10, atol=1e-11).y[:, -1]
    plant = started(*MID_SWING, robot)
    plant.advance(torque, 0.1)
    np.testing.assert_allclose([*plant.q, *plant.dq], expected, atol=1e-7)


def test_static_friction_holds_a_joint_until_the_torque_passes_it():
    robot = replace(ROBOT, hip=Drive(0.8, 0, 15.0), knee=Drive(0.8, 0, 25.0))
    pose = np.array([0.0, -0.05, 0.1, -0.2, 0.8])
    held, driven = started(pose, REST, robot), started(pose, REST, robot)
    held.advance([0, 0, 0, 10], 0.05)
    driven.advance([0, 0, -30, 0], 0.05)
    np.testing.assert_allclose(held.q[1:], pose[1:], atol=1e-6)
    assert driven.q[3] < pose[3] - 1e-3


def land(plant, dt):
    while not plant.steps and not plant.fall and plant.time < 1:
        plant.advance(LIMP, dt)


def test_angular_momentum_about_the_new_foot_is_conserved_at_impact():
    plant = started(*LANDING)
    while not plant.steps and plant.time < 0.1:
        q, dq = plant.q, plant.dq
        close = planar.skeleton(ROBOT, q).swing_foot[1] < 1e-4
        plant.advance(LIMP, 1e-7 if close else 1e-4)
    assert plant.contacts == (False, True)
    after = plant.q[SWAP_LEGS], plant.dq[SWAP_LEGS]
    before = momentum(q, dq, about=planar.skeleton(ROBOT, q).swing_foot)
    assert momentum(*after) == pytest.approx(before, abs=1e-4)
    assert energy(*after) < energy(q, dq) - 0.1


def test_touchdown_is_located_in_time_whatever_the_tick():
    ends = []
    for ticks in (1, 7, 300):
        plant = started(*LANDING)
        for _ in range(ticks):
            plant.advance(LIMP, 0.03 / ticks)
        assert (plant.steps, plant.fall) == (1, None)
        ends.append([*plant.q, *plant.dq, *plant.hip])
    np.testing.assert_allclose(ends, [ends[-1]] * 3, atol=1e-7)


@pytest.mark.parametrize("slope", [0.0, 0.005, -0.02])
def test_the_foot_lands_on_the_ground(slope):
    plant = started(*LANDING, slope=slope)
    land(plant, 1e-3)
    x, z = np.subtract(plant.hip, planar.skeleton(ROBOT, plant.q[SWAP_LEGS]).hip)
    assert x > 0.3
    assert z == pytest.approx(x * np.tan(slope), abs=1e-10)


def test_torques_saturate():
    asked, allowed = started(*MID_SWING), started(*MID_SWING)
    asked.advance([1e6, -31, 5, -1e3], 0.005)
    allowed.advance([30, -30, 5, -30], 0.005)
    assert asked.time == pytest.approx(0.005)
    np.testing.assert_array_equal(asked.dq, allowed.dq)


def test_a_push_adds_its_moment_to_the_angular_momentum():
    plant = started(*MID_SWING)
    plant.push((5.0, -2.0))
    x, z = plant.hip
    assert momentum(plant.q, plant.dq) - momentum(*MID_SWING) == pytest.approx(5 * z + 2 * x)


FALLS = {
    "backwards": ([0, -0.25, 0.1, 0, 0.9], [0.2, 0, 0, 0, 0], LOCKED, FREE),
    "joint limit": (MID_SWING[0], [0, 0, 0, 0, 6], ROBOT, replace(FREE, knee=(-3, 1.5))),
    "slip": ([0, 0.25, 0.1, 0, 1.4], REST, LOCKED, replace(FREE, friction=0.05)),
    "lift-off": (MID_SWING[0], [5, 0, 0, 0, 0], LOCKED, FREE),
    "trip": ([0, -0.1, 0.2, -0.2, 0.4], [0, 0, 0, 2, -4], ROBOT, FREE),
}


@pytest.mark.parametrize("cause", FALL_CAUSES)
def test_a_fall_names_its_cause_and_stops_the_plant(cause):
    plant = started(*FALLS[cause])
    plant.advance(LIMP, 1.0)
    assert plant.fall.cause == cause
    assert str(plant.fall).startswith(f"{cause} at ")
    fallen = plant.time, plant.q.tolist(), plant.dq.tolist()
    plant.push((10, 0))
    plant.advance(LIMP, 0.1)
    assert (plant.time, plant.q.tolist(), plant.dq.tolist()) == fallen
    plant.reset(*MID_SWING)
    assert (plant.fall, plant.time) == (None, 0)


def test_an_impact_outside_the_friction_cone_is_a_slip():
    plant = started(
        [0.1, 0.05, 0.2, -0.453, 0.2], [0, 1, 0, 0, -4], limits=replace(FREE, friction=0.7)
    )
    land(plant, 1e-3)
    assert (plant.fall.cause, plant.steps) == ("slip", 0)
    assert "impulse" in plant.fall.detail


def test_a_joint_limit_names_the_joint_on_either_stance_leg(bundle):
    plant = started(*bundle.start_state(), bundle.robot, replace(FREE, knee=(-3, 1.6)))
    controller = Controller(bundle, qp="exact")
    while not plant.fall and plant.time < 3:
        torque = controller.step(plant.time, plant.q, plant.dq, 0.0).torque
        if plant.steps:
            torque[1] = 30
        plant.advance(torque, 1e-3)
    assert plant.fall.detail == "left_knee passed 1.6 rad"


@pytest.mark.parametrize(
    "call",
    [
        lambda plant: plant.advance([0, 0, np.nan, 0], 1e-3),
        lambda plant: plant.advance(REST, 1e-3),
        lambda plant: plant.advance(LIMP, -1.0),
        lambda plant: plant.push((np.inf, 0)),
        lambda plant: plant.reset(LIMP, REST),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call):
    plant = started(*MID_SWING)
    with pytest.raises(InputError):
        call(plant)
    np.testing.assert_array_equal([plant.q, plant.dq], MID_SWING)
