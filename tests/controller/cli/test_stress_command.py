import json
import shlex
from dataclasses import replace

import pytest

from rabbit_safe import save_bundle
from rabbit_safe.cli import main


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(capsys, command):
    code = main([*shlex.split(command)[1:], "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_a_sweep_finds_where_falls_begin_and_each_fall_replays(tmp_path, capsys):
    command = "rabbit-safe stress delay --values 0.001 0.2 --runs 1 --steps 2 --jobs 1"
    code, results = run(capsys, command)
    assert code == 0
    upright = [found for found in results["envelopes"] if found["case"] == "upright"]
    assert [(found["controller"], found["held"], found["first_falls"]) for found in upright] == [
        ("naive", [0, 0.001], [0.2]),
        ("safe", [0, 0.001], [0.2]),
    ]
    page = (tmp_path / "out" / "stress.html").read_text("utf-8")
    for failure in [failure for group in results["groups"] for failure in group["failures"]]:
        assert failure["command"] in page
        code, replayed = run(capsys, failure["command"])
        assert code == 1
        assert replayed["fall"].items() <= failure.items()


def test_the_results_depend_on_the_seed_and_not_on_the_jobs(capsys):
    code, results = run(capsys, "rabbit-safe stress adversary --runs 2 --steps 1 --seed 5 --jobs 2")
    assert (code, results["passed"]) == (0, True)
    assert run(capsys, results["command"] + " --jobs 1")[1] == results
    assert run(capsys, results["command"] + " --jobs 1 --seed 6")[1]["groups"] != results["groups"]


def test_a_false_certificate_fails_the_campaign_and_prints_a_replay(bundle, capsys):
    save_bundle(replace(bundle, limits=replace(bundle.limits, friction=0.01), proof=None), "on ice")
    assert main(["stress", "adversary", "--runs=2", "--jobs=1", "--bundle=on ice"]) == 1
    lines = capsys.readouterr().out.splitlines()
    at = next(i for i, line in enumerate(lines) if line.startswith("rabbit-safe simulate"))
    fall = run(capsys, lines[at])[1]["fall"]
    assert lines[at - 1].startswith(f"# {fall['cause']} at {fall['time']:.3f} s")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("wind", "adversary, random, disturbed"),
        ("adversary --runs 0", "runs is 0"),
        ("delay --runs 100000", "from 1 to 1000"),
        ("disturbed --steps 5000", "at most 100"),
        ("disturbed --seed -1", "seed is -1"),
        ("disturbed --jobs 0", "jobs is 0"),
        ("sweeps --values 1", "one sweep"),
        ("delay --values 5", "delay is 5"),
        ("rate --values nan", "rate is nan"),
        ("all --out .", "not an ordinary file"),
    ],
)
def test_bad_input_gets_one_message(capsys, words, cause):
    assert main(["stress", *words.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


def test_a_report_named_as_a_pdf_is_refused(tmp_path, capsys):
    assert main(["stress", "--out", str(tmp_path / "report.pdf")]) == 2
    assert "cannot write .pdf" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
