import numpy as np
import pytest

from rabbit_safe.control.qp import UNBOUNDED, OsqpSaturation, feasible_band, least_violation


def random_rows(rng, spread):
    gains, offsets = rng.normal(size=6) * [2, 2, 0.5, 0.1, 5, 5], rng.normal(size=6) * spread
    highs = [*(30 - offsets[:4]), UNBOUNDED, UNBOUNDED]
    return list(zip((-30 - offsets).tolist(), highs, gains.tolist(), strict=True))


def excess(rows, u):
    return np.max([np.maximum(low - gain * u, gain * u - high) for low, high, gain in rows], axis=0)


def test_the_band_holds_exactly_the_inputs_that_meet_every_row():
    rng, inputs = np.random.default_rng(0), np.linspace(-200, 200, 2001)
    for _ in range(200):
        rows = random_rows(rng, 20)
        lower, upper = feasible_band(rows)
        assert np.array_equal((lower <= inputs) & (inputs <= upper), excess(rows, inputs) <= 0)


@pytest.mark.parametrize(("low", "feasible"), [(-1.0, True), (1.0, False)])
def test_a_row_without_gain_allows_everything_or_nothing(low, feasible):
    lower, upper = feasible_band([(low, 2.0, 0.0), (-3.0, 4.0, 1.0)])
    assert (lower, upper) == (-3, 4) if feasible else lower > upper


@pytest.mark.parametrize("public_update", [False, True])
def test_osqp_alone_agrees_with_the_closed_form(public_update):
    rng, solver = np.random.default_rng(1), OsqpSaturation()
    if public_update:
        solver._core = None
    for trial in range(200):
        rows, wanted = random_rows(rng, 5), rng.normal() * 30
        if trial % 10 == 0:
            rows[3] = (*rows[3][:2], 0.0)
        expected = np.clip(wanted, *feasible_band(rows))
        assert solver.solve(wanted, rows) == pytest.approx(expected, abs=1e-3)


def test_osqp_gives_no_answer_to_an_infeasible_problem_and_then_carries_on():
    solver, easy = OsqpSaturation(), [(-1.0, 1.0, 1.0)] * 6
    assert solver.solve(0.0, [(2.0, 3.0, 1.0), *easy[1:]]) is None
    assert solver.solve(5.0, easy) == pytest.approx(1.0, abs=1e-5)


def test_no_input_exceeds_the_limits_less_than_the_least_violation():
    rng, inputs = np.random.default_rng(2), np.linspace(-300, 300, 6001)
    for _ in range(100):
        rows = random_rows(rng, 80)
        assert excess(rows, least_violation(rows, [1.0] * 6)) <= excess(rows, inputs).min() + 1e-9
