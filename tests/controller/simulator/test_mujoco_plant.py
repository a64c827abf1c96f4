from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.model.dynamics import Dynamics, floating_model
from rabbit_safe.model.robot import GRAVITY, Drive
from rabbit_safe.simulator import Scenario, make_plant

mujoco = pytest.importorskip("mujoco")
pin = pytest.importorskip("pinocchio")

from rabbit_safe.simulator.mujoco_model import build_model  # noqa: E402

SCALES = (1.1, 0.9, 1.05, 1.2, 0.8)
WALK = Scenario(plant="mujoco", duration=5.0, qp="exact", no_governor=True)


def mid_step(bundle):
    theta = np.mean(bundle.theta_range)
    (q,), (dq,) = bundle.lift([theta, bundle.manifold.gait.phase_rate(theta), 0.1, 0.5])
    return q, dq


def test_in_the_air_it_moves_as_pinocchio_says(bundle):
    rng = np.random.default_rng(0)
    torso = replace(bundle.robot.torso, com=(0.03, 0.2))
    robot = replace(bundle.robot, torso=torso, hip=Drive(0.8, 3.0), knee=Drive(0.5, 1.0))
    model, reference = (
        build_model(robot, bundle.limits, SCALES, 0, 1e5, 1),
        floating_model(robot, SCALES),
    )
    data = mujoco.MjData(model)
    for _ in range(20):
        q, dq, torque = (rng.normal(size=size) for size in (7, 7, 4))
        q[1] += 9.0
        data.qpos, data.qvel, data.ctrl = q, dq, torque
        mujoco.mj_forward(model, data)
        effort = np.concatenate([np.zeros(3), torque - [3, 1, 3, 1] * dq[3:]])
        assert data.qacc == pytest.approx(pin.aba(reference, reference.createData(), q, dq, effort))


@pytest.mark.parametrize("drive", [Drive(), Drive(0.83, 5.0, 4.0)])
def test_on_hard_ground_its_swing_follows_the_rigid_plant(bundle, drive):
    robot, (q, dq) = replace(bundle.robot, hip=drive, knee=drive), mid_step(bundle)
    plants = [
        make_plant("rigid", robot, bundle.limits),
        make_plant("mujoco", robot, bundle.limits, stiffness=1e7),
    ]
    for plant in plants:
        plant.reset(q, dq)
        plant.advance([2.0, -8.0, -3.0, 2.0], 0.05)
        assert plant.fall is None and plant.contacts == (True, False)
    rigid, soft = plants
    assert soft.q == pytest.approx(rigid.q, abs=2e-3)
    assert soft.dq == pytest.approx(rigid.dq, abs=0.03)
    assert soft.hip == pytest.approx(rigid.hip, abs=1e-3)


@pytest.mark.parametrize("stiffness", [3e4, 1e6])
def test_the_feet_sink_by_the_weight_over_the_stiffness(bundle, stiffness):
    model = build_model(bundle.robot, bundle.limits, [1] * 5, 0, stiffness, 1)
    data, leg = mujoco.MjData(model), bundle.robot.femur.length + bundle.robot.tibia.length
    data.qpos[1] = leg  # Standing straight is a balance, as long as nothing disturbs it.
    mujoco.mj_step(model, data, 300)
    weight = bundle.robot.total_mass * GRAVITY
    assert leg - data.qpos[1] == pytest.approx(weight / (2 * stiffness), rel=0.02)


def test_a_push_adds_its_moment_to_the_angular_momentum(bundle):
    plant, (q, dq) = (
        make_plant("mujoco", bundle.robot, bundle.limits, stiffness=1e7),
        mid_step(bundle),
    )
    row, momenta = Dynamics(bundle.robot).mass_matrix, []
    for impulse in (0.0, 3.0):
        plant.reset(q, dq)
        plant.push((impulse, 0.0))
        plant.advance([2.0, -8.0, -3.0, 2.0], 0.02)
        momenta.append(row(plant.q)[0] @ plant.dq)
    assert momenta[1] - momenta[0] == pytest.approx(3.0 * plant.hip[1], rel=0.03)


def test_it_counts_the_steps_of_the_rigid_plant_and_repeats_exactly(bundle):
    soft, again = (WALK.changed(duration=3.0, contact_stiffness=1e7).run(bundle) for _ in range(2))
    rigid = Scenario(duration=3.0, qp="exact").run(bundle)
    assert soft.steps == rigid.steps and soft.hip[-1] == pytest.approx(rigid.hip[-1], abs=0.08)
    assert np.array_equal(soft.q, again.q)


@pytest.mark.parametrize("stiffness", [1e5, 3e6])
@pytest.mark.parametrize("reference", ["-0.8", "0.8", "square:1.5:3"])
def test_the_safe_controller_walks_with_delay_and_a_heavier_torso(bundle, reference, stiffness):
    errors = WALK.changed(delay=0.003, payload=1.0)
    log = errors.changed(reference=reference, contact_stiffness=stiffness).run(bundle)
    assert log.fall is None and STOPPED not in log.mode
    assert np.count_nonzero(log.stance[1:] != log.stance[:-1]) - log.steps in (0, 1)


@pytest.mark.parametrize("reference", ["-0.8", "0.8"])
def test_the_naive_controller_falls(bundle, reference):
    assert WALK.changed(reference=reference, duration=15.0, naive=True).run(bundle).fall is not None


@pytest.mark.parametrize("slope", [-0.01, 0.005])
def test_on_a_slope_the_hip_follows_the_ground(bundle, slope):
    log = WALK.changed(duration=3.0, slope=slope).run(bundle)
    x, z = log.hip[np.flatnonzero(log.stance[1:] != log.stance[:-1])].T
    assert log.fall is None
    assert np.polyfit(x, z, 1)[0] == pytest.approx(slope, abs=0.003)


def test_on_ice_it_falls_and_then_stands_still(bundle):
    plant = make_plant("mujoco", bundle.robot, replace(bundle.limits, friction=0.01))
    plant.reset(*bundle.start_state())
    plant.advance([1e300, 0, 0, 0], 5.0)
    q, time = plant.q, plant.time
    plant.advance(np.zeros(4), 1.0)
    assert plant.fall.time == time == plant.time < 5 and np.array_equal(plant.q, q)


@pytest.mark.parametrize("stiffness", [0, 1e9, np.nan])
def test_a_stiffness_out_of_range_is_refused(bundle, stiffness):
    with pytest.raises(InputError, match="contact stiffness"):
        make_plant("mujoco", bundle.robot, bundle.limits, stiffness=stiffness)


def test_legs_of_point_masses_swing_as_on_the_rigid_plant(bundle):
    legs = {name: replace(getattr(bundle.robot, name), inertia=0.0) for name in ("femur", "tibia")}
    robot = replace(bundle.robot, **legs)
    rigid = make_plant("rigid", robot, bundle.limits)
    soft = make_plant("mujoco", robot, bundle.limits, stiffness=1e7)
    for plant in (rigid, soft):
        plant.reset(*mid_step(bundle))
        plant.advance([2.0, -8.0, -3.0, 1.0], 0.03)
    assert soft.time == pytest.approx(0.03) and soft.q == pytest.approx(rigid.q, abs=2e-3)
