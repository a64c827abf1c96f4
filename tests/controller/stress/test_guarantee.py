"""The campaign on the guarantee counts what it says, and can fail."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rabbit_safe import Hardware
from rabbit_safe.cli import main
from rabbit_safe.simulator import Fall, Scenario, realistic
from rabbit_safe.simulator.worsening import WorseningPlant
from rabbit_safe.stress.guarantee import ROWS, Tally, ideal_twin, passes, plan_campaign
from rabbit_safe.stress.guarantee_runs import Run, judge, magnified, walk
from rabbit_safe.stress.operators import Searcher


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_small_campaign_passes_and_writes_its_report(capsys, tmp_path):
    pytest.importorskip("mujoco")
    words = "guarantee --bundle rabbit-real --runs 1 --steps 3 --rows hostile searching pushes"
    assert main(["stress", *words.split(), "--jobs=1", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["guarantee"]
    assert (rows["hostile"]["steps"], rows["hostile"]["share"]) == (9, 1.0)
    assert all(0 < run["reaction"] < 0.2 for run in rows["pushes"]["runs"])
    page = (tmp_path / "out/stress.html").read_text("utf-8")
    assert "Pushes: passed" in page and "How much of E was used" in page


def test_a_run_is_judged_by_whole_steps_and_each_row_can_be_missed(real):
    log = Scenario(qp="exact", steps=4).run(real)
    run, starts = (
        Run(0, "jumps", 3, 10.0, push=(0.5, 4.0)),
        np.flatnonzero(log.stance[1:] != log.stance[:-1]),
    )
    sound = judge(real, run, log)
    assert (sound.steps, sound.guaranteed, sound.reaction) == (3, 3, math.inf)
    assert sound.least_margin == pytest.approx(log.margin.min(), abs=0.05)

    claims = log.guaranteed.copy()
    claims[[600, starts[1] + 5]] = claims[-200:] = 0
    fell = judge(real, run, replace(log, guaranteed=claims, fall=Fall("slip", log.time[-1], "")))
    assert (fell.steps, fell.guaranteed) == (3, 1)
    assert (fell.reaction, fell.notice) == pytest.approx((0.1, 0.2))

    def verdicts(outcome):
        return [passes(real, row, Tally((outcome,))) for row in ROWS]

    assert verdicts(sound) == [True, True, *[None] * 4, False, None, None]
    assert verdicts(fell) == [False, False, *[None] * 4, True, False, False]
    assert verdicts(replace(fell, notice=0.31))[-2:] == [True, True]
    assert not verdicts(replace(fell, fall=""))[0]


def test_the_whole_campaign_has_5000_steps_of_20_robots_and_compares_like_with_like(real, bundle):
    rows = plan_campaign(real, list(ROWS))
    assert sum(run.steps for run in rows["hostile"]) >= 5000
    assert len({run.seed for run in rows["hostile"]}) == 20
    assert [replace(run, ideal=False, catch_steps=True) for run in rows["ideal"]] == rows["hostile"]
    assert plan_campaign(real, ["pushes"], 1, seed=7)["pushes"] == rows["pushes"][42:48]
    twin = ideal_twin(real, bundle)
    assert (twin.certificate, twin.model_bounds) == (bundle.certificate, real.model_bounds)


def test_larger_errors_are_all_larger(real):
    usual, large = vars(realistic(real, 5)), vars(magnified(real, 5, 3.0))
    assert magnified(real, 5, 1.0) == realistic(real, 5)
    same = {name for name, size in usual.items() if size and large[name] == size}
    assert same == {"seed", "floor_friction", "slope_start", "tile_length", "push_duration"}


def test_errors_that_grow_at_once_are_the_sound_robots_before_and_the_worse_ones_after(real):
    pytest.importorskip("mujoco")
    base, told = Scenario(qp="exact"), Hardware(delay=0.005, rate_lag=0.004)
    sound = Run(3, "jumps", 9, 1.5)
    usual, grown = (
        walk(real, base, run, told) for run in (sound, replace(sound, multiple=6.0, onset=1.0))
    )
    assert np.array_equal(grown.torque[:1001], usual.torque[:1001])
    assert grown.guaranteed[1000] and not grown.guaranteed[1100:].any()
    offsets = (grown.measured_q - grown.q)[:, 0]
    assert offsets[1001:].mean() == pytest.approx(6 * offsets[:1000].mean(), abs=1e-3)
    assert offsets[1001:].std() == pytest.approx(6 * offsets[:1000].std(), rel=0.2)


def test_a_robot_whose_errors_have_grown_moves_as_one_that_always_had_them(real):
    pytest.importorskip("mujoco")
    sound, worse, twin = (
        Scenario(realistic=True, disturbances=magnified(real, 3, multiple)).make_plant(real)
        for multiple in (1.0, 3.0, 3.0)
    )
    grown = WorseningPlant(sound, worse, 0.0, real.limits.torque)
    for plant in (grown, twin):
        plant.reset(*real.start_state(), drop=0.02)
        for tick in range(100):
            plant.advance([0.2 * tick, -5, 3, 0], 0.001)
    assert any(twin.contacts) and grown.switches() == twin.switches()
    assert grown.dq == pytest.approx(twin.dq, abs=1e-9)


def test_the_searcher_finds_the_input_that_uses_most(real):
    """Here the use of E is the share of a step for which the input is all forward."""
    searcher, monitor = Searcher(real, np.random.default_rng(0)), SimpleNamespace(deviation=[0.0])
    for step in range(1000):
        stance, phases = ("left", "right")[step % 2], np.linspace(*real.theta_range, 24)
        monitor.deviation = [math.nan]
        inputs = [searcher(monitor, SimpleNamespace(stance=stance, theta=x)) for x in phases]
        monitor.deviation = [np.mean(np.array(inputs) > 100)]
        searcher(monitor, SimpleNamespace(stance=stance, theta=0.0))
    assert sum(level > 100 for level in searcher.best) >= 11


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--bundle rabbit", "needs a bundle with a reference model"),
        ("--rows wind", "hostile, searching"),
        ("--runs 0", "runs is 0"),
        ("--steps 5000", "from 1 to 300"),
        ("--seed -1", "seed is -1"),
        ("--hardware true", "leave out --hardware"),
        ("--ideal rabbit-geared", "not an ideal bundle of this robot"),
        ("--ideal rabbit-real", "not an ideal bundle of this robot"),
    ],
)
def test_bad_input_gets_one_message(capsys, words, cause):
    assert main(["stress", "guarantee", "--bundle=rabbit-real", *words.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
