"""The shipped bundle in closed loop on the full model."""

import numpy as np
import pytest

from rabbit_safe.bundle.sampling import sample_edge
from rabbit_safe.control.modes import FOLLOWING, GUARDING
from rabbit_safe.simulator import Scenario


def step_speeds(log):
    switches = np.flatnonzero(log.stance[1:] != log.stance[:-1])
    marks = np.r_[0, switches]
    return np.diff(log.hip[marks, 0]) / np.diff(log.time[marks])


def assert_safe(log, bundle):
    assert log.fall is None
    assert log.margin.min() >= 0
    assert set(log.mode) <= {FOLLOWING, GUARDING}
    assert (np.abs(log.torque) <= bundle.limits.torque).all()
    # Clipping would keep the torques in too; this shows that none was needed.
    assert (log.lower <= log.applied_input + 1e-9).all()
    assert (log.applied_input <= log.upper + 1e-9).all()


@pytest.fixture(scope="module")
def upright(bundle):
    return Scenario("0", steps=8).run(bundle)


def test_at_zero_reference_the_blend_stays_zero_and_the_gait_repeats(upright, bundle):
    assert_safe(upright, bundle)
    assert not upright.blend.any()
    assert np.abs(upright.alpha).max() < 5e-3
    np.testing.assert_allclose(step_speeds(upright), step_speeds(upright)[0], rtol=0.02)


def test_the_naive_controller_falls_backwards(bundle):
    log = Scenario("-0.8", naive=True, duration=60).run(bundle)
    assert log.fall.cause == "backwards"
    assert not log.blend.any()


@pytest.mark.parametrize("reference", ["0.8", "0.4"])
def test_the_naive_controller_falls_from_speed(upright, bundle, reference):
    log = Scenario(reference, naive=True, duration=60).run(bundle)
    assert log.fall.cause != "backwards"
    assert step_speeds(log)[-1] > 1.3 * step_speeds(upright).max()
    assert (log.lower > log.upper).any(), "the feasible band should vanish before the fall"


@pytest.mark.parametrize(
    ("reference", "qp"),
    [("-0.8", "osqp"), ("0.8", "osqp"), ("square:1.5:4", "exact"), ("chirp:1.5:2", "exact")],
)
def test_the_safe_controller_walks_for_a_minute(bundle, reference, qp):
    log = Scenario(reference, duration=60, qp=qp, no_governor=True).run(bundle)
    assert_safe(log, bundle)
    assert log.time[-1] == 60
    assert log.steps > 20
    assert log.blend.max() > 0
    assert np.mean(log.alpha * np.sign(log.reference)) > 0, "it should lean the way it is asked"


@pytest.mark.parametrize("reference", ["square:1.5:0.3", "square:-0.7:1.3", "chirp:0.6:6"])
def test_the_safe_controller_walks_under_faster_waves(bundle, reference):
    assert_safe(Scenario(reference, duration=4, no_governor=True).run(bundle), bundle)


def test_a_small_lean_is_followed(bundle):
    log = Scenario("0.05", duration=3).run(bundle)
    assert log.summary()["late_lean"] == pytest.approx(0.05, abs=2e-3)


def test_the_adversary_fells_the_naive_controller_and_not_the_safe_one(bundle):
    naive, safe = (
        Scenario(adversary=True, naive=naive, steps=4, qp="exact").run(bundle)
        for naive in (True, False)
    )
    assert naive.fall is not None
    assert_safe(safe, bundle)
    assert safe.margin.min() < bundle.certificate.blend_width


def test_the_adversary_picks_the_end_of_the_band_that_lowers_the_margin(bundle):
    log = Scenario(adversary=True, duration=1, qp="exact").run(bundle)
    states = np.column_stack([log.theta, log.dtheta, log.alpha, log.dalpha])
    theta, y = bundle.certificate_coordinates(states)
    margin = bundle.certificate.margin
    # The input changes only dalpha at once; the momentum about the foot does not feel it.
    gain = margin(theta, y + np.array([0, 1e-6, 0])) - margin(theta, y)
    assert np.mean(gain * log.desired_input < 0) > 0.97
    assert log.qp_active.all()


def test_the_safe_input_keeps_states_of_the_edge_walking(bundle):
    for start in sample_edge(bundle, 3, np.random.default_rng(5)).tolist():
        log = Scenario(safe_input=True, start=tuple(start), steps=2, qp="exact").run(bundle)
        assert (log.fall, log.steps) == (None, 2)
        np.testing.assert_allclose(
            [log.theta[0], log.dtheta[0], log.alpha[0]], start[:3], atol=1e-6
        )
