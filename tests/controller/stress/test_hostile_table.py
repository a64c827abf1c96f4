from dataclasses import replace

import pytest

from rabbit_safe import Hardware
from rabbit_safe.simulator import Scenario, realistic
from rabbit_safe.stress import Outcome, Tally, envelopes, plan
from rabbit_safe.stress.hostile_summary import rows_text
from rabbit_safe.stress.hostile_table import Row, Verdict, plan_table, rms_torque_change, run_table


def test_every_run_has_a_robot_of_its_own_under_its_rows_condition(bundle):
    rows = plan_table(bundle, Scenario())
    runs = [run for row in rows.values() for run in row]
    assert len({run.disturbances.seed for run in runs}) == len(runs) == 7 * 30 + 200
    assert all(run.is_hostile and run.is_realistic and not run.no_governor for run in runs)
    first = {name: row[0] for name, row in rows.items()}
    assert [name for name, run in first.items() if not run.told(bundle)] == [*rows][:3]
    assert [name for name in rows if not first[name].reads_switches(bundle)] == ["no-switches"]
    assert first["wide"].bundle == "rabbit-wide"
    assert (first["poor"].tick_rate, first["poor"].told(bundle)) == (250, Hardware(0.012, 0.004))
    assert first["rough"].errors(bundle).roughness == 0.01
    assert [run.errors(bundle).slope for run in rows["slope"][:2]] == [0.03, -0.03]
    pushes = [run.errors(bundle).pushes for run in rows["pushes"]]
    assert [[size for _, size in pair] for pair in pushes[:2]] == [[4, -6], [-6, 4]]
    assert all(2 <= a <= 2.7 and 6 <= b <= 6.7 for (a, _), (b, _) in pushes)


def test_the_table_of_stepping_is_told_its_timing_and_has_the_stated_conditions(bundle):
    rows = plan_table(bundle, Scenario(), tables=["stepping"])
    first = {name: row[0] for name, row in rows.items()}
    assert all(run.is_realistic and run.told(bundle) for run in first.values())
    sizes = {name: [size for _, size in run.disturbances.pushes] for name, run in first.items()}
    assert [sizes[name] for name in ("shoves", "wide-pushes")] == [[6, -15], [4, -6]]
    assert (sizes["in-place"], first["in-place"].speed) == ([12, -12], 0)
    assert (first["payload"].disturbances.payload, first["speeds"].speed) == (4, "hostile")
    assert {run.speed for run in rows["tracking"]} == {-0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6}


@pytest.mark.parametrize(("back", "passed"), [(27, True), (26, False)])
def test_enough_shoved_robots_must_be_back_in_the_set(back, passed):
    verdicts = [Verdict(Scenario(), "", 2.0, back=k < back) for k in range(30)]
    assert Row("shoves", tuple(verdicts)).passed == passed


def test_a_row_of_stepping_is_compared_without_catch_steps(bundle):
    pytest.importorskip("mujoco")
    planned = plan_table(bundle, Scenario(qp="exact"), ["hard-shoves"], 1, 1, ["stepping"])
    (row,) = run_table({"rabbit": bundle}, planned, jobs=1)
    (caught,), (alone,) = row.verdicts, row.compared
    assert not caught.failure and caught.back and 0 < caught.limited < caught.stepped
    assert alone.failure and not alone.stepped and "--no-catch-steps" in alone.scenario.command()
    assert "failures, no catch steps" in rows_text([row])


def test_fewer_rows_and_runs_are_the_same_runs(bundle):
    whole = plan_table(bundle, Scenario(), seed=3)
    assert plan_table(bundle, Scenario(), ["slope"], 4, seed=3) == {"slope": whole["slope"][:4]}
    assert plan_table(bundle, Scenario(), seed=4)["slope"] != whole["slope"]
    assert "wide" not in plan_table(bundle, Scenario(bundle="mine"), runs=1)


@pytest.mark.parametrize(
    ("name", "runs", "most"),
    [("untold", 30, 1), ("untold", 29, 0), ("told", 400, 0), ("poor", 12, 2)],
)
def test_a_row_allows_its_share_of_failures(name, runs, most):
    good, bad = Verdict(Scenario(), "", 2.0), Verdict(Scenario(), "fell", 50.0)
    for failed in (most, most + 1):
        row = Row(name, (bad,) * failed + (good,) * (runs - failed), compared=(bad,) * runs)
        assert row.passed == (failed == most)
        assert rms_torque_change(row.verdicts) == 2.0


def test_a_sweep_of_the_realistic_robot_replaces_one_error_around_its_own(bundle):
    groups = plan("delay", bundle, Scenario(realistic=True, steps=2), runs=2, values=[0.0, 0.01])
    assert {group.value for group in groups} == {0.0, 0.003, 0.01}
    for group in groups:
        assert len({run.disturbances.seed for run in group.scenarios}) == 2
        for run in group.scenarios:
            usual = realistic(bundle, run.disturbances.seed)
            assert run.errors(bundle) == replace(usual, delay=group.value)
    fell = Outcome(Scenario(), "fell", 0, 1, 0, 0.0, None, 0.0)
    found = envelopes([Tally(group, (fell,) * (not group.value)) for group in groups])
    assert {envelope.held for envelope in found} == {(0.003, 0.01)}
