import numpy as np
import pytest

from rabbit_offline.sos.polynomial import VARIABLES, Polynomial, monomials
from rabbit_offline.sos.program import Program, bernstein

POINTS = np.random.default_rng(0).uniform(-1, 1, (200, 4))


def random_polynomial(seed, degree=3):
    powers = monomials(degree, phase_degree=2)
    return Polynomial.known(powers, np.random.default_rng(seed).normal(size=len(powers)))


def test_arithmetic_agrees_with_that_of_numbers():
    s, x, y, z = VARIABLES
    a, b, c, d = POINTS.T
    p = (1 - s * x) * (y + 2 * z * z) - np.float64(3) * x + 0.5
    assert p(POINTS) == pytest.approx((1 - a * b) * (c + 2 * d * d) - 3 * b + 0.5)


@pytest.mark.parametrize("axis", range(4))
def test_derivative_agrees_with_finite_differences(axis):
    p, step = random_polynomial(1), 1e-6 * np.eye(4)[axis]
    slope = (p(POINTS + step) - p(POINTS - step)) / 2e-6
    assert p.derivative(axis)(POINTS) == pytest.approx(slope, abs=1e-6)


def test_composing_is_evaluating_at_the_arguments_values():
    p, inner = random_polynomial(2, 2), [random_polynomial(k, 1) for k in range(4)]
    assert p.compose(inner)(POINTS) == pytest.approx(p(np.column_stack([q(POINTS) for q in inner])))


def test_unknowns_may_be_filled_in_before_or_after_a_product():
    powers, known = monomials(2), random_polynomial(3)
    unknown = Program().free(powers)
    x = np.append(1, np.random.default_rng(4).normal(size=len(powers)))
    expected = unknown.given(x)(POINTS) * known(POINTS)
    assert (unknown * known).given(x)(POINTS) == pytest.approx(expected)


def test_a_product_of_two_unknowns_is_refused():
    program = Program()
    with pytest.raises(ValueError, match="two unknown"):
        program.number() * program.number()


def test_bernstein_coefficients_rebuild_the_polynomial():
    p, t = random_polynomial(5), (POINTS[:, 0] + 1) / 2
    low, middle, high = (part(POINTS) for part in bernstein(p))
    assert (1 - t) ** 2 * low + 2 * t * (1 - t) * middle + t**2 * high == pytest.approx(p(POINTS))
