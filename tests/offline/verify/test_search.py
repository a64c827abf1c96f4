"""The branch and bound on claims whose truth is known from geometry."""

from types import SimpleNamespace

import numpy as np
import pytest
from flint import arb_poly
from numpy.polynomial.polynomial import polyval

from rabbit_offline.verify import hints
from rabbit_offline.verify import search as module
from rabbit_offline.verify.enclosure import Enclosure
from rabbit_offline.verify.monomials import DEGREE
from rabbit_offline.verify.search import search

X = [Enclosure.along(axis, arb_poly([0, 1])) for axis in range(4)]
BUDGET = 1_000_000


def distance_squared(point):
    return sum((x - p) * (x - p) for x, p in zip(X, point, strict=True))


def height(direction):
    return sum(x * d for x, d in zip(X, direction, strict=True))


def unit(rng):
    direction = rng.normal(size=4)
    return direction / np.linalg.norm(direction)


BALL = 0.64 - distance_squared([0.0] * 4)


@pytest.mark.parametrize("on_edge", [False, True])
@pytest.mark.parametrize("gap", [1e-2, 1e-8])
def test_a_plane_is_proved_just_clear_of_a_ball_and_not_just_inside_it(on_edge, gap):
    rng = np.random.default_rng(0)
    for _ in range(10):
        direction = unit(rng)
        assert search(0.8 + gap - height(direction), BALL, on_edge, 0.0, BUDGET).holds
        goal = 0.8 - gap - height(direction)
        outcome = search(goal, BALL, on_edge, 0.0, BUDGET)
        assert not outcome.holds
        worst = hints.deepest(goal, BALL, on_edge, outcome.point)
        assert worst == pytest.approx(0.8 * direction, abs=5e-3)


def test_a_pinhole_anywhere_inside_is_found_and_does_not_matter_to_the_edge():
    rng = np.random.default_rng(1)
    for _ in range(50):
        place = unit(rng) * rng.uniform(0, 0.7)
        goal = distance_squared(place) - 1e-10
        outcome = search(goal, BALL, False, 0.0, BUDGET)
        assert not outcome.holds
        assert outcome.point == pytest.approx(place, abs=1e-4)
        assert search(goal, BALL, True, 0.0, BUDGET).holds


def test_an_island_of_the_set_is_not_overlooked():
    island = 1e-8 - distance_squared([0.9, 0.9, -0.9, 0.3])
    plane = 1.7 - height([1, 1, 0, 0])
    assert search(plane, BALL, False, 0.0, BUDGET).holds
    assert not search(plane, -BALL * island, False, 0.0, BUDGET).holds


def test_the_errors_of_both_functions_count():
    goal = 0.81 - X[0]
    assert search(goal.widened(1e-3), BALL.widened(1e-3), False, 0.0, BUDGET).holds
    assert not search(goal.widened(0.011), BALL, False, 0.0, BUDGET).holds
    assert not search(goal, BALL.widened(0.02), False, 0.0, BUDGET).holds


@pytest.mark.parametrize("power", [7, DEGREE + 5])
def test_terms_dropped_for_speed_still_count(power):
    spike = Enclosure.along(3, arb_poly([0] * power + [1]))
    assert not search(0.999 - spike, Enclosure.of(1.0), False, 10.0, BUDGET).holds


def test_running_out_of_cells_is_not_a_proof():
    assert not search(0.801 - height([0.5] * 4), BALL, False, 0.0, 5).holds


def test_random_claims_with_a_sampled_counterexample_are_never_proved():
    rng = np.random.default_rng(2)
    for _ in range(100):
        goal, guard = rng.normal(size=(2, 3, 3, 3, 3))
        points = rng.uniform(-1, 1, (4, 2000)) ** 3
        g, v = (polyval(points[0], c) for c in (goal, guard))
        for x in points[1:]:
            g, v = (polyval(x, c, tensor=False) for c in (g, v))
        level = g[v >= np.median(v)].min() + 1e-9
        claim = Enclosure(goal) - level, Enclosure(guard) - np.median(v)
        assert not search(*claim, False, 1e-3, BUDGET).holds


def test_wild_hints_cannot_prove_a_false_claim(monkeypatch):
    rng = np.random.default_rng(3)

    def multiplier(table, g, v, on_edge, m, r):
        m[:] = rng.choice(
            [-1e6, -1.0, 0.0, 0.5, 1e6, np.nan], 5, p=[0.1, 0.2, 0.4, 0.2, 0.05, 0.05]
        )

    wild = SimpleNamespace(
        multiplier=multiplier,
        is_hopeless=lambda *_: False,
        cut=lambda *given: (given[-1].argmax(), rng.integers(2)),
    )
    monkeypatch.setattr(module, "hints", wild)
    monkeypatch.setattr(module, "_descend", module._descend.py_func)
    assert search(1.1 - height([0.5] * 4), BALL, False, 0.0, 20_000).holds
    for _ in range(20):
        assert not search(distance_squared(0.3 * unit(rng)) - 0.01, BALL, False, 0.0, 1000).holds
