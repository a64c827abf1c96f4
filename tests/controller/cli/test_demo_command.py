import json
from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe.cli import main
from rabbit_safe.report.experiment import DURATION, present
from rabbit_safe.report.held_lean import hold_lean
from rabbit_safe.simulator import Fall, Scenario, simulate


def test_the_naive_walks_fall_and_the_safe_ones_go_on(tmp_path, capsys):
    assert main(["demo", "--json", f"--out={tmp_path}/demo.html", f"--charts={tmp_path}"]) == 0
    result = json.loads(capsys.readouterr().out)
    walks, held = result["walks"], result["held_lean"]
    assert [(walk["label"], walk["fall"]) for walk in held] == [
        ("rabbit-wide", None),
        ("rabbit", None),
    ]
    assert [(walk["experiment"], walk["label"], bool(walk["fall"])) for walk in walks] == [
        ("Lean back", "naive", True),
        ("Lean back", "safe", False),
        ("Lean forward", "naive", True),
        ("Lean forward", "safe", False),
    ]
    assert walks[0]["fall"]["cause"] == "backwards"
    assert walks[1]["duration"] == walks[3]["duration"] == DURATION
    page = (tmp_path / "demo.html").read_text("utf-8")
    assert [(walk["label"], bool(walk["fall"])) for walk in result["shove"]] == [
        ("without catch steps", True),
        ("with catch steps", False),
    ]
    assert page.index("A held lean") < page.index("A shove") < page.index("Lean back")
    shove = page[page.index("<h2>A shove") : page.index("<h2>Lean back")]
    assert ">fall<" in shove and ">push<" in shove
    assert page.index("Lean back") < page.index("Lean forward")
    assert len(list(tmp_path.glob("*.svg"))) == len(result["charts"]) == page.count('class="chart"')
    opening = page[page.index("<main>") : page.index("<h2>Lean back")]
    assert "bundle" not in opening and "governor" not in opening


def test_another_bundle_holds_a_lean_of_its_own_range(adapted, tmp_path):
    opening = hold_lean(adapted, "<mine>")
    ((name, log),) = opening.logs.items()
    assert name == "<mine>" and "<mine>" not in opening.section()
    for time, end in zip((11.4, 5.4), adapted.lean_range, strict=True):
        assert np.interp(time, log.time, log.alpha) == pytest.approx(0.9 * end, abs=0.02)
    fallen = replace(opening, logs={name: replace(log, fall=Fall("trip", 1.0))})
    assert not present(
        {"Lean back": {"safe": log}}, adapted, tmp_path / "demo.html", opening=fallen
    )


def test_a_safe_walk_that_falls_is_shown_and_fails_the_demo(bundle, tmp_path, capsys):
    log = replace(Scenario(duration=0.02).run(bundle), fall=Fall("trip", 0.02))
    assert not present({"Lean back": {"safe": log}}, bundle, tmp_path / "demo.html")
    assert "fell at 0.02 s: trip" in capsys.readouterr().out


def test_the_realistic_demo_reads_sensors_and_is_told_the_hardware(tmp_path, monkeypatch):
    pytest.importorskip("mujoco")
    calls = []

    def briefly(controller, plant, reference, duration, **options):
        calls.append((controller.hardware.delay, plant.disturbances.encoder_bits, options))
        return simulate(controller, plant, reference, 0.02, **options)

    monkeypatch.setattr("rabbit_safe.report.demo_walk.simulate", briefly)
    (tmp_path / "hardware.yaml").write_text("delay: 0.006")
    words = ["--realistic", f"--hardware={tmp_path}/hardware.yaml", f"--out={tmp_path}/demo.html"]
    assert main(["demo", *words]) == 0
    assert calls == [(0.006, 14, {"rate": 1000.0, "foot_switches": True})] * 8
    assert "realistic robot" in (tmp_path / "demo.html").read_text("utf-8")


@pytest.mark.parametrize(
    "words, cause",
    [
        (["--realistic", "--plant=rigid"], "needs the plant mujoco"),
        (["--live", "--hardware=none.yaml"], "none.yaml"),
        (["--realistic", "--seed=-1"], "seed is -1"),
    ],
)
def test_a_robot_that_cannot_be_made_is_refused(words, cause, capsys):
    assert main(["demo", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_bad_report_path_is_refused(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_demo_leaves_a_file_that_is_no_report_alone(tmp_path, capsys):
    (tmp_path / "mine.html").write_text("my page")
    assert main(["demo", "--out", str(tmp_path / "mine.html")]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "mine.html").read_text() == "my page"
