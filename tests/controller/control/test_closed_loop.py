"""The controller on the full rigid model, with no governor to spare the guard."""

import numpy as np
import pytest

from rabbit_safe import Controller, load_bundle
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.control.modes import FOLLOWING, GUARDING, STOPPED
from rabbit_safe.control.push import PushEstimator
from rabbit_safe.control.regulator import GUARDS
from rabbit_safe.simulator import Disturbances, Scenario, make_plant, simulate
from rabbit_safe.simulator.references import Constant

WALK = Scenario(duration=4.0, qp="exact", no_governor=True)


@pytest.mark.parametrize("name", shipped_bundles())
def test_upright_the_blend_stays_zero(name):
    log = WALK.changed(duration=3.0).run(load_bundle(name))
    assert log.fall is None and log.steps >= 3
    assert not log.blend.any() and set(log.mode) == {FOLLOWING}


@pytest.mark.parametrize("name", shipped_bundles())
@pytest.mark.parametrize("guard", GUARDS)
@pytest.mark.parametrize("reference", ["square:1.5:3", "chirp:1.5:2"])
def test_under_hostile_references_the_margin_never_goes_below_zero(name, guard, reference):
    log = WALK.changed(reference=reference, guard=guard).run(load_bundle(name))
    assert log.fall is None and log.margin.min() >= 0
    assert set(log.mode) == {FOLLOWING, GUARDING}


@pytest.mark.parametrize("guard", GUARDS)
def test_an_adversary_cannot_leave_the_set(bundle, guard):
    log = WALK.changed(adversary=True, guard=guard, qp="osqp").run(bundle)
    assert log.fall is None and 0 <= log.margin.min() < bundle.certificate.blend_width


@pytest.mark.parametrize(("slowest", "fastest"), [(250, 250), (2000, 2000), (250, 2000)])
def test_it_walks_at_any_rate_and_with_jitter(bundle, slowest, fastest):
    rng, controller = np.random.default_rng(0), Controller(bundle, qp="exact", governor=False)
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    plant.reset(*bundle.start_state())
    while plant.time < 5 and not plant.fall:
        command = controller.step(plant.time, plant.q, plant.dq, 1.5 if plant.time < 2 else -1.5)
        assert command.mode != STOPPED
        plant.advance(command.torque, rng.uniform(1 / fastest, 1 / slowest))
    assert plant.fall is None and plant.steps >= 4


@pytest.mark.parametrize("seed", range(3))
def test_it_walks_with_delay_noise_and_wrong_masses(bundle, seed):
    errors = WALK.changed(delay=0.003, noise=1, mass_error=0.05, seed=seed)
    log = errors.changed(reference="random").run(bundle)
    assert log.fall is None and STOPPED not in log.mode


def backward_push(bundle, multiple):
    state = [bundle.theta_range[0], bundle.manifold.gait.phase_rates[0], 0, 0]
    return Disturbances(pushes=((0.0, -multiple * PushEstimator(bundle).estimate(state).backward),))


def test_a_backward_fall_is_foreseen_and_never_wrongly(bundle):
    """A second controller fights on, so that the outcome shows whether a warning was true."""
    (watcher, fighter), leads = (
        (Controller(bundle, qp="exact", catch_steps=False) for _ in "ab"),
        [],
    )
    fighter.override(giving_up=0)
    for multiple in np.geomspace(1.5, 5.0, 10):
        plant = make_plant("rigid", bundle.robot, bundle.limits, backward_push(bundle, multiple))
        log = simulate(fighter, plant, Constant(), 4.0, steps=2)
        assert STOPPED not in log.mode
        watched = simulate(watcher, plant, Constant(), 4.0, steps=2)
        if warnings := [
            t for t, r in zip(watched.time, watched.reason, strict=True) if "backw" in r
        ]:
            assert log.fall is not None
            leads.append(log.fall.time - warnings[0])
    assert max(leads) > 0.2


def test_once_a_fall_is_certain_the_joints_are_only_damped(bundle):
    log = WALK.changed(pushes=backward_push(bundle, 3.0).pushes, no_catch_steps=True).run(bundle)
    stopped = log.mode == STOPPED
    assert log.fall is not None and stopped.any()
    assert "backwards" in log.reason[stopped][0]
    assert (log.torque[stopped] * log.dq[stopped, 1:] <= 0).all()
