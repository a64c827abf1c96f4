"""Catch steps, and the falls that are left."""

import numpy as np
import pytest

from rabbit_safe.bundle.sampling import sample_edge
from rabbit_safe.control.modes import FOLLOWING, RECOVERING, STANDING, STOPPED
from rabbit_safe.control.reasons import Reason
from rabbit_safe.simulator import Constant, Scenario, simulate

pytest.importorskip("mujoco")

ROBOT = Scenario(realistic=True, hardware="true", qp="exact", duration=5.0).changed(seed=12)
CATCHING = Reason.CATCHING.text


@pytest.mark.parametrize("run", [ROBOT, Scenario(qp="exact", duration=5.0)], ids=["real", "rigid"])
@pytest.mark.parametrize("push", [(0.8, -18.0), (1.0, 13.0)])
def test_a_shove_that_fells_the_gait_is_caught_and_the_gait_goes_on(bundle, run, push):
    run = run.changed(pushes=(push,))
    log, alone = run.run(bundle), run.changed(no_catch_steps=True).run(bundle)
    caught = log.reason == CATCHING
    assert alone.fall and log.fall is None and FOLLOWING in log.mode[-500:]
    assert set(log.mode[caught]) == {RECOVERING} and not log.guaranteed[caught].any()
    first = caught.argmax()
    assert log.margin[first - 1] < 0
    np.testing.assert_array_equal(log.torque[: first - 10], alone.torque[: first - 10])


def test_a_shove_late_in_a_step_lets_the_gait_land_before_the_catch(bundle):
    log = ROBOT.changed(pushes=((0.52, 14.0),), duration=2.0).run(bundle)
    left_set, landed = log.time[log.margin < 0][0], log.time[log.stance == "right"][0]
    assert left_set + 0.02 < landed < log.time[log.reason == CATCHING][0] and log.fall is None


def test_without_safety_there_are_none(bundle):
    log = ROBOT.changed(naive=True, pushes=((0.8, -18.0),)).run(bundle)
    assert log.fall and CATCHING not in log.reason


def test_the_adversary_never_sets_one_off_on_the_ideal_robot(bundle):
    for start in sample_edge(bundle, 6, np.random.default_rng(5)).tolist():
        log = Scenario(adversary=True, qp="exact", steps=2, start=tuple(start)).run(bundle)
        assert log.fall is None and CATCHING not in log.reason


@pytest.mark.parametrize("impulse", [-28.0, 24.0])
def test_a_standing_robot_that_is_pushed_over_steps_and_stands_again(bundle, impulse):
    run = ROBOT.changed(standing=True, pushes=((0.5, impulse),), duration=6.0)
    log = run.run(bundle)
    assert run.changed(no_catch_steps=True).run(bundle).fall and CATCHING in log.reason
    assert log.fall is None and log.mode[-1] == STANDING and np.abs(log.dq[-1]).max() < 0.05


def test_a_last_step_that_is_pushed_back_is_caught(bundle):
    calm = ROBOT.changed(stop_at=(0.0,), duration=2.5).run(bundle)
    last_step = calm.time[calm.reason == "taking the last step"][0]
    log = ROBOT.changed(stop_at=(0.0,), pushes=((last_step, -20.0),), duration=6.0).run(bundle)
    assert CATCHING in log.reason and log.fall is None and log.mode[-1] == STANDING


@pytest.mark.parametrize("impulse", [-70.0, 45.0])
def test_a_fall_that_no_step_can_save_is_declared_before_it_ends(bundle, impulse):
    run = ROBOT.changed(pushes=((0.8, impulse),))
    log, fighter = run.run(bundle), run.make_controller(bundle)
    stopped = log.mode == STOPPED
    assert log.fall.time - log.time[stopped][0] > 0.05 and stopped[stopped.argmax() :].all()
    fighter.override(giving_up=0)
    assert simulate(fighter, run.make_plant(bundle), Constant(), 5.0, foot_switches=True).fall
