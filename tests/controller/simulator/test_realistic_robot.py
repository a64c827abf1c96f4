from dataclasses import fields, replace

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe import Controller, Hardware, InputError
from rabbit_safe.model.dynamics import floating_model
from rabbit_safe.model.planar import skeleton
from rabbit_safe.model.robot import GRAVITY, Link
from rabbit_safe.simulator import (
    Disturbances,
    Scenario,
    hostile_failure,
    hostile_reference,
    make_plant,
    realistic,
    true_hardware,
)
from rabbit_safe.stress.rig import Rig

pytest.importorskip("mujoco")

LIMP = np.zeros(4)


def on_mujoco(bundle, **errors):
    return make_plant("mujoco", bundle.robot, bundle.limits, Disturbances(**errors))


def standing(bundle, **errors):
    rig = Rig(bundle, "mujoco", Disturbances(**errors))
    rig.run(1.5)
    return rig


def shrunk(bundle, mass, length):
    """Return the bundle with a robot that is dynamically similar."""
    links = {
        name: Link(
            mass * link.mass,
            length * link.length,
            (length * link.com[0], length * link.com[1]),
            mass * length**2 * link.inertia,
        )
        for name, link in zip(("torso", "femur", "tibia"), bundle.robot.links, strict=False)
    }
    limits = replace(bundle.limits, hip_torque=30 * mass * length, knee_torque=30 * mass * length)
    return replace(bundle, robot=replace(bundle.robot, **links), limits=limits)


def test_the_controller_can_be_told_the_delay_with_the_drives_lag(bundle):
    assert true_hardware(realistic(bundle)) == Hardware(delay=0.005, rate_lag=0.004)
    assert true_hardware(realistic(bundle, poor=True)) == Hardware(delay=0.012, rate_lag=0.004)


def test_a_similar_robot_collapses_alike(bundle):
    """A quarter of the length is half the time, if every error is scaled as it should be."""
    ends = []
    for robot, time in ((bundle, 1.0), (shrunk(bundle, 0.1, 0.25), 0.5)):
        plant = make_plant("mujoco", robot.robot, robot.limits, realistic(robot, 2))
        plant.reset(*bundle.standing_state())
        plant.advance(LIMP, 0.15 * time)
        ends.append(plant.q)
    assert np.abs(ends[0] - bundle.standing_state()[0]).max() > 0.3
    np.testing.assert_allclose(*ends, atol=0.002)


def test_a_lasting_push_gives_a_flying_robot_its_momentum(bundle):
    plant = on_mujoco(bundle, pushes=((0.01, 4.0),), push_duration=0.05)
    plant.reset(*bundle.standing_state(), drop=0.25)
    model, path = floating_model(bundle.robot), []
    for _ in range(80):
        plant.advance(LIMP, 0.001)
        path.append(pin.centerOfMass(model, model.createData(), np.r_[plant.hip, plant.q])[0])
    momentum = bundle.robot.total_mass * np.diff(path) / 0.001
    assert momentum[[5, 33, 70]] == pytest.approx([0.0, 2.0, 4.0], abs=0.02)


def test_shifted_centres_of_mass_move_the_load_between_the_feet(bundle):
    errors = {"com_error": 0.02, "corner": True, "seed": 0}
    plant = standing(bundle, **errors).plant
    model = floating_model(bundle.robot)
    nominal = pin.centerOfMass(model, model.createData(), np.r_[plant.hip, plant.q])[0]
    turns = plant.q @ np.array(
        [[1] * 5, [0, 1, 1, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 1], [0, 0, 0, 0, 1]]
    )
    forward, up = Disturbances(**errors).com_shifts().T
    masses = [link.mass for link in bundle.robot.links]
    shift = np.average(forward * np.cos(turns) + up * np.sin(turns), weights=masses)
    points = skeleton(bundle.robot, plant.q)
    feet = plant.hip[0] - points.hip[0] + np.array([0.0, points.swing_foot[0]])
    assert abs(shift) > 0.004
    assert np.average(feet, weights=plant.plant.foot_loads) == pytest.approx(
        nominal + shift, abs=5e-4
    )
    assert sum(plant.plant.foot_loads) == pytest.approx(sum(masses) * GRAVITY, rel=0.005)


def test_a_switch_closes_only_at_its_force(bundle):
    plant = standing(bundle, switch_force=157.0).plant  # Half the weight
    assert plant.contacts == (True, True)
    assert sum(plant.switches()) == 1


@pytest.mark.parametrize("name", ["rigid", "mujoco"])
def test_friction_that_the_model_lacks_holds_and_slows_a_joint(bundle, name):
    def turned(**errors):
        options = {"early_falls": False} if name == "mujoco" else {}
        plant = make_plant(name, bundle.robot, bundle.limits, Disturbances(**errors), **options)
        plant.reset(*bundle.standing_state(), drop=0.25)
        plant.advance([0.0, 0.4, 0.0, 0.0], 0.15)
        return plant.q[2] - bundle.standing_state()[0][2]

    assert abs(turned(joint_friction=0.5)) < 0.02 * turned()
    assert 0.5 * turned() < turned(joint_damping=1.0) < 0.95 * turned()


def test_standing_feet_do_not_creep_but_still_slide_on_ice(bundle):
    def stride(rig):
        return abs(skeleton(bundle.robot, rig.plant.q).swing_foot[0])

    rig = standing(bundle)
    before = stride(rig)
    rig.run(2.0)
    assert abs(stride(rig) - before) < 1e-5  # Soft friction alone gives 7e-4 m.
    rig = standing(bundle, floor_friction=0.3)
    before = rig.plant.hip[0] - skeleton(bundle.robot, rig.plant.q).hip[0]
    rig.plant.push((30.0, 0.0))
    rig.run(0.1)
    assert abs(rig.plant.hip[0] - skeleton(bundle.robot, rig.plant.q).hip[0] - before) > 1e-3


@pytest.mark.parametrize(
    "ground",
    [
        {"slope": 0.015, "slope_start": 1.0},
        {"slope": -0.015, "slope_start": 1.0},
        {"roughness": 0.004, "corner": True},
        {"roughness": 0.004, "slope": 0.01, "slope_start": 1.0},
    ],
)
def test_the_feet_rest_on_the_floor_that_was_asked_for(bundle, ground):
    errors = Disturbances(**ground)
    log = Scenario(plant="mujoco", qp="exact", duration=7.5, disturbances=errors).run(bundle)
    assert not log.fall and log.hip[-1, 0] > 3.3  # Past the tiles that were laid at first
    passing = np.flatnonzero((np.abs(log.theta) < 0.01) & (log.stance == "left"))
    x, z = (log.hip[passing] - np.transpose(skeleton(bundle.robot, log.q[passing].T).hip)).T
    smooth = np.tan(errors.slope) * np.maximum(x - 1.0, 0)
    np.testing.assert_allclose(z + 0.001, [errors.floor().height(at) for at in x], atol=5e-4)
    assert 0.5 * errors.roughness <= np.abs(z + 0.001 - smooth).max() < errors.roughness + 5e-4


def test_a_rough_floor_changes_height_every_tile():
    floor, x = Disturbances(roughness=0.01).floor(), np.arange(-1, 9.9, 0.001)
    heights = np.array([floor.height(at) for at in x])
    assert x[np.flatnonzero(np.diff(heights))] == pytest.approx(0.5 * np.arange(1, 20), abs=0.012)
    assert -0.01 <= heights.min() < -0.005 < 0.005 < heights.max() <= 0.01


@pytest.mark.parametrize("name", ["com_error", "switch_force", "slope_start", "roughness"])
def test_the_rigid_plant_refuses_what_it_cannot_simulate(bundle, name):
    with pytest.raises(InputError, match=f"cannot simulate {name}; use the plant mujoco"):
        make_plant("rigid", bundle.robot, bundle.limits, Disturbances(**{name: 0.01}))


def test_the_controller_sees_only_the_sensors(bundle, monkeypatch):
    seen, step = [], Controller.step

    def spy(self, t, q, dq, *rest, **options):
        seen.append((q, options["contacts"]))
        return step(self, t, q, dq, *rest, **options)

    monkeypatch.setattr(Controller, "step", spy)
    for switches in (True, False):
        seen.clear()
        Scenario(realistic=True, no_foot_switches=not switches, duration=0.02).run(bundle)
        counts = np.array([q[1:] for q, _ in seen]) * 2**14 / (2 * np.pi)
        np.testing.assert_allclose(counts, counts.round(), atol=1e-6)
        assert {feet is not None for _, feet in seen} == {switches}


def test_a_value_replaces_one_error_even_if_it_is_zero(bundle):
    base = Scenario(poor_hardware=True).changed(seed=4)
    usual = base.errors(bundle)
    assert (usual, base.tick_rate) == (realistic(bundle, 4, poor=True), 250)
    assert base.changed(rate=1000.0).tick_rate == 1000
    for change in ({"delay": 0.0}, {"rate_lag": 0.01}, {"encoder_bits": 0}):
        assert base.changed(**change).errors(bundle) == replace(usual, **change)


def test_the_released_fields_and_streams_are_as_they_were(bundle):
    assert [key.name for key in fields(Disturbances)].index("corner") == 11
    shares = np.random.default_rng([5, 0]).uniform(-1, 1, 5)
    assert realistic(bundle, 5).mass_scales(bundle.robot) == pytest.approx(1 + 0.05 * shares)


def test_the_hostile_request_jumps_between_its_ends():
    t, reference = np.arange(0, 100, 0.005), hostile_reference(duration=100, seed=1)
    asked = np.array([reference(now) for now in t])
    assert set(asked[:, 0]) == {-1.5, 1.5} and not asked[:, 1:].any()
    holds = np.diff(t[np.flatnonzero(np.diff(asked[:, 0]))])
    assert 0.095 <= holds.min() < 0.2 < 1.4 < holds.max() <= 1.505
    assert hostile_reference(seed=1)(11.0) == reference(11.0)
    assert hostile_reference(seed=2) != hostile_reference(seed=1)


def test_a_hostile_run_falls_by_geometry_alone(bundle):
    shove = Disturbances(pushes=((0.1, -40.0),))
    guessed, seen = (
        Scenario(name, plant="mujoco", qp="exact", disturbances=shove, no_catch_steps=True)
        .run(bundle)
        .fall
        for name in ("0", "hostile:0")
    )
    assert guessed.cause == "backwards"
    assert seen.cause in ("joint limit", "trip") and seen.time > guessed.time + 0.1


def test_a_hostile_run_fails_below_a_speed_that_suits_the_robots_size(bundle):
    log = Scenario("hostile", duration=0.05).run(bundle)
    slow = replace(log, hip=np.outer(log.time, [0.19, 0.0]))
    assert hostile_failure(log, bundle) == ""
    assert hostile_failure(slow, bundle).startswith("too slow")
    assert hostile_failure(slow, shrunk(bundle, 0.5, 0.8)) == ""
