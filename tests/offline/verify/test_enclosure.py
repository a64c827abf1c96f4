"""The arithmetic against Arb at 300 bits, where no rounding of the test's own can hide a miss."""

import numpy as np
import pytest
from flint import arb, arb_poly, ctx

from rabbit_offline.verify.enclosure import Enclosure, TooWideError, compose
from rabbit_offline.verify.tile import Tile


@pytest.fixture(autouse=True)
def precise():
    usual, ctx.prec = ctx.prec, 300
    yield
    ctx.prec = usual


def exactly(coefficients, x):
    if not len(x):
        return arb(float(coefficients))
    total = arb(0)
    for part in coefficients[::-1]:
        total = total * x[0] + exactly(part, x[1:])
    return total


def contains(enclosure, x, value):
    return abs(exactly(enclosure.coefficients, x) - value) <= enclosure.error


def drawn(rng, shape, spread):
    coefficients = rng.normal(size=shape)
    coefficients *= spread / np.abs(coefficients).sum()
    coefficients[0, 0, 0, 0] = rng.choice([-1, 1]) * rng.uniform(1, 3)
    return coefficients


OPERATIONS = {
    "sum": lambda a, b: a + b - 0.1,
    "difference": lambda a, b: 0.3 - (a - b),
    "product": lambda a, b: a * b * 0.7,
    "cancellation": lambda a, b: (a * 1e8 + b) - a * 1e8,
    "high power": lambda a, b: a * a * a * a * a * b,
    "sine": lambda a, b: (a * b).sin(),
    "cosine": lambda a, b: (a + b).cos(),
    "quotient": lambda a, b: b * (1 / a if isinstance(a, arb) else a.reciprocal()),
}


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("error", [0.0, 1e-3])
@pytest.mark.parametrize("spread", [1e-3, 0.7])
def test_a_result_contains_the_exact_one_for_any_function_in_the_operands(name, error, spread):
    rng = np.random.default_rng(0)
    for _ in range(3):
        operands = drawn(rng, (4, 5, 1, 1), spread), drawn(rng, (3, 2, 2, 2), spread)
        result = OPERATIONS[name](*(Enclosure(operand, error) for operand in operands))
        for x in [*rng.choice([-1.0, 1.0], (5, 4)), *rng.uniform(-1, 1, (2, 4))]:
            values = [exactly(c, x) + error * rng.choice([-1.0, 1.0]) for c in operands]
            assert contains(result, x, OPERATIONS[name](*values))
        if not error and spread < 0.1:
            assert result.error < 1e-6


def test_terms_past_the_kept_degrees_go_into_the_error():
    power = Enclosure.along(0, arb_poly([0] * 8 + [1]))
    assert contains(power * power, [1.0, 0, 0, 0], arb(1))


def test_a_ball_keeps_its_radius():
    third = Enclosure.of(arb(1) / 3)
    assert contains(third, [0.0] * 4, arb(1) / 3)
    assert third.error < 1e-16


def test_composition_contains_the_polynomial_of_the_values():
    rng = np.random.default_rng(1)
    outer, inner = rng.normal(size=(3, 4)), [drawn(rng, (2, 2, 2, 2), 1.0) for _ in range(2)]
    result = compose(outer, [Enclosure(c) for c in inner])
    for x in rng.uniform(-1, 1, (5, 4)):
        assert contains(result, x, exactly(outer, [exactly(c, x) for c in inner]))


def test_restriction_to_a_tile_contains_the_original():
    rng = np.random.default_rng(2)
    whole = rng.normal(size=(3, 7, 4, 4))
    tile = Tile(0, (1.0, -1 + 2.0**-11, 0.375, 0.0), (0.0, 2.0**-11, 0.125, 1.0))
    part = tile.restrict(Enclosure(whole))
    for x in rng.uniform(-1, 1, (5, 4)):
        there = [arb(r) * t + c for c, r, t in zip(tile.centre, tile.radius, x, strict=True)]
        assert contains(part, x, exactly(whole, there))


def test_a_function_that_may_touch_zero_is_not_positive_and_has_no_reciprocal():
    line = Enclosure.along(2, arb_poly([1, 0.5]))
    assert line.is_positive()
    assert not line.widened(0.5).is_positive()
    with pytest.raises(TooWideError):
        line.widened(0.5).reciprocal()


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_an_overflow_is_never_carried_along(value):
    with pytest.raises(TooWideError):
        Enclosure.of(value)
