"""The direct fit's parts. `tests/offline/pipeline` runs it whole, and has the result proved."""

import numpy as np
import pytest
from scipy.optimize import minimize

from rabbit_offline.direct import DirectOptions, export
from rabbit_offline.direct.conditions import LANDING, NAMES, Candidate, Survey, survey
from rabbit_offline.direct.export import to_certificate
from rabbit_offline.direct.leaning import leaning_walks
from rabbit_offline.direct.start import first_guess, first_setting
from rabbit_offline.direct.subproblem import Block, best_step, penalty
from rabbit_offline.direct.tables import Tables
from rabbit_offline.reduced import features
from rabbit_safe.simulator import Scenario


@pytest.fixture(scope="module")
def start(shipped_model):
    setting = first_setting(shipped_model, DirectOptions(intervals=4), Tables(shipped_model))
    return setting, first_guess(setting, np.random.default_rng(0))


def test_the_tables_match_the_reduced_model(shipped_model):
    rng = np.random.default_rng(0)
    theta = rng.uniform(*shipped_model.theta_range, 200)
    dtheta, alpha, dalpha, u = rng.uniform([0.2, -1, -3, -8], [1.5, 1, 3, 8], (200, 4)).T
    terms = shipped_model.terms(theta, alpha)
    y = np.array([alpha, dalpha, terms.inertia * dtheta + terms.coupling * dalpha])
    local = Tables(shipped_model).at(theta, y)
    torque = (terms.torque * features(dtheta, dalpha, u)).sum(axis=1)
    allowed = shipped_model.limits.certified_torque(shipped_model.robot)[:, None]
    assert local.dtheta == pytest.approx(dtheta, abs=1e-3)
    assert (local.slack + local.gain * u)[:4] == pytest.approx(1 - torque / allowed, abs=5e-3)


def test_a_leaning_walk_is_one_that_the_full_model_makes(shipped_model, bundle, start):
    walks = leaning_walks(shipped_model, start[0].tables)
    k = np.abs(walks.lean - walks.lean.max() / 2).argmin()
    log = Scenario(str(walks.lean[k]), naive=True, qp="exact", duration=8).run(bundle)
    x = np.column_stack([log.theta, log.dtheta, log.alpha, log.dalpha])[-500:]
    theta, y = bundle.certificate_coordinates(x)
    assert y[:, 2] == pytest.approx(np.interp(theta, walks.theta, walks.y[k, 2]), rel=0.02)


def test_slopes_match_finite_differences(start):
    setting, candidate = start
    rng = np.random.default_rng(1)
    rays = setting.tube.draw(2000, rng)
    rays = rays.take(setting.basis.interval(rays.theta) == 3)
    change = Candidate(*(rng.normal(size=values.shape) for values in candidate))
    here, ahead, behind = (
        Survey(
            setting,
            Candidate(*(a + h * b for a, b in zip(candidate, change, strict=True))),
            3,
            rays,
        )
        for h in (0.0, 1e-7, -1e-7)
    )
    condition, ray = np.nonzero(here.slack < 5)
    own, landing = here.slopes(condition, ray, np.ones(len(ray)))
    found = own @ np.hstack(change)[3:6].ravel()
    found[condition == LANDING] += landing @ change.margin[0]
    expected = ((ahead.slack - behind.slack) / 2e-7)[condition, ray]
    for index, name in enumerate(NAMES):
        if name == "cap":  # Only a fit with tolerances has one.
            continue
        rows = condition == index
        error = np.abs(found - expected)[rows] / (np.abs(expected[rows]).mean() + 1e-9)
        # The island's slope leaves out how its samples' weights move with the edge.
        assert np.median(error) < (0.3 if name == "island" else 1e-3), name


def test_the_exported_certificate_is_the_fitted_function(start):
    setting, candidate = start
    basis, rng = setting.basis, np.random.default_rng(2)
    theta = rng.uniform(*basis.knots[[0, -1]], 300)
    y = setting.tube.centre(theta) + (
        setting.tube.factor(theta) * rng.uniform(-1, 1, (3, 300))
    ).sum(axis=1)
    fitted = (basis.splines(theta) @ candidate.margin * basis.monomials(y).T).sum(axis=1)
    certificate = to_certificate(setting, candidate, 0.1)
    assert certificate.margin(theta, y.T) == pytest.approx(fitted, abs=2e-5)


def test_the_step_is_near_a_second_solvers():
    rng = np.random.default_rng(3)
    block = Block(np.arange(4), rng.normal(size=(30, 4)), rng.uniform(0, 1, 30), np.ones(30))
    gain = 3 * rng.normal(size=4)

    def cost(step):
        return penalty(block.slack + block.slopes @ step, 0.05).sum() + step @ (step / 2 - gain)

    step, _ = best_step(gain, [block], np.eye(4), 0.05)
    fall = cost(np.zeros(4)) - minimize(cost, np.zeros(4)).fun
    assert cost(np.zeros(4)) - cost(step) > 0.9 * fall > 0


def test_the_boxes_hold_the_parts_of_the_set_that_their_rays_miss(start, monkeypatch):
    monkeypatch.setattr(export, "_RAYS", 100)
    certificate, rays = (
        to_certificate(*start, 0.1),
        start[0].tube.draw(8000, np.random.default_rng(1)),
    )
    for part in survey(*start, rays):
        offsets = part.position(part.radius).T - certificate.centres[part.interval]
        assert np.abs(offsets @ certificate.frames[part.interval].T).max() < 1
