import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.simulator import Disturbances, DisturbedPlant, make_plant
from rabbit_safe.simulator.disturbances import ANGLE_NOISE, PUSH_GAPS, RATE_NOISE


class Ledger:
    """A plant that stands still and writes down what is done to it."""

    q = dq = np.zeros(5)
    fall = None

    def reset(self, q, dq):
        self.time, self.impulse, self.pushes = 0.0, 0.0, []

    def advance(self, torque, dt):
        self.time += dt
        self.impulse += torque[0] * dt

    def push(self, impulse):
        self.pushes.append((self.time, impulse[0]))


def disturbed(**settings):
    plant = DisturbedPlant(Ledger(), Disturbances(**settings))
    plant.reset(None, None)
    return plant


@pytest.mark.parametrize("delay", [0.0, 0.0004, 0.003, 0.0047])
def test_a_torque_acts_exactly_the_delay_later(delay):
    plant = disturbed(delay=delay)
    for tick in range(20):
        plant.advance([float(tick >= 5)] * 4, 1e-3)
    assert plant.time == pytest.approx(0.02)
    assert plant.plant.impulse == pytest.approx(0.015 - delay)


def test_noise_has_the_stated_size_and_leaves_the_true_state_alone():
    plant = disturbed(noise=3.0)
    readings = np.array([plant.measure() for _ in range(2000)])
    spread = readings.std(axis=(0, 2))
    np.testing.assert_allclose(spread, [3 * ANGLE_NOISE, 3 * RATE_NOISE], rtol=0.03)
    assert not plant.q.any()


def test_the_seed_decides_the_noise_and_a_reset_repeats_it():
    plant = disturbed(noise=1.0, seed=4)
    first = plant.measure()
    plant.reset(None, None)
    np.testing.assert_array_equal(plant.measure(), first)
    assert not np.array_equal(disturbed(noise=1.0, seed=5).measure(), first)


def test_random_pushes_go_both_ways_at_the_stated_gaps():
    plant = disturbed(push=2.0)
    for _ in range(6000):
        plant.advance(np.zeros(4), 0.01)
    times, impulses = np.transpose(plant.plant.pushes)
    assert set(impulses) == {-2.0, 2.0}
    assert PUSH_GAPS[0] - 0.01 <= np.diff(times).min() < np.diff(times).max() <= PUSH_GAPS[1] + 0.01


def test_planned_pushes_come_once_and_on_time():
    plant = disturbed(pushes=((0.3, -1.0), (0.1, 4.0)))
    for _ in range(500):
        plant.advance(np.zeros(4), 1e-3)
    np.testing.assert_allclose(plant.plant.pushes, [(0.1, 4.0), (0.3, -1.0)])


def test_mass_errors_fill_their_range_and_a_payload_adds_to_the_torso(bundle):
    robot = bundle.robot
    scales = np.array([Disturbances(mass_error=0.05, seed=s).mass_scales(robot) for s in range(99)])
    assert 0.95 <= scales.min() < 0.955 < 1.045 < scales.max() <= 1.05
    torso, *legs = Disturbances(payload=2.0).mass_scales(robot)
    assert torso * robot.torso.mass == pytest.approx(robot.torso.mass + 2)
    assert legs == [1] * 4


@pytest.mark.parametrize("setting", ["delay", "noise", "mass_error", "payload", "slope", "push"])
@pytest.mark.parametrize("value", [-1.0, float("nan"), 1e9])
def test_a_value_out_of_range_is_refused_by_name(setting, value):
    with pytest.raises(InputError, match=setting):
        Disturbances(**{setting: value})


def test_an_unknown_plant_lists_the_choices(bundle):
    with pytest.raises(InputError, match="rigid, mujoco"):
        make_plant("bullet", bundle.robot, bundle.limits)
