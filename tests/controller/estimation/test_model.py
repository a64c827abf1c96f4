"""The estimator's formulas against Pinocchio, and its drives against a simulated delay."""

import numpy as np
import pytest
from scipy import signal

from rabbit_safe import load_bundle
from rabbit_safe.estimation import drives
from rabbit_safe.estimation.forecast import forecast
from rabbit_safe.estimation.residual import unexplained
from rabbit_safe.model import motion
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.robot import SWAP_LEGS
from rabbit_safe.tracing.calls import on_records
from rabbit_safe.tracing.records import evaluate
from rabbit_safe.tracing.symbols import entries

TORQUE = np.array([0.0, 7.0, -11.0, 3.0, 5.0])


@pytest.fixture(scope="module")
def geared():
    return load_bundle("rabbit-geared")


@pytest.mark.parametrize("left", [True, False])
def test_accelerations_and_residuals_are_those_of_pinocchio(geared, left):
    robot, ((q,), (dq,)) = geared.robot, geared.lift([np.mean(geared.theta_range), 0.9, 0.1, 0.2])
    q[4] += 1  # Lift the swing foot well clear.
    dynamics, order = Dynamics(robot), range(5) if left else SWAP_LEGS
    friction = [
        drive.viscous_friction * rate + drive.static_friction * np.tanh(rate / 0.05)
        for drive, rate in zip(robot.drives, dq[1:], strict=True)
    ]
    ddq = dynamics.acceleration(q, dq, TORQUE[1:] - friction)[order]
    state, torque = (q[order].tolist(), dq[order].tolist()), TORQUE[order][1:].tolist()
    found = evaluate(forecast, robot, *state, torque, left, 0)
    mobility = np.linalg.inv(dynamics.mass_matrix(q))[order][:, order]
    assert found.ddq == pytest.approx(ddq) and found.mobility == pytest.approx(mobility)
    extra = evaluate(unexplained, robot, *state, (ddq + 2).tolist(), torque, left, 0)
    assert extra == pytest.approx(2 / mobility.diagonal())


def test_the_impact_is_pinocchios(geared):
    (q,), (dq,) = geared.lift([geared.theta_range[1], 0.9, 0.1, 0.2])
    jump = evaluate(lambda: entries(motion.impact(geared.robot, q.tolist(), dq.tolist())))
    assert dq + jump == pytest.approx(Dynamics(geared.robot).impact(q, dq).dq[SWAP_LEGS])


def test_on_both_feet_the_other_foot_does_not_accelerate(bundle):
    robot, q = bundle.robot, bundle.standing_state()[0].tolist()
    jacobian = np.reshape(evaluate(lambda: entries(motion.foot_jacobian(robot, q))), (5, 2)).T
    free, propped = (evaluate(forecast, robot, q, [0.0] * 5, [0.0] * 4, 1, on).ddq for on in (0, 1))
    assert (jacobian @ free)[1] < -1
    assert jacobian @ propped == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(("delay", "dt"), [(0.005, 0.001), (0.012, 0.004), (0.001, 0.004)])
def test_the_drives_are_four_lags_in_a_row_at_any_tick(delay, dt):
    advance, memory, acted = (
        on_records(drives.advance, drives.Drives(), 0.0, 0.0),
        drives.Drives(),
        [],
    )
    for _ in range(12):
        memory, torque = advance(memory._replace(sent=[1.0] * 4), delay, dt)
        acted.append(torque[0])
    lags = np.polynomial.Polynomial([1, delay / 4]) ** 4
    _, impulse = signal.step(([1], [*lags.coef[::-1], 0]), T=dt * np.arange(13))
    assert acted == pytest.approx(np.diff(impulse) / dt, abs=1e-6)


def test_with_no_delay_the_torque_acts_at_once():
    _, torque = evaluate(drives.advance, drives.Drives(sent=[1.0, 2.0, 3.0, 4.0]), 0.0, 0.001)
    assert torque == [1, 2, 3, 4]
