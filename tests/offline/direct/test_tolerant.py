"""The fit's parts for an imperfect robot. The whole takes minutes; `make bundles` runs it."""

from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.direct import QUICK, Allowing
from rabbit_offline.direct.allowances import measure
from rabbit_offline.direct.conditions import FLOW, INPUTS, LANDING, Candidate, Survey
from rabbit_offline.direct.rounds import _first_fit
from rabbit_offline.reduced import ReducedModel
from rabbit_offline.verify.robust.estimate import Estimator, Sampler


@pytest.fixture(scope="module")
def allowing(robust):
    model = ReducedModel(robust.robot, robust.limits, robust.manifold)
    allowing = Allowing(model, robust.tolerances, robust.bounds.feedback)
    allowing.allowances = measure(robust, robust.bounds, Sampler(robust), 8)
    return allowing


@pytest.fixture(scope="module")
def fit(allowing):
    return _first_fit(allowing.model, QUICK, allowing.tables())


def test_the_stored_bounds_are_about_what_the_estimate_gives(robust):
    bounds, reach = Estimator(robust, robust.bounds, Sampler(robust), 16).settle(robust.bounds)
    assert np.median(bounds.tube / robust.bounds.tube) == pytest.approx(0.95, abs=0.1)
    assert 0 < reach < robust.certificate.blend_width / 2


def test_the_torque_that_is_set_aside_covers_the_swing_hips_pull(allowing, robust):
    shares = allowing.allowances.loads[:, 2] / robust.bounds.tube[:, 2, 1]
    assert ((shares > 0.9) & (shares < 2.5)).all()


def test_slopes_match_finite_differences(fit):
    rng = np.random.default_rng(1)
    rays = fit.setting.tube.draw(1000, rng)
    change = [rng.normal(size=values.shape) for values in fit.candidate]
    here, ahead, behind = (
        Survey(
            fit.setting,
            Candidate(*(a + h * b for a, b in zip(fit.candidate, change, strict=True))),
            0,
            rays,
        )
        for h in (0.0, 1e-7, -1e-7)
    )
    for condition in (FLOW, LANDING, INPUTS.stop - 1):
        ray = np.flatnonzero(here.slack[condition] < 5)
        own, landing = here.slopes(np.full(len(ray), condition), ray, np.ones(len(ray)))
        expected = ((ahead.slack - behind.slack) / 2e-7)[condition, ray]
        assert len(ray) and not landing.size
        assert np.median(np.abs(own @ np.hstack(change).ravel() / expected - 1)) < 1e-3


def test_a_wider_window_leaves_the_fitted_functions_as_they_are(allowing, fit):
    theta, before, fit = np.linspace(-0.2, 0.2, 7), fit, replace(fit)
    allowing.allowances = replace(allowing.allowances, edges=1.02 * allowing.allowances.edges)
    allowing.apply(fit)
    old, new = (x.setting.basis.splines(theta) @ x.candidate.margin for x in (before, fit))
    assert fit.setting.basis.knots[1] > before.setting.basis.knots[1]
    assert new == pytest.approx(old, abs=1e-8)
