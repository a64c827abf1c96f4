import json

import pytest

from rabbit_safe import Controller
from rabbit_safe.bench import safeguards, speed
from rabbit_safe.cli import main


def bench(capsys, *words):
    code = main(["bench", *words, "--json"])
    return code, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("target", "code"), [(1e6, 0), (1e-6, 1)])
def test_speed_accounts_for_every_tick_and_exits_by_its_targets(capsys, monkeypatch, target, code):
    for targets in (speed.TARGETS, speed.P99_TARGETS):
        for qp in targets:
            monkeypatch.setitem(targets, qp, target)
    monkeypatch.setattr(speed, "C_TARGET", target)
    monkeypatch.setattr("rabbit_offline.export.timing.time_tick", lambda _: [4e-6, 5e-6, 9e-6])
    found, results = bench(capsys, "--duration", "0.6")
    exported, solve = results.pop("c"), results["exact"]["realistic"]["ticks"]["all"]
    assert exported["ratio"] == pytest.approx(5 / solve["solve_median_us"])
    assert exported["met"] != code
    for result in results.values():
        ticks = result["ticks"]
        assert ticks["qp_active"]["count"] + ticks["qp_idle"]["count"] == 600
        assert ticks["qp_active"]["count"] > 300 and result["met"] != code
        assert result["realistic"]["compiled"] and not result["virtual_machine"]["compiled"]
    assert (found, set(results)) == (code, {"osqp", "exact"})


def test_guards_walks_each_reference_with_both(capsys):
    code, results = bench(capsys, "guards", "--duration", "0.3")
    blend, barrier = results["walks"][::2], results["walks"][1::2]
    assert code == 0 and {walk["guard"] for walk in barrier} == {"barrier"}
    assert [walk["reference"] for walk in blend] == [walk["reference"] for walk in barrier]


def test_push_counts_the_falls_at_the_estimate(capsys):
    code, results = bench(capsys, "push", "--states", "1", "--jobs", "1")
    assert (code, results["pushes"]) == (0, 4)
    assert results["unsafe"] == sum(group["falls"][0] for group in results["groups"])


def test_leans_measures_a_held_request_against_its_cut(capsys):
    code, results = bench(capsys, "leans", "--requests", "-0.5", "--hold", "6", "--jobs", "1")
    (row,) = results["holds"]
    assert (code, row["target"], row["fall"]) == (0, results["range"][0], None)
    assert 0 < row["ripple"] < 0.05 and min(results["reach"]) > 0.18


def test_safeguards_finds_the_slip_that_traction_control_prevents(capsys):
    words = ("--trials", "adversary", "--walks", "2", "--duration", "1.5", "--jobs", "1")
    code, results = bench(capsys, "safeguards", *words)
    falls = {(row["trial"], row["without"]): row["falls"] for row in results["groups"]}
    assert code == 0 and len(falls) == len(safeguards.WITHOUT)
    assert falls["adversary", "traction control"] > falls["adversary", "nothing"] == 0


@pytest.mark.parametrize("trial", ["noisy", "soft", "hostile", "held"])
def test_the_rough_trials_knock_the_legs_off_the_manifold(bundle, trial):
    log = safeguards.TRIALS[trial](Controller(bundle, qp="exact"), 0.8, 0)
    assert log.fall is None and log.manifold_error.max() > 0.008


def test_the_tables_are_printed_without_json(capsys):
    main(["bench", "--duration", "0.05"])
    main(["bench", "guards", "--duration", "0.01"])
    assert {"ratio", "barrier"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["--duration", "0"], "duration"),
        (["guards", "--duration", "nan"], "duration"),
        (["push", "--states", "0"], "states"),
        (["push", "--seed", "-1"], "seed"),
        (["leans", "--hold", "2"], "hold"),
        (["safeguards", "--walks", "0"], "walks"),
        (["--bundle", "nowhere"], "nowhere"),
    ],
)
def test_bad_input_gets_one_message(capsys, words, name):
    assert main(["bench", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line
