"""The traced law against Pinocchio and the bundle's own NumPy, which share none of its dynamics."""

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe import Controller, Regulator, load_bundle
from rabbit_safe.bundle.sampling import sample_edge, sample_set
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.model.dynamics import TO_CHAIN, floating_model, stance_chain
from rabbit_safe.simulator import Scenario

KP, KD = 900.0, 60.0


def wanted_motion(manifold, x, errors, error_rates, u):
    """Return q, dq, ddq at ddtheta = 0 and ddq per ddtheta, off the manifold by these errors."""
    theta, dtheta, alpha, dalpha = manifold.to_step_phase(x).T
    q, t, a, tt, ta, aa = (
        manifold.pose(theta, alpha, by) for by in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    )
    ddq = a * u + tt * dtheta**2 + 2 * ta * dtheta * dalpha + aa * dalpha**2
    dq = t * dtheta + a * dalpha
    return (q - errors).T, (dq - error_rates).T, (ddq + KP * errors + KD * error_rates).T, t.T


def inverse_dynamics(robot, motion):
    """Return the ddtheta at which the ankle bears nothing, and the chain's forces then."""
    model = stance_chain(robot, floating_model(robot), sliders=True)
    data, embed = model.createData(), np.vstack([np.zeros((2, 5)), TO_CHAIN])
    chain = list(zip(*(values @ embed.T for values in motion), strict=True))
    coasting = np.array([pin.rnea(model, data, q, dq, ddq) for q, dq, ddq, _ in chain])
    pushed = np.array([pin.rnea(model, data, q, dq, ddq + t) for q, dq, ddq, t in chain])
    ddtheta = -(coasting / (pushed - coasting))[:, 2]
    return ddtheta, coasting + (pushed - coasting) * ddtheta[:, None]


@pytest.mark.parametrize("name", [*shipped_bundles(), "adapted"])
def test_torques_and_ground_force_are_pinocchios_inverse_dynamics(name, adapted):
    bundle, rng = adapted if name == "adapted" else load_bundle(name), np.random.default_rng(0)
    count, robot = 100_000 if name == "rabbit" else 5000, bundle.robot
    x = sample_set(bundle, 2000, rng)[rng.integers(2000, size=count)]
    x += rng.uniform(-1, 1, (count, 4)) * [0.01, 0.3, 0.1, 0.5]
    errors, error_rates = rng.normal(size=(2, 5, count)) * [[[0.005]], [[0.1]]]
    for values in (errors, error_rates):  # They leave the pitch and the phase as they are.
        values[0], values[1] = 0.0, -values[2] / 2
    u = rng.normal(size=count) * 10
    motion = wanted_motion(bundle.manifold, x, errors, error_rates, u)

    acting = motion
    if bundle.bounds:  # Its torques are for the state to which the robot coasts in the lead's time.
        q, dq, ddq, t = wanted_motion(bundle.manifold, x, errors, error_rates, 0.0)
        ddtheta, _ = inverse_dynamics(robot, (q, dq, ddq - (KP * errors + KD * error_rates).T, t))
        course = np.column_stack([x[:, 1], ddtheta, x[:, 3], np.zeros(count)])
        ahead = x + bundle.bounds.feedback.lead * course
        acting = wanted_motion(bundle.manifold, ahead, errors, error_rates, u)
    _, forces = inverse_dynamics(robot, acting)
    viscous, static = np.array([(d.viscous_friction, d.static_friction) for d in robot.drives]).T
    rates, grip = acting[1][:, 1:], bundle.limits.friction * forces[:, 1]
    torques = forces[:, [4, 3, 5, 6]] + viscous * rates + static * np.tanh(rates / 0.05)
    expected = np.column_stack([torques, grip - forces[:, 0], grip + forces[:, 0]])

    law = Regulator(bundle, qp="exact").law
    pairs = zip(motion[0].tolist(), motion[1].tolist(), strict=True)
    found = np.array([law.observe(q, dq, True, KP, KD).numbers for q, dq in pairs])
    assert np.abs(found[:, :4] - x).max() < 1e-10
    assert np.abs(found[:, -12:-6] + found[:, -6:] * u[:, None] - expected).max() < 1e-8


def test_the_virtual_machine_gives_the_compiled_laws_commands(bundle):
    rng, both = np.random.default_rng(1), [Controller(bundle, compiled=on) for on in (True, False)]
    for q, dq in zip(*bundle.lift(sample_edge(bundle, 100, rng)), strict=True):
        dq += rng.normal(size=5) * 0.1
        fast, slow = (controller.step(0.0, q, dq, 1.0) for controller in both)
        assert fast.torque == pytest.approx(slow.torque, abs=1e-8) and fast.mode == slow.mode


@pytest.mark.parametrize("rate", [1e4, 1e5])
def test_traction_control_leaves_the_ideal_robot_in_the_set_as_the_tick_shrinks(bundle, rate):
    start = (0.24982855494868855, 1.7701610497122113, 0.36593025217335695, -0.9540785260633876)
    log = Scenario(start=start, duration=0.01, rate=rate).run(bundle)
    assert log.steps == 1 and log.margin.min() >= 0
