from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.control.lookup import CertificateLookup


@pytest.mark.parametrize(
    "shapes", [None, [(1, 3, 3, 3), (2, 2, 1, 4)], [(4, 9, 8, 9), (1, 2, 2, 2)]]
)
def test_the_lookup_agrees_with_the_certificate_inside_and_far_outside(bundle, shapes):
    rng, certificate = np.random.default_rng(0), bundle.certificate
    theta, y = bundle.certificate_coordinates(sample_set(bundle, 300, rng))
    y[150:] += rng.normal(size=(150, 3)) * [1, 5, 20]
    theta[: len(certificate.knots)] = certificate.knots
    if shapes:
        margins, inputs = (rng.normal(size=(len(certificate.centres), *s)) for s in shapes)
        certificate = replace(certificate, margins=margins, inputs=inputs)
    lookup = CertificateLookup(certificate)
    found = np.array([lookup.evaluate(*point) for point in np.column_stack([theta, y]).tolist()])
    assert found[:, 0] == pytest.approx(certificate.margin(theta, y), rel=1e-9, abs=1e-9)
    assert found[:, 1] == pytest.approx(certificate.safe_input(theta, y), rel=1e-9, abs=1e-8)


def test_a_phase_past_either_end_counts_as_that_end(bundle):
    lookup, certificate = CertificateLookup(bundle.certificate), bundle.certificate
    for end, past in ((0, -0.02), (-1, 0.02)):
        theta, centre = certificate.knots[end], certificate.centres[end]
        assert lookup.evaluate(theta + past, *centre) == lookup.evaluate(theta, *centre)
