from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.pipeline.measures import cross_section, steady_range
from rabbit_safe.simulator import Scenario


def test_the_cross_section_agrees_with_counting_states_in_a_box(bundle):
    low = np.array([bundle.theta_range[0], 0.0, -1.7, -12.0])
    high = np.array([bundle.theta_range[1], 4.0, 1.7, 12.0])
    inside = bundle.margin(np.random.default_rng(0).uniform(low, high, (150_000, 4))) >= 0
    counted = inside.mean() * np.prod((high - low)[1:])
    assert cross_section(bundle) == pytest.approx(counted, rel=4 / np.sqrt(inside.sum()))


def test_the_steady_range_is_the_one_that_the_controller_holds(bundle):
    steady = steady_range(bundle)
    assert steady.lean == bundle.lean_range
    walk = Scenario(reference="0", steps=2, qp="exact").run(bundle)
    assert steady.speed[0] < walk.summary()["speed"] < steady.speed[1]


def test_an_empty_set_has_no_size_and_no_range(bundle):
    margins = -np.ones((len(bundle.certificate.margins), 1, 1, 1, 1))
    empty = replace(bundle, certificate=replace(bundle.certificate, margins=margins))
    assert (cross_section(empty), steady_range(empty)) == (0, None)
