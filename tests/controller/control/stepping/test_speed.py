"""Following a speed, on the realistic robot unless a test says otherwise."""

import copy
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from rabbit_safe import Controller, InputError, load_bundle
from rabbit_safe.control.modes import FOLLOWING, STANDING, STARTING, STEPPING, STOPPED, STOPPING
from rabbit_safe.simulator import Constant, Scenario, simulate
from rabbit_safe.simulator.hostile import hostile_speeds

pytest.importorskip("mujoco")

ROBOT = Scenario(realistic=True, hardware="true", qp="exact", duration=6.0).changed(seed=11)


def late_speed(log):
    late = log.time > log.time[-1] - 2
    return np.polyfit(log.time[late], log.hip[late, 0], 1)[0]


@pytest.mark.parametrize(
    ("speed", "lean", "changes"),
    [(-0.6, 0.0, {}), (0.0, 0.0, {"no_foot_switches": True}), (0.4, 0.25, {})],
)
def test_a_speed_and_a_lean_are_held_together_with_no_guarantee(bundle, speed, lean, changes):
    log = ROBOT.changed(reference=str(lean), speed=speed, **changes).run(bundle)
    assert log.fall is None and set(log.mode[5:]) == {STEPPING} and not log.guaranteed.any()
    assert late_speed(log) == pytest.approx(speed, abs=0.05) and log.steps >= 10
    assert log.alpha[-2000:].mean() == pytest.approx(lean, abs=0.06)
    assert (np.abs(log.torque) <= bundle.limits.torque).all()


@pytest.mark.parametrize(
    "name", ["rabbit-geared", Path(__file__).parents[3] / "robots/small_biped"]
)
def test_other_robots_step_with_no_tuning_of_their_own(name):
    bundle = load_bundle(name)
    speed = bundle.speed_range[0] / 2
    log = ROBOT.changed(speed=speed, duration=5.0).run(bundle)
    assert log.fall is None and late_speed(log) == pytest.approx(speed, abs=0.05)


def test_the_rigid_plant_steps_backwards_and_the_command_tells_the_speed(bundle):
    run = Scenario(qp="exact")
    controller = run.make_controller(bundle)
    controller.speed = -99.0
    log = simulate(controller, plant := run.make_plant(bundle), Constant(), 6.0)
    changes = (log.stance[1:] != log.stance[:-1]).sum()
    assert log.fall is None and abs(log.steps - changes) <= 1 and changes >= 10
    assert late_speed(log) == pytest.approx(bundle.speed_range[0], abs=0.08)
    assert controller.stepping and "not proved" in controller.doubt
    command = controller.step(6.001, plant.q, plant.dq, 0.0)
    assert command.speed == pytest.approx(late_speed(log), abs=0.05) and len(command) == 16
    assert copy.copy(command).speed == pickle.loads(pickle.dumps(command)).speed == command.speed


def test_a_speed_that_is_not_a_number_is_zero(bundle):
    zero, unknown = (ROBOT.changed(speed=x, duration=1.0).run(bundle) for x in (0.0, math.nan))
    np.testing.assert_array_equal(zero.torque, unknown.torque)
    with pytest.raises(InputError, match="speed is 'fast'; it must be a number"):
        Controller(bundle).speed = "fast"


@pytest.mark.parametrize("speed", [-0.4, 0.5])
def test_it_starts_and_stops_by_stepping_and_can_start_again_without_a_speed(bundle, speed):
    run = ROBOT.changed(walk_at=(0.5, 12.0), stop_at=(8.0,), duration=None)
    log = simulate(
        *(run.make_controller(bundle), run.make_plant(bundle), Constant(), 16.0),
        foot_switches=True,
        schedule=run._schedule(),
        speed=lambda t: speed if t < 12 else None,
    )
    assert [mode for _, mode in log.timeline()][:5] == [
        STANDING,
        STARTING,
        STEPPING,
        STOPPING,
        STANDING,
    ]
    assert log.hip[8000, 0] - log.hip[7000, 0] == pytest.approx(speed, abs=0.1)
    assert log.fall is None and FOLLOWING in log.mode[-1000:]


def test_without_a_speed_the_ideal_robot_returns_to_the_guarantee(bundle):
    run = Scenario(qp="exact", no_catch_steps=True)
    controller, plant = run.make_controller(bundle), run.make_plant(bundle)
    log = simulate(controller, plant, Constant(), 8.0, speed=lambda t: 0.0 if t < 2 else None)
    assert "back into the proved gait" in log.reason[2100] and log.guaranteed[-1]


def test_hostile_speeds_jump_past_the_range_and_to_none_and_fell_nothing(bundle):
    speeds = list(map(hostile_speeds(bundle, seed=11), np.arange(0, 12, 0.05)))
    assert None in speeds and max(abs(x) for x in speeds if x) > bundle.speed_range[1]
    log = ROBOT.changed(reference="hostile", speed="hostile", duration=None).run(bundle)
    assert log.fall is None and STOPPED not in log.mode
