import numpy as np
import pytest
from scipy.optimize import linprog

from rabbit_offline.sos.fitting import Samples, least_bound
from rabbit_offline.sos.polynomial import monomial_values, monomials
from rabbit_safe.support.errors import RabbitError

POINTS = np.random.default_rng(99).uniform(-1, 1, (50_000, 4))


def wavy(points):
    s, x, y, z = points.T
    return np.array([np.sin(2 * x + s) + np.cos(x) * y * y + np.exp(s * x) * y * z - x**3 * z])


@pytest.mark.parametrize(("degree", "error_degree"), [(2, 0), (4, 4), (6, 6)])
def test_the_bound_holds_at_other_points_and_is_not_slack(degree, error_degree):
    fit = Samples(wavy, 30).fit(0, degree, error_degree, 3)
    miss, bound = np.abs(wavy(POINTS)[0] - fit.value(POINTS)), fit.error(POINTS)
    assert (miss <= bound).all()
    assert (miss / bound).max() > 0.4


def test_a_polynomial_is_fitted_exactly():
    fit = Samples(lambda p: (p[:, 0] * p[:, 1] ** 2 * p[:, 3] + 2)[None], 30).fit(0, 3, 2, 1)
    assert fit.value(POINTS) == pytest.approx(POINTS[:, 0] * POINTS[:, 1] ** 2 * POINTS[:, 3] + 2)
    assert fit.error(POINTS).max() < 1e-6


def test_fresh_points_widen_a_bound_for_a_bump_between_the_samples():
    def bump(points):
        return np.exp(-((points[:, 1] / 0.01) ** 2))[None]

    fit = Samples(bump, 30).fit(0, 2, 2, 1)
    assert (np.abs(bump(POINTS)[0] - fit.value(POINTS)) <= fit.error(POINTS)).all()


def test_a_function_that_no_bound_holds_for_is_refused():
    def undefined_near_zero(points):
        return np.where(np.abs(points[:, 1]) < 0.01, np.nan, 1.0)[None]

    with pytest.raises(RabbitError, match=r"raise sos\.samples"):
        Samples(undefined_near_zero, 30).fit(0, 2, 2, 1)


def test_the_bound_is_the_primal_linear_programs_answer():
    points, powers = POINTS[:400], monomials(2, [1])
    values = np.abs(np.sin(3 * points[:, 1]))
    primal = linprog([1, 0, 1 / 3], -monomial_values(powers, points), -values, bounds=(None, None))
    bound = least_bound(points, values, powers)
    assert (bound(points) >= values).all()
    assert bound.weights @ [1, 0, 1 / 3] == pytest.approx(1.05 * primal.fun)
