import itertools

import numpy as np
import pytest

from rabbit_offline.sos import conic
from rabbit_offline.sos.polynomial import VARIABLES, Polynomial, monomials
from rabbit_offline.sos.program import Program

GRID = np.array(list(itertools.product([-1, 1], *[np.linspace(-1, 1, 41)] * 3)))


def random_quartic(seed):
    powers = monomials(4, phase_degree=1)
    return Polynomial.known(powers, np.random.default_rng(seed).normal(size=len(powers)))


def lower_bound(p, where=(), reuse=False):
    program = Program()
    bound = program.number()
    program.nonnegative(p - bound, where)
    return program.maximise(bound, reuse=reuse)[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_the_least_value_on_the_box(seed):
    p = random_quartic(seed)
    least = p(GRID).min()
    assert least - 0.02 * abs(least) < lower_bound(p) <= least + 1e-4


def test_where_narrows_the_box():
    s, x, _, _ = VARIABLES
    disc = 0.25 - s * s - x * x
    assert lower_bound(3 * s + 4 * x, [disc]) == pytest.approx(-2.5, abs=0.02)


def test_an_impossible_program_has_no_answer():
    program = Program()
    x = program.number()
    program.nonnegative(x * VARIABLES[1] - 1)
    assert program.maximise(x) is None


def test_a_shape_is_compiled_once_and_solved_with_each_programs_own_numbers(monkeypatch):
    expected = [lower_bound(random_quartic(seed)) for seed in (4, 5, 6)]
    compiled, compile_ = [], conic._Dual._compile
    monkeypatch.setattr(conic._Dual, "_compile", lambda self: compiled.append(compile_(self)))
    conic._kept_dual.cache_clear()
    found = [lower_bound(random_quartic(seed), reuse=True) for seed in (4, 5, 6)]
    assert found == pytest.approx(expected, rel=1e-3)
    assert len(compiled) == 1


def test_a_cvxpy_without_stacked_matrices_gives_the_same_answer(monkeypatch):
    expected = lower_bound(random_quartic(7))
    monkeypatch.setattr(conic, "_takes_stacks", lambda: False)
    assert lower_bound(random_quartic(7)) == pytest.approx(expected, rel=1e-3)
