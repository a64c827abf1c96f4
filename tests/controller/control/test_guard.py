from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.control.guard import Section, blend_weight


@pytest.fixture
def section(traced):
    """The margin, the safe input and the margin's four slopes, as a function of theta and y."""

    def of(certificate):
        def formula(theta, *y):
            at = Section(certificate, theta)
            return [at.margin(y), at.safe_input(y), *at.slopes(y)]

        return traced(formula, 4)

    return of


@pytest.mark.parametrize(
    "shapes", [None, [(1, 3, 3, 3), (2, 2, 1, 4)], [(4, 9, 8, 9), (1, 2, 2, 2)]]
)
def test_a_section_agrees_with_the_certificate_inside_and_far_outside(bundle, section, shapes):
    rng, certificate = np.random.default_rng(0), bundle.certificate
    theta, y = bundle.certificate_coordinates(sample_set(bundle, 300, rng))
    y[150:] += rng.normal(size=(150, 3)) * [1, 5, 20]
    theta[: len(certificate.knots)] = certificate.knots
    if shapes:
        margins, inputs = (rng.normal(size=(len(certificate.centres), *s)) for s in shapes)
        certificate = replace(certificate, margins=margins, inputs=inputs)
    found = np.array(list(map(section(certificate), theta, *y.T)))
    assert found[:, 0] == pytest.approx(certificate.margin(theta, y), rel=1e-9, abs=1e-9)
    assert found[:, 1] == pytest.approx(certificate.safe_input(theta, y), rel=1e-9, abs=1e-8)


def test_the_slopes_match_finite_differences(bundle, section):
    certificate, h = bundle.certificate, 1e-6
    theta, y = bundle.certificate_coordinates(sample_set(bundle, 50, np.random.default_rng(1)))
    found = np.array(list(map(section(certificate), theta, *y.T)))[:, 2:]
    for slope, step in zip(found.T, h * np.eye(4), strict=True):
        up, down = (certificate.margin(theta + d[0], y + d[1:]) for d in (step, -step))
        assert slope == pytest.approx((up - down) / (2 * h), rel=1e-6, abs=1e-6)


def test_a_phase_past_either_end_counts_as_that_end(bundle, section):
    at, certificate = section(bundle.certificate), bundle.certificate
    for end, past in ((0, -0.02), (-1, 0.02)):
        theta, centre = certificate.knots[end], certificate.centres[end]
        assert np.array_equal(at(theta + past, *centre), at(theta, *centre))


def test_the_blend_rises_smoothly_from_the_width_to_half_of_it():
    margins = np.linspace(-0.1, 0.3, 4001)
    weights = np.array(blend_weight(margins, 0.2)).ravel()
    assert (weights[margins <= 0.1] == 1).all() and (weights[margins >= 0.2] == 0).all()
    assert (np.diff(weights) <= 0).all()
    assert np.abs(np.diff(weights, 2)).max() < 1e-5
