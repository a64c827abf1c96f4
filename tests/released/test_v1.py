"""What the first release stored opens whole, with the values that it read itself."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from rabbit_offline.config import load_config
from rabbit_safe import load_bundle, save_bundle
from rabbit_safe.cli import main
from rabbit_safe.simulator import load_log
from rabbit_safe_ros.parameters import CONTROLLER
from rabbit_safe_ros.parameters.parameter_file import read_parameter_file

V1, V2, V3, V4 = (Path(__file__).parent / name for name in ("v1", "v2", "v3", "v4"))
EXPECTED = json.loads((V1 / "expected.json").read_text("utf-8"))


def assert_holds(found, expected, place=""):
    """A later release may add keys, but it may lose or change none."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{place}/{key}")
    elif np.asarray(expected).dtype.kind == "f":
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12, err_msg=place)
    else:
        np.testing.assert_array_equal(found, expected, err_msg=place)


def assert_log(log, expected):
    last = {name: getattr(log, name)[-1] for name in expected["last"]}
    found = {**vars(log), "fall": log.fall and vars(log.fall), "ticks": len(log.time), "last": last}
    assert_holds(found, expected)


@pytest.mark.parametrize("folder", [V1, V2, V3, V4], ids=["v1", "v2", "v3", "v4"])
def test_the_bundle_is_the_same_and_proved_also_after_saving_it_again(folder, tmp_path):
    stored = json.loads((folder / "expected.json").read_text("utf-8"))
    expected = stored.get("bundle", stored)
    save_bundle(load_bundle(folder / "bundle"), tmp_path / "again")
    states = expected["states"]
    for bundle in map(load_bundle, (folder / "bundle", tmp_path / "again")):
        found = {
            "checksum": bundle.checksum,
            "states": states,
            "margin": bundle.margin(states),
            "safe_input": bundle.safe_input(states),
            "q": bundle.lift(states)[0],
            "settings": bundle.settings,
        }
        assert_holds(found, expected)
        assert bundle.proved


@pytest.mark.parametrize("name", ["walk.csv", "fall.csv"])
def test_a_log_is_the_same_and_makes_a_report(name, tmp_path):
    assert_log(load_log(V1 / name), EXPECTED[name])
    assert main(["report", str(V1 / name), f"--out={tmp_path}/walk.html"]) == 0


@pytest.mark.parametrize("name", ["walker.yaml", "bundle/settings.json"])
def test_a_config_is_the_same(name):
    config = load_config(V1 / name)
    assert_holds({**config.settings(), "robot": asdict(config.robot)}, EXPECTED[name])


def test_the_ros_settings_are_the_same():
    found = read_parameter_file(str(V1 / "robot.yaml"), CONTROLLER, ["/controller"])
    assert_holds(found, EXPECTED["robot.yaml"])


def read_walk(name):
    pytest.importorskip("rosbags")
    from rabbit_safe.recording.bags import read_recording

    (log,), _, warnings = read_recording(V1 / name)
    assert warnings == []
    return log


def test_a_walk_of_that_release_neither_claims_nor_denies_the_guarantee():
    for log in (load_log(V1 / "walk.csv"), read_walk("telemetry"), read_walk("joint-states")):
        assert log.summary()["guaranteed"] is None


def test_a_recording_of_telemetry_is_the_same():
    assert_log(read_walk("telemetry"), EXPECTED["telemetry"])


def test_a_recording_of_joint_states_gives_the_walk_that_was_recorded():
    log, walked = read_walk("joint-states"), load_log(V1 / "walk.csv")
    for name in ("time", "reference", "q", "dq", "torque"):
        np.testing.assert_allclose(getattr(log, name), getattr(walked, name), atol=1e-5)
