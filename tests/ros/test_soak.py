import json
from itertools import count

import pytest

from rabbit_safe import Controller, Hardware
from rabbit_safe_ros.cli import main


def soak(capsys, *words):
    code = main(["soak", "--jobs", "1", "--json", *words])
    return code, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("bundle_name", ["rabbit", "rabbit-geared"])
def test_a_healthy_noisy_robot_is_never_stopped_or_refused(capsys, bundle_name):
    code, result = soak(capsys, "--walks", "2", "--duration", "3", "--bundle", bundle_name)
    assert (code, result["failures"]) == (0, [])
    assert result["samples"] == pytest.approx(6000, rel=0.02)
    assert result["mended_samples"] < 10


@pytest.mark.parametrize(("switch", "duration", "walks"), [("9", "1.5", False), ("3", "8.5", True)])
def test_nor_is_one_that_stands_starts_and_stops(capsys, switch, duration, walks):
    pytest.importorskip("mujoco")
    words = "--walks", "1", "--switch", switch, "--duration", duration, "--rate", "500"
    code, result = soak(capsys, *words, "--plant", "mujoco")
    assert (code, result["failures"], result["steps"] > 0) == (0, [], walks)


def test_a_walk_that_ends_badly_is_counted_and_can_be_repeated(capsys):
    code, result = soak(capsys, "--walks", "2", "--delay", "0.05", "--seed", "7")
    assert (code, result["falls"] + result["stops"]) == (1, 2)
    _, again = soak(capsys, "--walks", "1", "--delay", "0.05", "--seed", "8")
    assert again["failures"] == result["failures"][1:]


@pytest.mark.parametrize(
    "word", ["walks=0", "rate=nan", "jitter=1", "loss=1", "bits=-1", "noise=-1", "switch=-1"]
)
def test_a_wrong_setting_is_refused_by_name(capsys, word):
    assert main(["soak", f"--{word}"]) == 2
    assert word.split("=")[0] in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["walks", "bits", "jobs", "duration", "rate", "switch"])
def test_a_number_of_400_digits_is_refused_by_name(capsys, flag):
    assert main(["soak", f"--{flag}", "9" * 400]) == 2
    assert flag in capsys.readouterr().err


def test_a_robot_that_loses_its_footing_counts_as_a_fall(capsys, monkeypatch):
    read, reason = Controller.command.fget, "falling: the robot has lost its footing"

    def give_up(self):
        command = read(self)
        late = next(readings) > 100
        return command._replace(mode="stopped", reason=reason) if late else command

    readings = count()
    monkeypatch.setattr(Controller, "command", property(give_up))
    code, result = soak(capsys, "--walks", "1", "--switch", "5", "--duration", "1")
    assert (code, result["falls"], result["stops"]) == (1, 1, 0)
    assert result["failures"][0]["fall"].startswith(reason)


def test_the_node_gets_the_realistic_robots_switches_and_timing(capsys, monkeypatch):
    pytest.importorskip("mujoco")
    seen, drive = [], Controller.drive

    def spy(self, t, q, dq, contacts=None):
        seen.append((self.hardware, self.estimator, contacts is not None))
        return drive(self, t, q, dq, contacts)

    monkeypatch.setattr(Controller, "drive", spy)
    words = "--poor-hardware --hardware true --no-estimator --jitter 0 --walks 1 --duration 0.039"
    assert soak(capsys, *words.split())[1]["samples"] == 10
    assert seen[-1] == (Hardware(delay=0.012, rate_lag=0.004), False, True)


def test_the_bench_times_the_nodes_logic_beside_a_bare_step(capsys):
    pytest.importorskip("mujoco")
    pytest.importorskip("rclpy")
    code = main(["bench", "--without-dds", "--ticks", "300", "--json"])
    result = json.loads(capsys.readouterr().out)
    rows = result["joints and feet"], result["with an IMU and telemetry"]
    for times in rows:
        assert times["ratio"] == pytest.approx(times["handling_us"] / times["step_us"])
    assert (code == 0) == result["met"] == all(times["ratio"] <= 2 for times in rows)


@pytest.mark.parametrize(("plain", "extras", "code"), [(1.9, 2.0, 0), (1.9, 2.1, 1), (2.1, 1.9, 1)])
def test_the_bench_judges_both_kinds_of_sample(monkeypatch, plain, extras, code):
    pytest.importorskip("rclpy")
    monkeypatch.setattr(
        "rabbit_safe_ros.nodes.handling.time_handling",
        lambda *arguments: {"ratio": extras if arguments[-1] else plain},
    )
    assert main(["bench", "--without-dds", "--json"]) == code
