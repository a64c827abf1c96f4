import gc
import math
import sys

import numpy as np
import pytest

from rabbit_safe import Controller, InputError, load_bundle
from rabbit_safe.runtime import diagnostics
from rabbit_safe.runtime.supervisor import ZERO, Supervisor
from rabbit_safe.simulator.references import Square
from rabbit_safe_ros.parameters import CONTROLLER
from rabbit_safe_ros.parameters.parameter import defaults

WALKING = {"following", "guarding", "recovering"}


def answer(supervisor, robot, now=None):
    now = robot.plant.time if now is None else now
    commands = [supervisor.on_joint_state(message, now) for message in robot.messages()]
    (command,) = [command for command in commands if command is not None]
    return command


def test_a_clean_driver_gets_exactly_the_controllers_torques(bundle, supervise, driver):
    supervisor, robot, controller = supervise(), driver(), Controller(bundle)
    supervisor.on_reference(0.4, 0.0)
    for _ in range(1000):
        expected = controller.step(robot.plant.time, robot.plant.q, robot.plant.dq, 0.4).torque
        command = answer(supervisor, robot)
        assert command == pytest.approx(expected, abs=1e-4)
        robot.apply(command)


def test_the_walk_goes_on_with_each_habit_of_real_drivers(supervise, driver, habit):
    robot = driver(habit)
    supervisor = supervise(**robot.parameters)
    modes = robot.walk(supervisor, 3.0, Square(1.5, 2.0)).modes
    assert robot.plant.fall is None
    assert robot.plant.steps >= 2
    assert set(modes[1:]) <= WALKING
    assert supervisor.health.rejected == robot.spoiled + ("velocities" in habit)
    assert len(supervisor.health.lines) <= 2


@pytest.mark.parametrize("rate", [250, 2000])
def test_it_walks_at_any_rate_with_jitter(supervise, driver, rate):
    robot = driver("jitter", rate=rate)
    assert set(robot.walk(supervise(), 3.0, Square(1.5, 2.0)).modes) <= WALKING
    assert robot.plant.fall is None


def test_it_walks_on_times_of_arrival_when_there_is_no_clock_yet(supervise, driver, monkeypatch):
    robot = driver("no velocities")
    monkeypatch.setattr(robot, "_next_stamp", lambda: 0.0)
    assert set(robot.walk(supervise(), 3.0, Square(1.5, 2.0)).modes[1:]) <= WALKING
    assert robot.plant.fall is None


def test_a_skipped_sample_is_answered_with_the_last_command(supervise, driver):
    supervisor, robot = supervise(), driver()
    last, (bad,) = answer(supervisor, robot), robot.messages()
    bad.position[1] = math.nan
    assert supervisor.on_joint_state(bad, 0.05) == last != ZERO
    assert supervisor.on_joint_state(bad, 0.11) == ZERO
    assert supervisor.mode == "stopped"
    assert "left_hip is nan" in supervisor.reason


@pytest.mark.parametrize("pitch", [math.nan, math.inf, -math.inf, 1e308, -1e308])
def test_a_hostile_reference_does_not_end_the_walk_or_flood_the_log(supervise, driver, pitch):
    supervisor, robot = supervise(), driver()
    supervisor.on_reference(0.1, 0.0)
    assert set(robot.walk(supervisor, 2.0, lambda t: (pitch,)).modes) <= WALKING
    assert robot.plant.fall is None
    held = math.copysign(math.pi, pitch) if math.isfinite(pitch) else 0.1
    assert supervisor.pitch_reference == held
    assert len(supervisor.health.lines) <= 2


@pytest.mark.parametrize(("timeout", "later"), [(0.0, 0.1), (0.5, 0.0)])
def test_a_silent_reference_is_held_or_returns_upright(supervise, driver, timeout, later):
    supervisor, robot = supervise(reference_timeout=timeout), driver()
    supervisor.on_reference(0.1, 0.0)
    robot.walk(supervisor, 0.45)
    assert supervisor.pitch_reference == 0.1
    robot.walk(supervisor, robot.plant.time + 0.1)
    assert supervisor.pitch_reference == later


def test_it_starts_disabled_and_enables_only_on_a_fresh_state(supervise, driver):
    supervisor, robot = supervise(autostart=False), driver()
    done, reason = supervisor.enable(True, 0.0)
    assert not done
    assert "stale" in reason
    assert (answer(supervisor, robot, 1.0), supervisor.mode) == (ZERO, "disabled")
    assert not supervisor.enable(True, 1.2)[0]
    answer(supervisor, robot, 1.3)
    assert supervisor.enable(True, 1.3)[0]
    assert answer(supervisor, robot, 1.301) != ZERO
    assert supervisor.enable(False, 1.302)[0]
    assert (answer(supervisor, robot, 1.303), supervisor.mode) == (ZERO, "disabled")


def test_autostart_waits_while_the_robot_is_held_still(supervise, driver):
    supervisor, robot = supervise(), driver()
    (held,) = robot.messages()
    held.velocity = [1e-3 * rate for rate in held.velocity]
    assert [supervisor.on_joint_state(held, 0.0) for _ in range(5)] == [ZERO] * 5
    assert supervisor.mode == "disabled"
    assert answer(supervisor, robot) != ZERO


def test_no_command_goes_out_until_someone_could_end_it(supervise, driver):
    supervisor, (state,) = supervise(), driver().messages()
    supervisor.obstacle = "the watchdog is not running"
    assert supervisor.on_joint_state(state, 0.0) is None
    assert supervisor.enable(True, 0.0) == (False, "the watchdog is not running")
    supervisor.obstacle = ""
    assert any(supervisor.on_joint_state(state, 0.01))


@pytest.mark.parametrize("noticed", [True, False], ids=["silent robot", "frozen controller"])
def test_a_gap_zeroes_the_command_until_it_is_enabled_again(supervise, driver, noticed):
    supervisor, robot = supervise(), driver()
    answer(supervisor, robot, 0.0)
    assert supervisor.poll(0.09) is None
    if noticed:
        assert supervisor.poll(0.11) == ZERO
    assert [answer(supervisor, robot, now) for now in (0.2, 0.201)] == [ZERO, ZERO]
    assert supervisor.mode == "stopped"
    assert supervisor.enable(True, 0.202)[0]
    assert answer(supervisor, robot, 0.203) != ZERO


def test_a_fall_is_said_before_the_robot_is_down_and_then_only_damped(bundle, supervise, driver):
    q, dq = bundle.start_state()
    for slowing in np.arange(0.1, 1.0, 0.05):  # Up to the first push that is too much, in m/s.
        supervisor, robot = supervise(catch_steps=False), driver()
        robot.walk(supervisor, 0.1)
        robot.plant.push((-slowing * bundle.robot.total_mass, 0.0))
        while supervisor.mode != "stopped" and not robot.plant.fall and not robot.plant.steps:
            robot.apply(answer(supervisor, robot))
        if supervisor.mode == "stopped":
            break
    assert robot.plant.fall is None
    assert "backwards" in supervisor.reason
    done, reason = supervisor.enable(True, robot.plant.time)
    assert not done
    assert "backwards" in reason
    now = robot.plant.time
    robot.plant.reset(q, dq)  # A state that it could walk from does not end the latch.
    commands = [answer(supervisor, robot, now) for _ in range(3)]
    assert supervisor.mode == "stopped"
    assert np.array_equal(np.sign(commands[-1]), -np.sign(dq[1:]))
    assert supervisor.poll(now + 1) == ZERO


@pytest.mark.parametrize("rate", [250, 1000, 4000])
def test_a_foreseen_fall_is_confirmed_over_a_time_and_the_torque_is_held(supervise, driver, rate):
    supervisor, robot = (
        supervise(catch_steps=False, estimator=False),
        driver(rate=rate),
    )  # So nothing is gated

    def backwards(t, q, dq):
        dq *= -1

    robot.walk(supervisor, 0.02)
    robot.apply(last := answer(supervisor, robot))
    robot.fault, end = backwards, robot.plant.time + 0.008
    while robot.plant.time < end - 1e-6:
        assert answer(supervisor, robot) == last
        assert supervisor.mode == "recovering" and "backwards" in supervisor.reason
        robot.apply(last)
    robot.fault = None
    assert robot.walk(supervisor, robot.plant.time + 0.05).modes[-1] in ("following", "guarding")
    robot.fault = backwards
    assert robot.walk(supervisor, robot.plant.time + 0.02, past_stop=True).modes[-1] == "stopped"


def test_each_change_of_safety_is_logged(supervise):
    supervisor = supervise(lock_step=True)
    for safety in (True, False, False, True):
        supervisor.change({"safety": safety})
    assert [(level, text[:13]) for level, text in supervisor.health.lines] == [
        ("warning", "Safety is off"),
        ("info", "Safety is on."),
    ]


def test_gains_change_while_running_but_a_robots_safety_does_not(supervise, driver):
    supervisor, robot = supervise(), driver()
    supervisor.on_reference(0.01, 0.0)
    supervisor.change({"pitch_kp": 10.0})
    answer(supervisor, robot)
    assert supervisor.command.desired_input == pytest.approx(0.1)
    with pytest.raises(InputError, match="safety"):
        supervisor.change({"safety": False, "pitch_kp": 1.0})
    assert (supervisor.controller.safety, supervisor.controller.gains.pitch_kp) == (True, 10.0)


def test_in_lock_step_a_pause_is_no_fault(supervise, driver):
    supervisor, robot = supervise(lock_step=True), driver()
    robot.apply(answer(supervisor, robot, 0.0))
    assert supervisor.poll(60.0) is None
    assert answer(supervisor, robot, 61.0) != ZERO
    assert supervisor.mode == "following"


def test_a_law_that_is_not_compiled_is_reported(supervise, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", str(tmp_path / "absent"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert diagnostics.diagnose(supervise(), 1.0).values["law"] == "virtual machine"


def test_an_unproved_bundle_is_refused(unproved):
    with pytest.raises(InputError, match="allow_unproved"):
        Supervisor(load_bundle(unproved), defaults(CONTROLLER))


def test_diagnostics_count_what_happened(bundle, supervise, driver):
    supervisor, robot = supervise(), driver("spikes")
    robot.walk(supervisor, 0.2)
    answer(supervisor, robot, 0.25)
    for seconds in (1e-4, 3e-4):
        supervisor.health.time_tick(seconds)
    level, _, values = diagnostics.diagnose(supervisor, 0.25)
    assert level == diagnostics.WARN
    assert (values["rejected_samples"], values["late_samples"]) == ("1", "1")
    assert (values["tick_time_mean_us"], values["tick_time_max_us"]) == ("200", "300")
    assert (values["rate_hz"], values["checksum"]) == ("8.0", bundle.checksum)
    assert (values["law"] == "compiled") == supervisor.controller.law.compiled
    assert 0 < float(values["least_margin"]) <= float(values["margin"])
    assert float(values["manifold_distance_rad"]) < 0.01
    supervisor.poll(1.0)
    assert diagnostics.diagnose(supervisor, 1.0).level == diagnostics.ERROR


def test_ticks_keep_no_memory_and_leave_none_for_the_collector(supervise, driver):
    robot = driver(every=True)
    supervisor = supervise(**robot.parameters)
    robot.walk(supervisor, 2.0, Square(1.5, 2.0))
    gc.collect()
    gc.disable()
    try:
        before = sys.getallocatedblocks()
        ticks = len(robot.walk(supervisor, robot.plant.time + 5.0, Square(1.5, 2.0)).modes)
        grown = sys.getallocatedblocks() - before
    finally:
        gc.enable()
    assert ticks > 4500
    assert grown < ticks / 10
