"""Drives and sensors, on a plant whose motion is known in closed form."""

import math

import numpy as np
import pytest

from rabbit_safe.simulator import Disturbances, DisturbedPlant

OMEGA = 20.0


class Sine:
    """Every angle is a sine, the right foot is down from 10 to 20 ms, and inputs are summed."""

    fall = None

    def __init__(self):
        self.time, self.torque_impulse, self.pushed = 0.0, np.zeros(4), np.zeros(2)

    q = property(lambda self: np.full(5, 0.5 * math.sin(OMEGA * self.time)))
    dq = property(lambda self: np.full(5, 0.5 * OMEGA * math.cos(OMEGA * self.time)))
    contacts = property(lambda self: (True, 0.0095 < self.time < 0.0195))

    def advance(self, torque, dt):
        self.time += dt
        self.torque_impulse += dt * np.asarray(torque)

    def push(self, impulse):
        self.pushed += impulse


def sensed(**errors):
    return DisturbedPlant(Sine(), Disturbances(**errors), 30.0)


def record(plant, ticks, read, dt=0.001, torque=0.0):
    """Return `read(plant)` after each tick."""
    return np.array([plant.advance([torque] * 4, dt) or read(plant) for _ in range(ticks)])


def error(plant):
    return np.subtract(plant.measure(), (plant.q, plant.dq))


@pytest.mark.parametrize("dt", [0.00025, 0.001, 0.004])
def test_the_joints_rates_trail_a_sine_by_the_filters_time_constant(dt):
    plant = sensed(rate_lag=0.004, encoder_bits=14)
    t, gyro, rate = record(plant, round(1 / dt), lambda p: [p.time, *p.measure()[1][:2]], dt).T
    waves = np.column_stack([np.cos(OMEGA * t), np.sin(OMEGA * t)])
    cos, sin = np.linalg.lstsq(waves, np.column_stack([gyro, rate]), rcond=None)[0]
    assert sin / cos / OMEGA == pytest.approx([0.0, 0.004], abs=4e-4 * (dt / 0.004) ** 2 + 3e-5)


def test_the_filter_starts_settled_on_a_moving_robot():
    plant = sensed(rate_lag=0.004, encoder_bits=14)
    assert not error(plant).any()
    assert np.abs(record(plant, 3, error)[:, 1]).max() < 0.1  # Of 10 rad/s


def test_encoders_round_the_joints_and_not_the_pitch():
    count = math.tau / 4096
    angles, errors = np.moveaxis(
        record(sensed(encoder_bits=12), 300, lambda p: [p.measure()[0], error(p)[0]]), 1, 0
    )
    np.testing.assert_allclose(angles[:, 1:] / count, np.round(angles[:, 1:] / count), atol=1e-9)
    assert errors[:, 1].std() == pytest.approx(count / math.sqrt(12), rel=0.15)
    assert not errors[:, 0].any()


def test_the_imu_has_a_lasting_offset_and_white_noise():
    imu = {"pitch_offset": 0.005, "pitch_noise": 5e-4, "gyro_offset": 0.02, "gyro_noise": 0.005}
    errors = record(sensed(**imu, corner=True), 2000, error)
    assert np.abs(errors[:, :, 0].mean(0)) == pytest.approx([0.005, 0.02], rel=0.03)
    assert errors[:, :, 0].std(0) == pytest.approx([5e-4, 0.005], rel=0.07)
    assert not errors[:, :, 1:].any()
    offsets = [error(sensed(pitch_offset=0.005, seed=seed))[0, 0] for seed in range(40)]
    assert -0.005 <= min(offsets) < -0.003 < 0.003 < max(offsets) <= 0.005


def test_reading_the_sensors_does_not_change_them():
    often, once = (sensed(rate_lag=0.004, encoder_bits=14, gyro_noise=0.1) for _ in range(2))
    record(often, 50, lambda p: [p.measure(), p.measure()])
    record(once, 50, lambda p: 0)
    np.testing.assert_array_equal(often.measure(), once.measure())


def test_a_driver_without_rates_gives_nan_for_the_joints_and_keeps_the_gyro():
    rates = record(sensed(no_joint_rates=True, rate_lag=0.004), 3, lambda p: p.measure()[1])
    assert np.isnan(rates[:, 1:]).all() and np.isfinite(rates[:, 0]).all()


def test_a_switch_closes_and_opens_late():
    closed = record(sensed(switch_delay=0.003), 30, lambda p: p.switches()[1])
    assert (1 + np.flatnonzero(closed)).tolist() == list(range(13, 23))


@pytest.mark.parametrize("dt", [0.0005, 0.004])
@pytest.mark.parametrize(("asked", "reached"), [(10.0, 10.0), (1e6, 30.0)])
def test_a_step_in_torque_waits_for_the_delay_and_then_follows_the_lag(dt, asked, reached):
    plant = sensed(delay=0.003, drive_lag=0.002)
    plant.advance([0.0] * 4, dt)
    given = record(plant, round(0.02 / dt), lambda p: p.plant.torque_impulse[0], dt, asked)
    since = np.maximum(dt * np.arange(1, len(given) + 1) - 0.003, 0)
    wanted = reached * (since - 0.002 * (1 - np.exp(-since / 0.002)))
    np.testing.assert_allclose(given, wanted, atol=1e-9)


def test_a_push_is_a_steady_force_for_its_duration():
    plant = sensed(pushes=((0.02, -6.0),), push_duration=0.05)
    pushed = record(plant, 25, lambda p: p.plant.pushed[0], dt=0.004)
    wanted = -6.0 * np.clip((0.004 * np.arange(1, 26) - 0.02) / 0.05, 0, 1)
    np.testing.assert_allclose(pushed, wanted, atol=1e-9)
