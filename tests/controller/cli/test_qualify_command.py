import json
import shlex
from dataclasses import replace

import pytest
from scipy.stats import binom

from rabbit_safe import Hardware, save_bundle
from rabbit_safe.cli import main
from rabbit_safe.simulator import true_hardware
from rabbit_safe.stress import qualification, remedies
from rabbit_safe.stress.hanging import hang
from rabbit_safe.stress.qualification import failure_bound, plan_runs, qualify
from rabbit_safe.stress.qualification_summary import advice, answer, as_data
from rabbit_safe.stress.twins import CHECKS, DELAY_SPREAD, Outcome, Run

pytestmark = pytest.mark.filterwarnings("ignore::rabbit_safe.TuningWarning")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scripted(monkeypatch, fails):
    """Replace the simulation by a rule for which runs fail."""

    def make_run(_, run):
        return Outcome("it fell" if fails(run) else "", ticks=10, guaranteed=4)

    monkeypatch.setattr(qualification, "make_run", make_run)


def test_a_few_runs_of_rabbit_pass_but_do_not_qualify_it(tmp_path, capsys):
    assert main(["qualify", "--runs", "1", "--jobs", "1", "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert [(c["check"], c["runs"], c["failed"]) for c in found["checks"]] == [
        (name, 1, 0) for name in CHECKS
    ]
    assert "too few runs" in found["answer"] and found["guaranteed_share"] == 0
    assert "too few runs" in (tmp_path / "out/qualify.html").read_text()


def test_a_slow_robot_is_told_why_and_its_failures_replay(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(remedies, "MOST_REPEATS", 1)
    (tmp_path / "<slow>.yaml").write_text("delay: 40 ms\nrate_lag: 4 ms\nrate: 100\n")
    assert main(["qualify", "--hardware", "<slow>.yaml", "--runs", "1", "--jobs", "1"]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert any(line.startswith("- Cut the delay from 40 ms") for line in lines)
    assert any(line.startswith("Qualified: no, because 1 of 1 runs failed") for line in lines)
    assert "What helps most is to cut the delay" in " ".join(lines)
    assert "<slow>" not in (tmp_path / "out/qualify.html").read_text()
    replayed = [k for k, line in enumerate(lines) if line.startswith("rabbit-safe ")]
    assert {lines[k].split()[1] for k in replayed} == {"simulate", "standing"}
    for k in replayed:
        assert main(shlex.split(lines[k])[1:]) == 1
        assert lines[k - 1].rsplit(": ", 1)[1] in capsys.readouterr().out


@pytest.mark.parametrize("name", CHECKS)
def test_one_failure_more_than_is_allowed_makes_the_answer_no(bundle, monkeypatch, name):
    runs, allowed = plan_runs(bundle, Hardware())[name], CHECKS[name].allowed
    monkeypatch.setattr(qualification, "warnings_at", lambda *_: ())
    scripted(monkeypatch, lambda run: run in runs[:allowed])
    found = qualify(bundle, jobs=1)
    assert found.qualified and as_data(found, "rabbit")["guaranteed_share"] == 0.4
    assert not replace(found, bundle=replace(bundle, proof=None)).qualified
    scripted(monkeypatch, lambda run: run.seed in [one.seed for one in runs[: allowed + 1]])
    found = qualify(bundle, jobs=1)
    assert not found.qualified and f"failed the check {name}" in answer(found)
    assert "The cause is not certain" in advice(found)[0]


@pytest.mark.parametrize(
    ("fails", "first"),
    [
        (lambda run: run.hardware.rate < 500, "Raise the rate from 100 Hz to 1000 Hz."),
        (lambda run: run.hardware.delay > 0.025, "Cut the delay from 40 ms to 20 ms."),
        (lambda run: run.hardware.delay > 0.01 or run.hardware.rate < 500, "to 5 ms, and raise"),
        (lambda run: not run.exact, "Measure the links' masses"),
    ],
)
def test_the_advice_names_the_change_that_cures(bundle, monkeypatch, fails, first):
    monkeypatch.setattr(qualification, "warnings_at", lambda *_: ())
    scripted(monkeypatch, fails)
    assert first in advice(qualify(bundle, Hardware(0.04, 0.004, rate=100.0), jobs=1))[0]


def test_a_bundle_without_plans_does_not_qualify(bundle, monkeypatch):
    scripted(monkeypatch, lambda run: False)
    found = qualify(replace(bundle, plans=None), jobs=1)
    assert "cannot stand" in answer(found) and "rabbit-offline plan" in advice(found)[0]


@pytest.mark.parametrize(("failed", "runs"), [(0, 60), (1, 20), (7, 30)])
def test_at_the_bound_so_few_failures_have_a_chance_of_one_in_twenty(failed, runs):
    assert binom.cdf(failed, runs, failure_bound(failed, runs)) == pytest.approx(0.05)


@pytest.mark.parametrize("delay", [0.0, 0.012])
def test_twins_have_the_hardware_and_are_told_only_what_is_known(bundle, delay):
    hardware = Hardware(delay=delay, pitch_offset=0.1, rate=499.98)
    twins = [run.scenario(bundle) for run in plan_runs(bundle, hardware)["hostile"]]
    true = [true_hardware(twin.errors(bundle)) for twin in twins]
    misses = [abs(one.delay - delay) for one in true]
    assert 0.8 * DELAY_SPREAD < max(misses) < 1.01 * DELAY_SPREAD
    assert {(one.rate_lag, twin.tick_rate) for one, twin in zip(true, twins, strict=True)} == {
        (0.004, 500)
    }
    assert {twin.told(bundle) for twin in twins} == {Hardware(delay=delay)}


def test_hanging_fails_under_a_delay_that_the_controller_is_not_told_of(bundle):
    twin = Run("hanging", 0, Hardware(delay=0.06, rate=100.0)).scenario(bundle)
    assert not hang(bundle, twin).failure
    assert "still moved" in hang(bundle, replace(twin, hardware=None)).failure


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--runs", "0"], "runs is 0"),
        (["--seed", "-1"], "seed is -1"),
        (["--jobs", "0"], "jobs is 0"),
        (["--hardware", "absent.yaml"], "absent.yaml"),
        (["--out", "bundle/manifest.json"], "manifest.json"),
    ],
)
def test_bad_input_is_named(bundle, tmp_path, capsys, words, cause):
    save_bundle(bundle, tmp_path / "bundle")
    assert main(["qualify", *words]) == 2
    assert cause in capsys.readouterr().err
