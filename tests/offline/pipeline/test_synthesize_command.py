import json
import signal
import subprocess
import sys

import pytest

from rabbit_offline.cli import main
from rabbit_offline.config import load_config
from rabbit_safe import load_bundle
from rabbit_safe.control.tuning import warnings_at
from rabbit_safe.simulator import Scenario

RABBIT = "robot:\n  urdf: rabbit\n"
SMALL = (
    "preset: quick\ndirect: {intervals: 6, rays: 3000, steps: 12, slack: 0.01, blend_width: 0.02}\n"
)


@pytest.fixture
def command(tmp_path):
    def words(keys, *flags):
        (tmp_path / "walker.yaml").write_text(RABBIT + keys)
        return ["synthesize", str(tmp_path / "walker.yaml"), f"--out={tmp_path}/bundle", *flags]

    return words


def test_a_real_synthesis_is_interrupted_resumes_is_proved_and_walks(command, tmp_path, capfd):
    words = command(SMALL, "--json")
    program = [sys.executable, "-m", "rabbit_offline.cli", *words]
    # A test runner in the background hands down an ignored SIGINT.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(program, stderr=subprocess.PIPE, text=True) as first:
        signal.signal(signal.SIGINT, usual)
        assert any("gait and manifold: done" in line for line in first.stderr)
        first.send_signal(signal.SIGINT)
        last_words = first.stderr.read()
    assert (first.returncode, "Traceback" in last_words) == (130, False)
    assert not (tmp_path / "bundle").exists()

    assert main(words) == 0
    printed, progress = capfd.readouterr()
    assert "resuming" in progress
    made, summary = load_bundle(tmp_path / "bundle"), json.loads(printed)
    assert made.proved
    assert made.plans
    assert summary["checksum"] == made.checksum
    assert summary["lean_range"] == list(made.lean_range)
    assert not warnings_at(made, 1000.0)  # The config's blend was too narrow.
    assert load_config(tmp_path / "bundle/settings.json") == load_config(tmp_path / "walker.yaml")
    walk = Scenario(reference="square:1.5:2", duration=3.0, qp="exact").run(made)
    assert walk.fall is None
    assert walk.margin.min() >= 0


def test_an_infeasible_gait_is_the_answer_no(command, tmp_path, capfd):
    assert main(command("gait: {step_length: 1.9}")) == 1
    assert "no gait: gait.step_length" in capfd.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "bundle").exists()


def test_mosek_without_a_licence_is_refused_at_once(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    assert main(command("method: sos\nsos: {solver: mosek}")) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "solver: clarabel" in message
    assert [path.name for path in tmp_path.iterdir()] == ["walker.yaml"]


@pytest.mark.parametrize("time", ["0", "-5m", "soon", "inf", ""])
def test_a_wrong_time_limit_is_bad_input(command, capsys, time):
    with pytest.raises(SystemExit, match="2"):
        main(command("", f"--time-limit={time}"))
    assert "such as 90s, 20m or 2h" in capsys.readouterr().err
