"""A robot of 5.9 kg with light legs and strong motors, under the default gains."""

from pathlib import Path

import numpy as np
import pytest

from rabbit_safe import Hardware, load_bundle
from rabbit_safe.calibration import fit_hardware
from rabbit_safe.control import friction
from rabbit_safe.control.memory import Memory
from rabbit_safe.control.ticker import Part
from rabbit_safe.control.tuning import warnings_at
from rabbit_safe.simulator import Constant, Scenario, simulate
from rabbit_safe.stress.hanging import hang
from rabbit_safe.stress.qualification import plan_runs
from rabbit_safe.stress.twins import Run, make_run


@pytest.fixture(scope="module")
def small():
    return load_bundle(Path(__file__).parents[2] / "robots/small_biped")


def walk(small, joint_friction, **overrides):
    """Return the last second of a walk at zero lean, and the friction that was learnt."""
    twin = Scenario(realistic=True, qp="exact").changed(
        joint_friction=joint_friction, joint_damping=0.0
    )
    controller = twin.make_controller(small)
    controller.override(**overrides)
    log = simulate(controller, twin.make_plant(small), Constant(), 3.0, foot_switches=True)
    assert not log.fall
    levels = Part(Memory(), "friction").numbers(controller._ticker.memory)
    return log.alpha[-1000:], log.manifold_error[-1000:], levels


def test_its_bundle_gets_no_warning(small):
    assert small.proved and not warnings_at(small, 1000.0)


@pytest.mark.parametrize("name", ["pushes", "hanging"])
def test_a_twin_passes_the_check(small, name):
    assert not make_run(small, Run(name, 0, Hardware())).failure


def test_joints_that_friction_holds_count_as_at_rest_whatever_the_estimate_says(small):
    """The model lacks that friction, so a controller that looks ahead expects them to move."""
    run = plan_runs(small, Hardware(0.0065, 0.004), 6, seed=2)["cycles"][-1]
    assert not make_run(small, run).failure


def test_it_comes_to_rest_when_it_hangs_with_only_a_delay(small):
    twin = Scenario(plant="mujoco", qp="exact").changed(delay=0.003)
    assert hang(small, twin).rates[-15:].max() < 0.02


@pytest.mark.parametrize("lacking", [0.0, 0.15, 0.4])
def test_the_friction_that_the_model_lacks_is_learnt(small, lacking):
    lean, error, levels = walk(small, lacking)
    assert levels == pytest.approx([lacking] * 4, abs=0.08)
    assert np.median(error) < 0.02 and np.abs(lean).max() < 0.15


def test_without_that_the_legs_stay_off_the_gait_but_the_torso_is_not_thrown(small):
    lean, error, _ = walk(small, 0.3, friction=0)
    assert np.median(error) > 0.05 and np.abs(lean).max() < 0.15


def test_a_joint_that_a_landing_stops_dead_is_not_taken_for_a_stuck_sensor(small):
    twin = Scenario(realistic=True, qp="exact")
    controller = twin.make_controller(small)
    log = simulate(controller, twin.make_plant(small), Constant(), 3.0, foot_switches=True)
    assert log.steps >= 5 and controller.glitch == ""


def test_the_offset_of_its_pitch_is_within_the_uncertainty_that_calibration_states(small):
    log = Scenario(realistic=True, qp="exact", duration=5.0).run(small)
    found = fit_hardware(small, log.time, log.measured_q, log.measured_dq, log.torque).pitch_offset
    true = np.mean(log.q[:, 0] - log.measured_q[:, 0])
    assert abs(found.value - true) < found.uncertainty < 0.01


def test_rabbits_legs_are_heavy_enough_to_do_without(bundle, small):
    assert friction.matters(small) and not friction.matters(bundle)
