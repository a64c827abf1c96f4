"""Faults that real robots have had, on the realistic robot: each is named, or does no harm."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import JOINTS
from rabbit_safe.runtime import diagnostics
from rabbit_safe.runtime.screening import CLIPPED
from rabbit_safe.simulator import realistic
from rabbit_safe.simulator.driver import Faults, SimulatedDriver
from rabbit_safe_ros.commissioning import rehearsal, soak, survey, torque_check
from rabbit_safe_ros.parameters import DRY_RUN, TORQUE_CHECK
from rabbit_safe_ros.parameters.parameter import defaults

hanging_plant = pytest.importorskip("rabbit_safe.simulator.hanging_plant")


def one(index, value, others=0.0, count=5):
    return tuple(value if k == index else others for k in range(count))


def named(text):
    return [name for name in JOINTS if name in text]


@pytest.fixture
def hung(bundle):
    def make(faults, seed=0, clamped=False, **errors):
        errors = replace(realistic(bundle, seed), **errors)
        return SimulatedDriver(hanging_plant.hanging_robot(bundle, errors, clamped), faults)

    return make


@pytest.fixture
def dry_run(bundle, hung):
    def run(faults, errors=None, **values):
        values = defaults(DRY_RUN) | {"pitch_source": "imu", "dry_run_time": 1.5} | values
        return rehearsal.dry_run(bundle, hung(faults, **errors or {}), values, 1000.0)

    return run


@pytest.fixture
def pulse(bundle, hung):
    def run(faults, clamped=False):
        values = defaults(TORQUE_CHECK) | {"pitch_source": "imu"}
        return rehearsal.torque_check(bundle, hung(faults, 1, clamped), values, 500.0)

    return run


@pytest.fixture
def walk(monkeypatch):
    """Runs one walk of the soak. Its `node` is then the supervisor."""

    def make(settings, bundle):
        run.node = supervise(settings, bundle)
        run.node.change({"governor": True})
        run.node.screening.check_level = run.check_level
        return run.node

    def run(faults, duration, **settings):
        usual = {"realistic": True, "hardware": "true", "imu": True, "amplitude": 0.2}
        return soak.run_walk(soak.Walk(duration=duration, faults=faults, **usual | settings))

    supervise, run.check_level = soak.make_supervisor, True
    monkeypatch.setattr(soak, "make_supervisor", make)
    return run


def test_a_sound_robot_passes_every_check_and_walks_without_a_warning(walk):
    outcome = walk(Faults(), 9.9, switch=5.0, commission=True, seed=500)
    assert (outcome.problems, outcome.warnings) == ((), ())
    assert (outcome.fall, outcome.stop, outcome.refusal) == ("", "", "")
    assert outcome.steps >= 4


@pytest.mark.parametrize("effort", [0.5, 20.0, 300.0])
def test_feet_that_read_a_load_in_the_air_fail_the_dry_run(dry_run, effort):
    (problem,) = dry_run(Faults(unloaded_effort=effort))["problems"]
    assert f"left_foot, right_foot reads loaded, with an effort of {effort:g}" in problem


@pytest.mark.parametrize(("effort", "threshold"), [(20.0, 40.0), (-20.0, 0.0)])
def test_feet_that_read_less_than_the_threshold_pass(dry_run, effort, threshold):
    report = dry_run(Faults(unloaded_effort=effort), contact_threshold=threshold)
    assert report["problems"] == []
    assert "left_foot, right_foot; press each" in survey.format_report(report)


def test_a_robot_whose_feet_always_read_loaded_walks_all_the_same(walk):
    outcome = walk(Faults(unloaded_effort=20.0), 2.5)
    assert (outcome.fall, outcome.stop, outcome.steps >= 2) == ("", "", True)
    assert "stuck closed" in diagnostics.diagnose(walk.node, outcome.time).message


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        (Faults(imu_delay=0.01), r"of torso_pitch \(the IMU\) arrive 10 ms late"),
        (Faults(imu_delay=0.03), r"of torso_pitch \(the IMU\) arrive 30 ms late"),
        (Faults(leg_period=0.004), "left_hip, .*right_knee are sent at 1000 Hz, .* only 250 Hz"),
        (Faults(leg_period=0.01), "left_hip, .*right_knee are sent at 1000 Hz, .* only 100 Hz"),
        (Faults(imu_period=0.02), r"of torso_pitch \(the IMU\) are sent .* only 50 Hz"),
        (Faults(rate_scales=one(0, 2.0, 1.0)), r"torso_pitch \(the IMU\) is (2|1.99).* times"),
        (Faults(rate_scales=one(4, 0.75, 1.0)), "right_knee is 0.7.* times"),
        (Faults(rate_offsets=one(0, -0.12)), r"torso_pitch \(the IMU\) is off by -0.12"),
    ],
)
def test_the_dry_run_names_a_sensor_that_is_late_slow_or_wrong(dry_run, faults, words):
    (problem,) = dry_run(faults)["problems"]
    assert re.search(words, problem), problem


@pytest.mark.parametrize("lag", [0.002, 0.008, 0.02, 0.05])
def test_the_dry_run_measures_the_filter_of_the_rates_and_blames_nothing_else(dry_run, lag):
    report = dry_run(Faults(), {"rate_lag": lag})
    for name in JOINTS[1:]:
        assert report["sources"][name]["rate_lag_s"] == pytest.approx(lag, abs=0.001)
    assert named(" ".join(report["problems"])) == list(JOINTS[1:]) * (lag > 0.01)
    assert all("trails its angle" in problem for problem in report["problems"])


def test_a_coarse_encoder_that_turns_slowly_is_not_taken_for_a_slow_one(dry_run):
    assert dry_run(Faults(), {"encoder_bits": 12})["problems"] == []


@pytest.mark.parametrize("lag", [0.02, 0.05])
def test_a_walk_on_filtered_rates_is_stopped_for_that_cause(walk, lag):
    outcome = walk(Faults(rate_filter=lag), 2.0)
    assert "trails its angle" in outcome.stop
    assert "unit" not in outcome.stop


@pytest.mark.parametrize("delay", [0.01, 0.03])
def test_the_torque_check_finds_a_late_imu_whose_stamps_hide_it(pulse, delay):
    report = pulse(Faults(imu_delay=delay, stamped_late=True))
    (problem,) = report["problems"]
    assert "after the legs" in problem
    assert report["pitch_delay_s"] == pytest.approx(delay, abs=0.004)


@pytest.mark.parametrize(
    ("strengths", "clamped"),
    [((1 / 1.4,) * 4, True), ((6.33,) * 4, False), ((1.0, 1.5, 0.5, 1.0), False)],
)
def test_the_torque_check_gives_each_motors_factor(pulse, strengths, clamped):
    report = pulse(Faults(strengths=strengths), clamped)
    assert [slot["factor"] for slot in report["slots"]] == pytest.approx(strengths, rel=0.15)
    (problem,) = report["problems"]
    assert named(problem) == [name for name, x in zip(JOINTS[1:], strengths, strict=True) if x != 1]
    assert f"with {report['slots'][0]['factor']:.2f} times" in torque_check.format_report(report)


ZEROS = [(0, 2.0), (0, 4.0), (1, 7.2), (2, 7.2), (2, 11.0), (4, 5.0), (4, 7.2)]  # In degrees


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("joint", "degrees"), ZEROS)
def test_a_wrong_zero_is_named_in_the_first_stand_and_it_does_not_walk(walk, joint, degrees, sign):
    error = sign * math.radians(degrees)
    outcome = walk(Faults(offsets=one(joint, error)), 1.0, switch=0.8, seed=joint)
    assert (outcome.fall, outcome.steps) == ("", 0)
    said = re.search(
        rf"{JOINTS[joint]}[ (a-zA-Z)]* reads (\S+) rad", outcome.refusal or outcome.stop
    )
    assert said and float(said[1]) == pytest.approx(error, rel=0.35), outcome


def test_an_order_to_walk_that_comes_before_the_stand_is_judged_is_withdrawn(walk):
    walk(Faults(offsets=one(0, 0.04)), 0.79, switch=0.4)
    # The soak asks again, and is then refused.
    assert (walk.node.mode, walk.node.orders.walk) == ("standing", False)
    assert "It will not walk" in walk.node.health.lines[-1][1]


def test_a_robot_may_be_told_that_its_floor_is_not_level(walk):
    walk.check_level = False
    assert walk(Faults(offsets=one(0, 0.04)), 1.0, switch=0.8).refusal == ""
    assert walk.node.controller.walk


@pytest.mark.parametrize("error", [0.033, -0.033])
def test_the_landings_show_a_wrong_pitch_in_the_log_and_the_diagnostics(walk, monkeypatch, error):
    monkeypatch.setattr(soak.Supervisor, "_unready", lambda *_: "")  # It starts off its gait.
    outcome = walk(Faults(offsets=one(0, error)), 5.5)
    (warning,) = (text for text in outcome.warnings if "landings" in text)
    said = re.search(r"torso_pitch \(the IMU\) reads (\S+) rad", warning)
    assert said and float(said[1]) == pytest.approx(error, abs=0.01), warning
    level, message, _ = diagnostics.diagnose(walk.node, outcome.time)
    assert (level, "off level" in message) == (diagnostics.WARN, True)


@pytest.mark.parametrize("onset", [0.2, 0.45, 0.75, 1.1])
@pytest.mark.parametrize("motor", range(4))
def test_a_drive_that_trips_in_mid_walk_is_the_one_that_is_named(walk, motor, onset):
    faults = Faults(strengths=one(motor, 0.0, 1.0, count=4), onset=onset)
    outcome = walk(faults, onset + 1.5, seed=100 + motor)
    reason = walk.node.reason
    assert (walk.node.mode, named(reason)) == ("stopped", [JOINTS[1 + motor]]), reason
    assert "tripped" in reason
    assert outcome.time > onset


@pytest.mark.parametrize("seed", range(10))
def test_a_gyro_with_a_wrong_scale_and_an_offset_is_named(walk, seed):
    rng = np.random.default_rng(seed)
    scales, offsets = one(0, [2.0, 2.0, 0.5][seed % 3], 1.0), one(0, rng.uniform(-0.6, 0.6))
    faults = Faults(rate_scales=scales, rate_offsets=offsets, onset=rng.uniform(0.2, 0.9))
    walk(faults, 3.0, seed=200 + seed, amplitude=1.5)
    assert (walk.node.mode, named(walk.node.reason)) == ("stopped", [JOINTS[0]])


@pytest.mark.parametrize(("strength", "lean", "warns"), [(1.0, 0.2, False), (0.85, 1.5, True)])
def test_motors_that_sit_at_their_limits_get_a_warning(walk, monkeypatch, strength, lean, warns):
    sent, apply = [], SimulatedDriver.apply
    monkeypatch.setattr(SimulatedDriver, "apply", lambda *a: sent.append(a[1]) or apply(*a))
    outcome = walk(Faults(strengths=(strength,) * 4), 4.5, jitter=0.0, amplitude=lean, seed=1)
    share = np.mean(np.abs(sent).max(axis=1) > 29.97)
    _, message, values = diagnostics.diagnose(walk.node, outcome.time)
    assert float(values["share_at_torque_limit"]) == pytest.approx(share, rel=0.2)
    assert (share > 1 / 7) == (CLIPPED in message) == (CLIPPED in str(outcome.warnings)) == warns
