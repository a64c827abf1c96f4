import numpy as np
import pytest

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.sos import SosOptions
from rabbit_offline.sos.funnel import first_guess
from rabbit_offline.sos.model import fit_interval
from rabbit_offline.sos.piece import from_certificate, to_certificate
from rabbit_offline.sos.regions import safe_leans
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import loads

POINTS = np.random.default_rng(1).uniform(-1, 1, (300, 4))


@pytest.fixture(scope="module")
def model(bundle):
    return ReducedModel(bundle.robot, bundle.limits, bundle.manifold)


@pytest.fixture(scope="module")
def pieces(model):
    return first_guess(model, SosOptions())


def test_the_first_guess_is_centred_on_the_gait(model, pieces):
    for piece in pieces:
        assert piece.margin(piece.region.gait(model)) == pytest.approx(1, abs=0.1)


def test_a_new_box_holds_the_same_functions_and_the_whole_set(model, pieces):
    old, new = pieces[3], pieces[3].reboxed(model)
    y = old.region.states(POINTS)[1]
    moved = np.column_stack([POINTS[:, 0], (y - new.region.centre) @ new.region.frame.T])
    assert new.margin(moved) == pytest.approx(old.margin(POINTS))
    assert new.input(moved) == pytest.approx(old.input(POINTS))
    assert np.abs(moved[old.margin(POINTS) >= 0, 1:]).max() < 1


def test_the_certificate_holds_the_same_functions(pieces):
    certificate = to_certificate(pieces, SosOptions())
    theta, y = pieces[5].region.states(POINTS)
    assert certificate.margin(theta, y) == pytest.approx(pieces[5].margin(POINTS))
    assert certificate.safe_input(theta, y) == pytest.approx(10 * pieces[5].input(POINTS))
    assert from_certificate(certificate)[5].input(POINTS) == pytest.approx(pieces[5].input(POINTS))


def test_the_joint_limits_hold_over_the_range_of_leans(model, pieces):
    ends = pieces[4].region.ends
    q = model.manifold.pose(
        np.linspace(*ends, 77)[:, None], np.linspace(*safe_leans(model, ends), 77)
    )
    assert (q.min(axis=(1, 2)) > model.limits.angles[:, 0]).all()
    assert (q.max(axis=(1, 2)) < model.limits.angles[:, 1]).all()


def test_the_resets_bound_holds_pinocchios_impact(bundle, model, pieces):
    last, robot = pieces[-1], bundle.robot
    reset = fit_interval(model, SosOptions(), False, last).reset
    rng, end = np.random.default_rng(2), bundle.theta_range[1]
    rate = bundle.manifold.gait.phase_rates[-1]
    states = np.array([end, rate, 0, 0]) + rng.uniform(-0.1, 0.1, (50, 4)) * [0, 1, 1, 2]
    impacts = [Dynamics(robot).impact(*state) for state in zip(*bundle.lift(states), strict=True)]
    after = [loads(robot, impact.q, impact.dq)[0] for impact in impacts]
    z = (bundle.certificate_coordinates(states)[1] - last.region.centre) @ last.region.frame.T
    points = np.column_stack([np.ones(len(z)), z])
    assert np.abs(z).max() < 1
    assert (np.abs(after - reset.value(points)) <= reset.error(points)).all()
    assert reset.error(points).max() < 0.01 * np.mean(after)
