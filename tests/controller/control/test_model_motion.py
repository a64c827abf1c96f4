"""Whatever it is asked, the reference model moves as a robot does and stays in the set."""

from functools import partial

import numpy as np
import pytest

from rabbit_safe.bundle.model_bounds import LONGEST_TICK
from rabbit_safe.bundle.sampling import edge_points, sample_set
from rabbit_safe.control import model_motion
from rabbit_safe.control.model_motion import SUBSTEPS, Point
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.simulator import make_plant
from rabbit_safe.tracing.calls import on_records


def stage(bundle, name, *shapes):
    return on_records(partial(getattr(model_motion, name), bundle), Point(), *shapes)


def margins(bundle, points):
    points = np.array(points)
    return bundle.certificate.margin(points[:, 0], points[:, 1:])


@pytest.fixture(scope="module")
def on_the_edge(real):
    rng = np.random.default_rng(0)
    phases = rng.uniform(real.theta_range[0], real.theta_range[1] - 0.02, 150)
    return np.column_stack([phases, edge_points(real.certificate, phases, rng)])


def test_no_rates_take_it_out_of_the_set_and_at_1_khz_it_keeps_pace(real, on_the_edge):
    assert SUBSTEPS * real.model_bounds.time_step >= 0.001
    advance, state = stage(real, "advance", (0.0,) * 3, 0.0), stage(real, "state_at")
    rng, dropped = np.random.default_rng(1), 0
    for point in on_the_edge:
        dsigma, asked = state(point).dsigma, rng.normal(size=2) * 100
        later = [advance(point, (dsigma, *asked), dt) for dt in (0.001, LONGEST_TICK)]
        assert margins(real, later).min() >= 0
        assert later[0].sigma - point[0] == pytest.approx(0.001 * dsigma, rel=0.05)
        dropped += later[0].dalpha != pytest.approx(point[2] + 0.001 * asked[0])
    assert 30 < dropped < 120


def test_the_proved_short_step_stays_in_the_set_from_its_very_edge(real, on_the_edge):
    """A step of a whole second would leave the set, so each of these is the short one."""
    step, state = stage(real, "guarded_step", 0.0, 0.0), stage(real, "state_at")
    later = np.array([step(point, 1.0, 10.0) for point in on_the_edge])
    times = (later - on_the_edge)[:, 0] / [state(point).dsigma for point in on_the_edge]
    short = np.isclose(times, real.model_bounds.time_step)
    assert short.mean() > 0.9
    assert (margins(real, later) > margins(real, on_the_edge))[short].all()


def test_its_impact_is_pinocchios(real):
    impact, lift = stage(real, "impact"), stage(real, "lift")
    dynamics, last = Dynamics(real.robot), np.full(20, real.theta_range[1])
    for y in edge_points(real.certificate, last, np.random.default_rng(2)):
        before = Point(last[0], *y)
        true = dynamics.impact(*map(np.array, lift(before)))
        assert np.ravel(lift(impact(before))) == pytest.approx(np.r_[true.q, true.dq], abs=1e-5)
        assert margins(real, [impact(before)]) > 0


def test_running_on_follows_the_full_model_with_its_torso_held(real):
    run_on, state = stage(real, "run_on", 0.0), stage(real, "state_at")
    lift, plant = stage(real, "lift"), make_plant("rigid", real.robot, real.limits)
    states = sample_set(real, 200, np.random.default_rng(3))
    calm = (real.margin(states) > 0.6) & (np.abs(states[:, 0]) < 0.15) & (states[:, 1] > 0.6)
    for point in np.column_stack(real.certificate_coordinates(states[calm][:3])):
        plant.reset(*lift(point))
        later, now = run_on(point, point[0] + 0.02), point
        while now[0] < later.sigma:
            here = state(now)
            u = np.clip(0.0, here.lower, here.upper)
            plant.advance(np.add(here.offsets, u * np.array(here.gains))[:4], 1e-4)
            theta, momentum = (
                plant.q @ (1, 1, 0.5, 0, 0),
                Dynamics(real.robot).mass_matrix(plant.q)[0] @ plant.dq,
            )
            now = theta, now[1] + 1e-4 * now[2], now[2] + 1e-4 * u, momentum
        assert later.sigma == point[0] + 0.02
        assert later[1:] == pytest.approx(now[1:], abs=0.03)
    assert calm.sum() >= 3
