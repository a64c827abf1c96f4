"""A robot is guaranteed while it is near its reference model, which follows it within `W`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from rabbit_safe import Controller
from rabbit_safe.bundle.model_bounds import DEVIATIONS
from rabbit_safe.control import deviation, model_motion
from rabbit_safe.control.memory import Memory
from rabbit_safe.control.model_motion import Point
from rabbit_safe.control.monitor import FIRST_TICKS
from rabbit_safe.control.reasons import Doubt
from rabbit_safe.control.state import AT_EASE, State, reduce
from rabbit_safe.control.ticker import Part
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.simulator import Scenario, make_plant
from rabbit_safe.tracing.calls import on_records

MODEL = Part(Memory(), "model")
REALISTIC = Scenario("hostile", realistic=True, hardware="true", qp="exact", duration=5.0)


@pytest.fixture
def walk(real):
    pytest.importorskip("mujoco")
    return lambda **changes: REALISTIC.changed(**changes).run(real)


@pytest.mark.parametrize("seed", range(3))
def test_a_realistic_robot_has_the_guarantee_under_a_hostile_operator(walk, seed):
    log = walk(seed=seed)
    assert log.steps >= 5 and log.blend.max() > 0.5
    assert log.guaranteed[FIRST_TICKS:].all() and log.lost_claims == ()
    assert 0.3 < log.deviation[1:].max() <= 1


@pytest.mark.parametrize(("time", "impulse"), [(1.0, 4.0), (1.2, -4.0), (1.4, 4.0), (1.6, -4.0)])
def test_a_push_ends_the_claim_soon_and_it_returns(walk, time, impulse):
    log = walk(reference="0", pushes=((time, impulse),), duration=6.0 if impulse > 0 else 2.0)
    lost, cause = log.lost_claims[0]
    assert time < lost < time + 0.2 and "too far" in cause
    assert log.guaranteed[-1] == (impulse > 0)
    assert (log.deviation[log.guaranteed == 1] <= 1).all()


def test_it_starts_afresh_after_standing(walk):
    log = walk(reference="0", walk_at=(0.5,), stop_at=(5.5,), duration=9.0)
    assert log.fall is None and log.mode[-1] == "standing"
    assert np.isnan(log.deviation[log.mode == "standing"]).all()
    assert log.guaranteed[(log.time > 4.5) & (log.time < 5.5)].all()
    assert [cause for _, cause in log.lost_claims] == [Doubt.NOT_WALKING.text]


def test_the_model_is_corrected_by_w_and_no_more(real):
    """This robot is too heavy for the model to follow, and its input is shaken."""
    errors = Scenario().changed(payload=6.0, motor_error=0.1, slope=0.02).errors(real)
    controller, plant = (
        Controller(real, qp="exact"),
        make_plant("rigid", real.robot, real.limits, errors),
    )
    state = on_records(partial(model_motion.state_at, real), Point())
    knots, shares, points = real.certificate.knots, [], []
    plant.reset(*real.start_state())
    for tick in range(1200):
        wanted = 1e3 * (-1) ** (tick // 70)
        command = controller.step(tick / 1000, plant.q, plant.dq, 0.0, pitch_acceleration=wanted)
        plant.advance(command.torque, 0.001)
        model = MODEL.read(controller._ticker.memory)
        if max(controller.deviation) <= 1:
            own = state(model.point)
            sizes = [
                np.interp(own.sigma, knots, x) for x in real.model_bounds.disturbance.at(knots)
            ]
            beyond = max(own.lower - model.rates[1], model.rates[1] - own.upper, 0)
            errors = model.rates[0] - own.dsigma, beyond, model.rates[2] - own.moment
            shares.append(np.abs(errors) / sizes)
            points.append(model.point)
    assert np.max(shares, axis=0)[[0, 2]] == pytest.approx(1.0)
    assert np.max(shares) <= 1 + 1e-9
    points = np.array(points)
    assert len(points) > 500 and real.certificate.margin(points[:, 0], points[:, 1:]).min() > 0


@pytest.mark.parametrize(("longest", "claimed"), [(0.002, True), (0.007, False)])
def test_jitter_does_not_end_the_claim_but_a_long_tick_does(real, longest, claimed):
    rng, controller = np.random.default_rng(0), Controller(real, qp="exact")
    plant = make_plant("rigid", real.robot, real.limits)
    plant.reset(*real.start_state())
    while plant.steps < 2 and not plant.fall:
        command = controller.step(plant.time, plant.q, plant.dq, 0.1)
        plant.advance(command.torque, longest if rng.random() < 0.1 else 0.001)
    assert command.guaranteed == claimed
    assert claimed or "longer than 5 ms" in controller.doubt


def test_there_is_no_model_without_safety_or_without_bounds(real, bundle):
    naive = Scenario("-1.2", naive=True, qp="exact", duration=3.0).run(real)
    assert naive.fall and not naive.knows("deviation") and not naive.guaranteed.any()
    assert not Scenario(duration=0.1, qp="exact").run(bundle).knows("deviation")


def seen(bundle, q, dq):
    return Estimate(q, dq), on_records(partial(reduce, bundle), q, dq, 1, 0, 0, AT_EASE)(
        q, dq, 1, 0, 0, AT_EASE
    )


@pytest.mark.parametrize(("time", "column"), [(0.099, 0), (0.101, 1)])
def test_each_share_is_an_error_over_its_bound(real, time, column):
    (q,), (dq,) = real.lift([0.0, 0.8, 0.05, 0.1])
    estimate, robot = seen(real, q + np.eye(5)[4] * 0.03, dq - np.eye(5)[3] * 0.2)
    errors = {"sigma": 0.001, "dtheta": -0.002, "alpha": 0.003, "dalpha": -0.004, "momentum": 0.5}
    model = robot._replace(**{name: getattr(robot, name) + x for name, x in errors.items()})
    shares = on_records(partial(deviation.shares, real), Estimate(), State(), State(), 0.0, 0.0)
    bounds = [
        np.resize(getattr(real.model_bounds.deviation, name), 2)[column] for name in DEVIATIONS
    ]
    found = np.multiply(shares(estimate, robot, model, 0.007, time), bounds)
    assert found == pytest.approx([*np.abs([*errors.values()]), 0.03, 0.2, 0.007])


def test_the_monitor_names_each_bound_and_each_limit_that_e_does_not_imply(real):
    def doubt(theta=0.0, dtheta=0.8, knee=0.0, used=(0.5,) * 8, claimed=1, bundle=real):
        (q,), (dq,) = real.lift([theta, dtheta, 0.0, 0.0])
        arguments = used, *seen(real, q + np.array([0, 0, 0, -0.5, 1]) * knee, dq), claimed
        return Doubt(on_records(partial(deviation.misfit, bundle), *arguments)(*arguments))

    assert doubt() == doubt(used=(np.nan,) * 8, claimed=0) == Doubt.NONE
    assert doubt(used=(np.nan,) * 8) == Doubt.NO_MODEL
    for name, used in zip(DEVIATIONS, 1.001 * np.eye(8), strict=True):
        assert doubt(used=used).name == f"FAR_{name.upper()}"
    assert doubt(dtheta=-0.01) == Doubt.NO_PROGRESS
    assert doubt(knee=-0.6) == Doubt.NO_CLEARANCE
    assert doubt(theta=real.theta_range[1], knee=-0.01) == Doubt.NONE
    stiff = replace(real, limits=replace(real.limits, knee=(0.0, 0.2)))
    assert doubt(bundle=stiff) == Doubt.JOINT_LIMIT
