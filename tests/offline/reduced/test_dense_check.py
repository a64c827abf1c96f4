from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.reduced.dense_check import dense_check

SAMPLES = 30_000


def failures(bundle):
    return {violation.condition: violation for violation in dense_check(bundle, SAMPLES)}


def raised(bundle, intervals, amount):
    margins = bundle.certificate.margins.copy()
    margins[intervals, 0, 0, 0, 0] += amount
    return replace(bundle, certificate=replace(bundle.certificate, margins=margins))


def test_the_shipped_bundle_passes(bundle):
    assert dense_check(bundle) == []


@pytest.mark.parametrize(
    ("limits", "conditions"),
    [
        ({"hip_torque": 14.0}, {"torque"}),
        ({"friction": 0.02}, {"ground_force", "impulse"}),
        ({"pitch": (-0.01, 0.01)}, {"joints"}),
    ],
)
def test_tighter_limits_fail_at_a_state_of_the_set(bundle, limits, conditions):
    found = failures(replace(bundle, limits=replace(bundle.limits, **limits)))
    assert set(found) == conditions
    for name, violation in found.items():
        assert bundle.margin(violation.state)[0] > -0.05
        assert name in str(violation)


def test_an_input_of_the_wrong_sign_fails_the_flow(bundle):
    certificate = replace(bundle.certificate, inputs=-bundle.certificate.inputs)
    assert "flow" in failures(replace(bundle, certificate=certificate))


def test_a_set_that_shrinks_at_a_knot_fails_the_handover(bundle):
    violation = failures(raised(bundle, 2, -0.1))["handover"]
    assert violation.state[0] == bundle.certificate.knots[2]


def test_a_set_too_small_to_land_in_fails_the_impact(bundle):
    assert "impact_set" in failures(raised(bundle, 0, -0.2))


def test_a_set_that_fills_its_region_fails(bundle):
    assert {"region", "progress"} <= set(failures(raised(bundle, np.s_[:], 1e3)))


def test_an_empty_set_fails_at_the_start(bundle):
    assert set(failures(raised(bundle, np.s_[:], -1e9))) == {"start"}
