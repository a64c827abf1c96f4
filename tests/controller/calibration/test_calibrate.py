"""`calibrate` finds what was put into a simulated robot, and says so when it cannot."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import InputError, load_hardware
from rabbit_safe.calibration import CalibrationWarning, TooFewDataError, calibrate, fit_hardware
from rabbit_safe.cli import main
from rabbit_safe.report.excerpt import excerpt
from rabbit_safe.simulator import Scenario, save_log
from rabbit_safe.support.errors import InfeasibleError

PITCH = np.eye(5)[0]


@pytest.fixture(scope="module")
def log(bundle):
    pytest.importorskip("mujoco")
    return Scenario("hostile", realistic=True, duration=6.0).changed(seed=200).run(bundle)


@pytest.fixture
def walk(log):
    return {"t": log.time, "q": log.measured_q, "dq": log.measured_dq, "torque": log.torque}


def assert_found(found, log, delay=0.005, rate_lag=0.004, shift=0.0):
    offset = np.mean(log.q[:, 0] - log.measured_q[:, 0]) - shift
    for finding, truth, target in (
        (found.delay, delay, 0.0015),
        (found.rate_lag, rate_lag, 0.0015),
        (found.pitch_offset, offset, 0.005),
    ):
        assert abs(finding.value - truth) < min(target, finding.uncertainty)
        assert finding.uncertainty < 2 * target


@pytest.mark.parametrize(
    ("early", "late", "shift"), [(0, 0, 0.0), (15, -3, 0.02), (-4, 10, -0.02), (40, 0, 0.1)]
)
def test_the_timing_and_the_offset_are_found_in_both_directions(
    bundle, log, walk, early, late, shift
):
    """Torques that were sent earlier mean more delay, and rates that come later mean more lag."""
    walk["torque"], walk["dq"] = np.roll(log.torque, -early, 0), np.roll(log.measured_dq, late, 0)
    found = fit_hardware(bundle, **walk | {"q": log.measured_q + shift * PITCH})
    assert_found(found, log, (5 + early) / 1000, (4 + late) / 1000, shift)
    assert found.hardware.rate == 1000
    gyro = np.mean(log.dq[:, 0] - log.measured_dq[:, 0])
    assert late or found.gyro_offset.value == pytest.approx(gyro, abs=5e-4)


def test_coarse_and_slow_encoders_widen_the_uncertainty(bundle, log, walk):
    walk = {name: values[:-1:4] for name, values in walk.items()}
    coarse, coarser = (x * np.round(walk["q"] / x) for x in 2 * np.pi / 2 ** np.array([12, 11]))
    walk["torque"] = log.torque[:-1].reshape(-1, 4, 4).mean(axis=1)
    delay = fit_hardware(bundle, **walk | {"q": coarse}).delay
    assert abs(delay.value - 0.005) < delay.uncertainty
    assert delay.uncertainty > 0.0015
    with pytest.raises(TooFewDataError, match="give the delay only to"):
        fit_hardware(bundle, **walk | {"q": coarser})


def test_lost_damaged_and_repeated_rows_do_no_harm(bundle, log, walk):
    rows = np.sort(np.append(np.random.default_rng(0).permutation(6000)[300:], [500, 500]))
    walk = {name: values[rows] for name, values in walk.items()}
    walk["q"][1000], walk["torque"][2000], walk["dq"][3000] = np.nan, np.inf, np.nan
    walk["t"] += 1.7e9 + 1000 * (rows > 5900)
    assert_found(fit_hardware(bundle, **walk), log)


@pytest.mark.parametrize(("factor", "cause"), [(np.nan, "no rates"), (57.3, "signs and units")])
def test_a_lag_that_the_rates_do_not_give_is_left_out(bundle, log, walk, factor, cause):
    with pytest.warns(CalibrationWarning, match=cause):
        hardware = calibrate(bundle, **walk | {"dq": factor * log.measured_dq})
    assert hardware.rate_lag is None
    assert hardware.delay == pytest.approx(0.005, abs=0.0015)


@pytest.mark.parametrize(
    ("name", "change", "kind", "cause"),
    [
        ("q", lambda q: q[:, :4], InputError, r"q has the shape \(6001, 4\)"),
        ("torque", lambda torque: torque[1:], InputError, "torque has the shape"),
        ("dq", lambda _: "fast", InputError, "dq must be an array"),
        ("t", lambda t: t[::-1], InputError, "t falls at row 1"),
        ("t", lambda _: np.zeros(10**6 + 2), InputError, "at most 1,000,000"),
        ("t", lambda t: 1000 * t, TooFewDataError, "time in seconds"),
        ("q", lambda q: 0 * q, TooFewDataError, "this has 0"),
        ("torque", lambda torque: 0 * torque, TooFewDataError, "under torque"),
        ("torque", lambda torque: np.nan * torque, TooFewDataError, "only 0 ticks"),
        ("torque", lambda torque: torque[:, [2, 3, 0, 1]], InfeasibleError, "does not move like"),
        ("torque", lambda torque: np.roll(torque, 15, 0), InfeasibleError, "comes out as -"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(bundle, walk, name, change, kind, cause):
    with pytest.raises(kind, match=cause):
        calibrate(bundle, **walk | {name: change(walk[name])})


def test_the_command_writes_a_hardware_file(log, tmp_path, capsys):
    save_log(log, tmp_path / "walk.csv")
    words = ["calibrate", str(tmp_path / "walk.csv"), "--out", str(tmp_path / "hardware.yaml")]
    assert main([*words, "--json"]) == 0
    printed, hardware = json.loads(capsys.readouterr().out), load_hardware(words[-1])
    assert printed["hardware"] == vars(hardware)
    assert (hardware.delay, hardware.rate_lag) == pytest.approx((0.005, 0.004), abs=0.0015)
    assert printed["findings"]["delay"]["uncertainty"] > 0


@pytest.mark.parametrize(
    ("changes", "out", "code", "cause"),
    [
        ({}, "hardware.yaml", 1, "walk.csv: too few data"),
        ({"measured_q": np.empty(0)}, "hardware.yaml", 2, "walk.csv: holds the true state"),
        ({}, "walk.csv", 2, "its own source"),
    ],
)
def test_a_refusal_is_one_line_and_changes_no_file(
    log, tmp_path, capsys, changes, out, code, cause
):
    save_log(replace(excerpt(log, slice(1000)), **changes), tmp_path / "walk.csv")
    (tmp_path / "hardware.yaml").write_text("delay: 1 ms\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    words = [str(tmp_path / "walk.csv"), "--out", str(tmp_path / out), "--force"]
    assert main(["calibrate", *words]) == code
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
