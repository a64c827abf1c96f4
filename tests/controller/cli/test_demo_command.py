import json
from dataclasses import replace

from rabbit_safe.cli import main
from rabbit_safe.report.experiment import DURATION, present
from rabbit_safe.simulator import Fall, Scenario


def test_the_naive_walks_fall_and_the_safe_ones_go_on(tmp_path, capsys):
    assert main(["demo", "--json", "--out", str(tmp_path / "demo.html")]) == 0
    walks = json.loads(capsys.readouterr().out)["walks"]
    assert [(walk["experiment"], walk["label"], bool(walk["fall"])) for walk in walks] == [
        ("Lean back", "naive", True),
        ("Lean back", "safe", False),
        ("Lean forward", "naive", True),
        ("Lean forward", "safe", False),
    ]
    assert walks[0]["fall"]["cause"] == "backwards"
    assert walks[1]["duration"] == walks[3]["duration"] == DURATION
    assert "Lean forward" in (tmp_path / "demo.html").read_text("utf-8")


def test_a_safe_walk_that_falls_is_shown_and_fails_the_demo(bundle, tmp_path, capsys):
    log = replace(Scenario(duration=0.02).run(bundle), fall=Fall("trip", 0.02))
    assert not present({"Lean back": {"safe": log}}, bundle, tmp_path / "demo.html")
    assert "fell at 0.02 s: trip" in capsys.readouterr().out


def test_a_bad_report_path_is_refused(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_demo_leaves_a_file_that_is_no_report_alone(tmp_path, capsys):
    (tmp_path / "mine.html").write_text("my page")
    assert main(["demo", "--out", str(tmp_path / "mine.html")]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "mine.html").read_text() == "my page"
