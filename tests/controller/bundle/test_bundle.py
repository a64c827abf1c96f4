import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rabbit_safe import InputError, load_bundle
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import phase, skeleton

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module", params=["bundle", "adapted"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("name", [*shipped_bundles(), "adapted"])
def test_impacts_land_on_the_manifold_at_every_lean(name, adapted):
    bundle = adapted if name == "adapted" else load_bundle(name)
    dynamics, rng = Dynamics(bundle.robot), np.random.default_rng(1)
    reach = 1.4 if name == "adapted" else 1.6  # Its fit has degree 48, and is judged that far.
    for alpha in np.linspace(-reach, reach, 41):
        first, last = bundle.phase_range(alpha)
        dtheta, dalpha = rng.uniform(0.3, 2.5), rng.uniform(-6, 6)
        (q,), (dq,) = bundle.lift([last, dtheta, alpha, dalpha])
        after = dynamics.impact(q, dq)
        (on_q,), (on_dq,) = bundle.lift([first, phase(after.dq), alpha, dalpha])
        assert skeleton(bundle.robot, q).swing_foot[1] == pytest.approx(0, abs=1e-9)
        assert np.r_[after.q, after.dq] == pytest.approx(np.r_[on_q, on_dq], abs=1e-6)


def test_lifted_rates_are_the_derivative_of_lifted_angles_also_past_the_step(either):
    first, last = either.phase_range(-0.4)
    for theta in np.linspace(first - 0.03, last + 0.03, 9):
        x = np.array([theta, 0.9, -0.4, 2.0])
        nudge = 1e-6 * np.array([x[1], 0, x[3], 0])
        q, dq = either.lift([x, x + nudge, x - nudge])
        assert phase(q[0]) == pytest.approx(theta)
        assert dq[0] == pytest.approx((q[1] - q[2]) / 2e-6, abs=1e-6)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.tuples(FINITE, FINITE, FINITE, FINITE))
def test_the_margin_is_finite_anywhere_and_negative_far_away(either, x):
    (margin,), (safe,) = either.margin([x]), either.safe_input([x])
    assert np.isfinite([margin, safe]).all()
    assert margin < 0 or (max(map(abs, x)) < 20 and x[1] > 0)


def test_the_phases_range_moves_with_the_lean_only_if_the_legs_adapt(bundle, adapted):
    leans = np.array([[-0.4, 0.0, 0.4]])
    for ends, fixed in zip(bundle.phase_range(leans), bundle.theta_range, strict=True):
        assert ends.tolist() == [[fixed] * 3]
    for ((back, middle, forward),), fixed in zip(
        adapted.phase_range(leans), adapted.theta_range, strict=True
    ):
        assert middle == fixed and abs(forward - back) > 0.005


def test_the_gait_lies_clear_of_the_blend(bundle):
    theta = np.linspace(*bundle.theta_range, 100)
    gait = np.column_stack([theta, bundle.manifold.gait.phase_rate(theta), 0 * theta, 0 * theta])
    assert bundle.margin(gait).min() > bundle.certificate.blend_width


def test_states_of_the_wrong_shape_are_refused(bundle):
    with pytest.raises(InputError):
        bundle.margin(np.zeros((3, 5)))
