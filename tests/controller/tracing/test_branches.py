from typing import NamedTuple

import casadi as ca
import numpy as np
import pytest

from rabbit_safe.tracing.branches import choose, first_of, is_number, subroutine, when
from rabbit_safe.tracing.calls import on_records
from rabbit_safe.tracing.records import evaluate, flatten, picker, place_of, rebuild


class Inner(NamedTuple):
    rows: tuple = ((1.0, 2.0), (3.0, 4.0))
    flag: int = 1


class Outer(NamedTuple):
    first: float = 0.5
    inner: Inner = Inner()


def costly(x):
    return sum(ca.sin(k * x) for k in range(1, 201))


def test_a_record_is_flattened_in_order_and_rebuilt_by_its_shape():
    assert flatten(Outer()) == [0.5, 1, 2, 3, 4, 1]
    assert rebuild(Outer(), range(6)) == Outer(0, Inner([[1, 2], [3, 4]], 5))
    assert place_of(Outer(), "inner.flag") == slice(5, 6)
    assert picker(Outer(), ["first", "inner.flag"])(np.arange(6.0).data) == (0, 5)


def test_when_gives_either_side_and_keeps_the_formula_out_of_its_caller():
    x = ca.SX.sym("x")
    function = ca.Function("f", [x], [when(x > 0, costly, x, otherwise=2 * x)])
    assert float(function(0.3)) == pytest.approx(costly(0.3))
    assert float(function(-0.3)) == -0.6
    assert function.n_instructions() < 20


def test_a_subroutine_is_traced_once_for_all_its_callers():
    traces = []

    @subroutine
    def scaled(factor, x):
        traces.append(x)
        return factor * costly(x)

    twice = on_records(lambda a, b: scaled(2, a) + scaled(2, b), 0.0, 0.0)
    assert twice(0.1, 0.2) == pytest.approx(2 * costly(0.1) + 2 * costly(0.2))
    assert len(traces) == 1


@pytest.mark.parametrize(("x", "expected"), [(np.nan, -1), (np.inf, 1), (0.5, 0.25), (-3, 9)])
def test_numbers_and_symbols_take_the_same_branch_and_no_nan_leaks(x, expected):
    def stage(x):
        record = choose(is_number(x), Outer(x * x), Outer(-1.0))
        return first_of([(x > 1, 1.0), (x > 2, 2.0)], record.first)

    assert evaluate(stage, x) == on_records(stage, 0.0)(x) == expected
