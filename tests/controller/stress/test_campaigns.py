from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe.simulator import Disturbances, Fall, Scenario
from rabbit_safe.stress import CAMPAIGNS, SWEEPS, Group, Outcome, Tally, envelopes, plan, run_groups

BASE = Scenario(steps=10, qp="exact")


def runs_of(groups):
    return [run for group in groups for run in group.scenarios]


def test_the_adversary_campaign_starts_half_in_the_set_and_half_on_its_edge(bundle):
    inside, edge = plan("adversary", bundle, BASE)
    assert len(set(runs_of([inside, edge]))) == 1000
    assert {replace(run, start=None) for run in runs_of([inside, edge])} == {
        replace(BASE, adversary=True, rate=1000.0, no_governor=True, strict_falls=True)
    }
    deep, shallow = (bundle.margin([run.start for run in g.scenarios]) for g in (inside, edge))
    assert len(deep) == len(shallow)
    assert min(deep.min(), shallow.min()) >= 0
    assert shallow.max() < 1e-5 < 0.05 < np.median(deep)


def test_the_disturbed_campaign_differs_only_in_its_seeds(bundle):
    runs = runs_of(plan("disturbed", bundle, BASE))
    assert len({run.disturbances.seed for run in runs}) == 200
    assert {(run.start, run.reference, run.naive) for run in runs} == {(None, "random", False)}
    assert {replace(run.disturbances, seed=0) for run in runs} == {
        Disturbances(delay=0.003, mass_error=0.05, noise=1.0)
    }


@pytest.mark.parametrize("name", [*CAMPAIGNS, *SWEEPS])
def test_the_seed_decides_the_plan(bundle, name):
    base = replace(BASE, realistic=name in SWEEPS and SWEEPS[name].only_realistic)
    first, again, other = (plan(name, bundle, base, runs=1, seed=seed) for seed in (3, 3, 4))
    assert first == again != other


@pytest.mark.parametrize("name", [name for name in SWEEPS if not SWEEPS[name].only_realistic])
def test_a_sweep_gives_naive_and_safe_the_same_runs_at_each_value(bundle, name):
    sweep, groups = SWEEPS[name], plan(name, bundle, BASE, runs=2)
    naive, safe = ([g for g in groups if g.controller == label] for label in ("naive", "safe"))
    assert [replace(run, naive=False) for run in runs_of(naive)] == runs_of(safe)
    assert {group.value for group in safe} == {sweep.nominal, *sweep.values}
    for group in groups:
        for run in group.scenarios:
            assert (vars(run) | vars(run.disturbances))[sweep.setting] == group.value


@pytest.mark.parametrize(
    ("falling", "held", "first_falls"),
    [
        ((), (-2, 3), ()),
        ((-2, 2), (-1, 1), (-2, 2)),
        ((-2, -1, 1, 3), (0, 0), (-1, 1)),
        ((0, 3), None, (0,)),
    ],
)
def test_the_envelope_ends_at_the_first_fall_on_each_side(falling, held, first_falls):
    def tally(value):
        fall = Fall("trip", 1.0) if value in falling else None
        outcome = Outcome(BASE, fall, 1, 1, 0, 0.5, 0.5, 1.0)
        return Tally(Group("slope", "upright", (BASE,), value), (outcome,))

    (envelope,) = envelopes([tally(value) for value in (3, -2, -1, 0, 1, 2)])
    assert (envelope.held, envelope.first_falls) == (held, first_falls)


def test_a_run_that_does_not_take_its_steps_is_a_failure(bundle):
    group = Group("random", "from the gait", (replace(BASE, duration=0.05),))
    (tally,) = run_groups(bundle, [group], jobs=1)
    assert tally.failures[0].fall.cause == "stalled"


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_a_sample_of_each_campaign_has_no_fall(bundle, name):
    tallies = run_groups(bundle, plan(name, bundle, replace(BASE, steps=4), runs=6), jobs=1)
    outcomes = [outcome for tally in tallies for outcome in tally.outcomes]
    assert [(outcome.fall, outcome.steps) for outcome in outcomes] == [(None, 4)] * 6
