import numpy as np
import pytest

from rabbit_safe import Gains, InputError, Regulator
from rabbit_safe.bundle.sampling import sample_edge, sample_set
from rabbit_safe.control.modes import FOLLOWING, GUARDING, RECOVERING
from rabbit_safe.control.regulator import GUARDS, Decision

HOSTILE = (0.0, 3.0, -40.0, 1e300, -np.inf, np.nan)


@pytest.fixture(scope="module")
def inside(bundle):
    return sample_set(bundle, 200, np.random.default_rng(0))


@pytest.fixture(scope="module")
def edge(bundle):
    states = sample_edge(bundle, 100, np.random.default_rng(1))
    return states[bundle.margin(states) < 1e-3]


def test_deep_inside_the_input_is_only_saturated(bundle, inside):
    regulator = Regulator(bundle)
    deep = inside[bundle.margin(inside) > 1.001 * bundle.certificate.blend_width]
    assert len(deep) > 20
    for x in deep:
        band = regulator.filter(x, 0.0)
        wanted = 0.3 * band.lower + 0.7 * band.upper
        decision = regulator.filter(x, wanted)
        assert (decision.input, decision.mode, decision.qp_active) == (wanted, FOLLOWING, False)
        assert regulator.filter(x, band.upper + 5).input == pytest.approx(band.upper, abs=1e-3)


@pytest.mark.parametrize("guard", GUARDS)
def test_on_the_edge_only_the_safe_input_is_applied(bundle, edge, guard):
    regulator = Regulator(bundle, guard=guard)
    for x, safe in zip(edge, bundle.safe_input(edge), strict=True):
        for wanted in HOSTILE:
            decision = regulator.filter(x, wanted)
            assert decision.input == pytest.approx(safe, abs=1e-4)
            assert decision.blend == 1 and decision.mode in (GUARDING, RECOVERING)


@pytest.mark.parametrize("guard", GUARDS)
def test_outside_the_set_the_wanted_input_is_ignored(bundle, inside, guard):
    regulator = Regulator(bundle, guard=guard)
    states = inside * [1, 1.8, 1.3, 2]
    decisions = [
        [regulator.filter(x, wanted) for wanted in HOSTILE]
        for x in states[bundle.margin(states) < -1e-3]
    ]
    for first, *others in decisions:
        assert first.mode == RECOVERING and first.reason and np.isfinite(first.input)
        assert {other.input for other in others} == {first.input}
    assert {first.lower > first.upper for first, *_ in decisions} == {True, False}


@pytest.mark.parametrize("caution", [0.01, 0.9])
def test_on_the_edge_no_tightening_does_worse_than_the_safe_input(bundle, edge, caution):
    regulator, pushed = Regulator(bundle, qp="exact"), []
    for q, dq, safe in zip(*bundle.lift(edge), bundle.safe_input(edge), strict=True):
        state = regulator.law.observe(q, dq, left=True)
        strayed = regulator.law.observe(q + 0.03 * np.eye(5)[4], dq, left=True)
        regulator.decide(strayed, 0.0, 0.001)
        decision = Decision(*regulator.decide(state, 50.0, 0.001, Gains(caution=caution)))
        assert regulator.law.margin_rate(state.numbers)[1] * (decision.input - safe) >= -1e-9
        pushed.append(abs(decision.input - safe) > 1e-3)
        assert decision.lower <= decision.input <= decision.upper
    assert sum(pushed) > len(edge) / 2


def test_osqp_and_the_closed_form_decide_alike(bundle, inside):
    rng = np.random.default_rng(2)
    by_osqp, exact = Regulator(bundle, qp="osqp"), Regulator(bundle, qp="exact")
    for x in inside:
        wanted = rng.normal() * 50
        expected = exact.filter(x, wanted).input
        assert by_osqp.filter(x, wanted).input == pytest.approx(expected, abs=1e-3)


def test_without_safety_nothing_is_blended(bundle, edge):
    decision = Regulator(bundle, qp="exact", safety=False).filter(edge[0], 1e3)
    assert (decision.input, decision.blend) == (decision.upper, 0)


@pytest.mark.parametrize("x", [[0, 1, 0], [0, np.nan, 0, 0], [[0, 1, 0, 0]] * 2, [0, 1e9, 0, 0]])
def test_a_malformed_state_is_refused(bundle, x):
    with pytest.raises(InputError, match="x "):
        Regulator(bundle, qp="exact").filter(x, 0.0)


def test_an_unknown_choice_lists_the_valid_ones(bundle):
    with pytest.raises(InputError, match="osqp, exact"):
        Regulator(bundle, qp="fast")
    with pytest.raises(InputError, match="blend, barrier"):
        Regulator(bundle, guard="none")
