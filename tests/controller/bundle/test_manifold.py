"""The step phase, against the lifted pose and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.bundle.storage import manifold_from_data, manifold_to_data
from rabbit_safe.model.planar import phase, skeleton


@pytest.fixture(scope="module")
def states(adapted):
    return sample_set(adapted, 50, np.random.default_rng(0))


def test_the_step_phase_spans_the_same_range_at_every_lean(adapted):
    leans = np.linspace(-1.5, 1.5, 7)
    for theta, sigma in zip(adapted.phase_range(leans), adapted.theta_range, strict=True):
        assert adapted.manifold.step_phase(theta, leans) == pytest.approx(sigma)


def test_its_rate_is_its_derivative_and_the_way_back_is_exact(adapted, states):
    manifold, nudge = adapted.manifold, 1e-6 * states[:, [1, 1, 3, 3]] * (1, 0, 1, 0)
    here, after, before = (manifold.to_step_phase(states + k * nudge) for k in (0, 1, -1))
    assert here[:, 1] == pytest.approx((after - before)[:, 0] / 2e-6, abs=1e-6)
    assert manifold.from_step_phase(here) == pytest.approx(states, abs=1e-12)


def test_theta_keeps_its_meaning(adapted, states):
    q, dq = adapted.lift(states)
    assert np.column_stack([phase(q.T), phase(dq.T)]) == pytest.approx(states[:, :2], abs=1e-9)


def test_without_an_adaptation_the_step_phase_is_the_phase(bundle, states):
    assert np.array_equal(bundle.manifold.to_step_phase(states), states)


def test_the_step_is_equally_long_at_every_lean(adapted):
    q = adapted.manifold.pose(adapted.theta_range[1], np.linspace(-1.7, 1.7, 35))
    assert skeleton(adapted.robot, q).swing_foot[0] == pytest.approx(0.4, abs=1e-6)


@pytest.mark.parametrize("name", ["curves", "points", "leans"])
def test_the_proof_covers_every_part_of_the_adaptation(adapted, name):
    adaptation = adapted.manifold.adaptation
    other = replace(adaptation, **{name: np.multiply(getattr(adaptation, name), 1 + 1e-12)})
    assert adapted.proved
    assert not replace(adapted, manifold=replace(adapted.manifold, adaptation=other)).proved


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"curves": [0.0, 1.0]}, "shape"),
        ({"curves": [[0.0, 0.1]] * 3}, "control points for each curve"),
        ({"curves": [[0.0, np.nan]] * 4}, "not finite"),
        ({"curves": [[0.1, 0.1]] * 4}, "change nothing there"),
        ({"curves": [[0.0, 1.0], *[[0.0, 0.0]] * 3]}, "no range"),
        ({"leans": [0.1, 0.4]}, "span zero lean"),
    ],
)
def test_an_unsound_adaptation_is_refused(adapted, change, cause):
    data = manifold_to_data(adapted.manifold)
    data["adaptation"] |= change
    with pytest.raises(ValueError, match=cause):
        manifold_from_data(data)
