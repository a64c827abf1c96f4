import json
from dataclasses import replace

import pytest

from rabbit_safe import save_bundle
from rabbit_safe.cli import main


def test_each_series_runs(capsys):
    assert main(["standing", "--plant", "mujoco", "--runs", "1", "--foot-switches", "--json"]) == 0
    series = json.loads(capsys.readouterr().out)["series"]
    assert list(series) == ["cycles", "reversals", "stops", "leans", "pushes", "drops"]
    assert all(trial["final_rate"] < 0.1 for (trial,) in series.values())
    assert 1 < series["cycles"][0]["start_time"] < 2.5 and 1 < series["stops"][0]["stop_time"] < 6


def test_a_fall_is_listed_and_makes_the_exit_code_1(capsys):
    assert main(["standing", "pushes", "--plant", "mujoco", "--runs", "2", "--impulse", "60"]) == 1
    out = capsys.readouterr().out
    assert "0 of 2" in out and "pushes 1: f" in out and "pushes 2: f" in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["hops"], "one of cycles"),
        (["--runs", "0"], "runs is 0"),
        (["--impulse", "nan"], "impulse is nan"),
        (["--delay", "-1"], "delay is -1"),
        (["--seed", "-1"], "seed is -1"),
    ],
)
def test_bad_input_is_named(capsys, words, cause):
    assert main(["standing", *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_bundle_without_plans_is_told_how_to_get_them(bundle, tmp_path, capsys):
    save_bundle(replace(bundle, plans=None), tmp_path / "walker")
    assert main(["standing", "--bundle", str(tmp_path / "walker")]) == 2
    assert "rabbit-offline plan" in capsys.readouterr().err
