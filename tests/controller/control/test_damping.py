"""Damping, and the other defaults, on robots of other sizes than Rabbit."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe import Controller, Gains, Hardware
from rabbit_safe.control.damping import damping, free_inertia
from rabbit_safe.control.settings import Settings, settings_for
from rabbit_safe.model.dynamics import floating_model
from rabbit_safe.model.robot import Drive, Link, Robot
from rabbit_safe.simulator import Disturbances, make_plant


def resized(bundle, mass, length, shin=1.0):
    """The bundle with a robot that is so many times as heavy and long. Only its robot is of use."""

    def scaled(link, mass):
        com = tuple(length * x for x in link.com)
        return Link(mass * link.mass, length * link.length, com, mass * length**2 * link.inertia)

    robot, torque = bundle.robot, 150 * mass * length
    links = scaled(robot.torso, mass), scaled(robot.femur, mass), scaled(robot.tibia, mass * shin)
    limits = replace(bundle.limits, hip_torque=torque, knee_torque=torque)
    return replace(bundle, robot=Robot("resized", *links), limits=limits)


def fastest_at_the_end(bundle, settings, delay, rate):
    """Let the legs of a held torso swing, with no friction, and return their last top speed."""
    plant = make_plant("mujoco", bundle.robot, bundle.limits, Disturbances(delay=delay))
    plant.plant.hang()
    plant.reset(np.zeros(5), [0, 1, -2, -1, -2])
    rates = []
    while plant.time < 1.5:
        plant.advance(damping(bundle, settings, plant.dq.tolist(), 1 / rate), 1 / rate)
        rates.append(np.abs(plant.dq).max())
    return max(rates[-int(rate / 2) :])


@pytest.mark.parametrize(
    ("size", "delay", "rate", "told"),
    [
        ((0.2, 0.55, 0.1), 0.003, 1000, False),
        ((0.2, 0.55, 0.1), 0.012, 250, False),
        ((0.02, 0.2, 1.0), 0.005, 500, False),
        ((1.0, 1.0, 1.0), 0.04, 100, True),
        ((2.5, 1.25, 0.1), 0.0, 50, True),
    ],
)
def test_it_stills_hanging_legs_that_a_fixed_gain_shakes(bundle, size, delay, rate, told):
    robot = resized(bundle, *size)
    hardware = Hardware(delay=delay, rate_lag=0.0) if told else Hardware()
    settings = settings_for(robot, Settings(), Gains(), hardware)
    assert fastest_at_the_end(robot, settings, delay, rate) < 0.8
    fixed = settings._replace(damping=max(5.0, settings.damping), damping_delay=-1.0)
    assert fastest_at_the_end(robot, fixed, delay, rate) > 4


@pytest.mark.parametrize("rotor", [0.0, 0.5])
def test_the_free_inertia_is_just_below_pinocchios_in_any_pose(bundle, rotor):
    robot = replace(bundle.robot, hip=Drive(rotor), knee=Drive(rotor / 4))
    model, root = floating_model(robot), np.sqrt(free_inertia(robot))
    data, shares = model.createData(), []
    for q in np.random.default_rng(0).uniform(-np.pi, np.pi, (500, 7)):
        mobility = np.linalg.inv(pin.crba(model, data, q))[3:, 3:]
        shares.append(np.linalg.eigvalsh(np.outer(root, root) * mobility).max())
    assert 0.85 < max(shares) < 1.05


def test_a_users_own_damping_is_cut_only_for_a_delay_that_is_known(bundle):
    controller, rates = Controller(bundle), np.full(5, 0.1)
    assert controller.damping_torque(rates) == pytest.approx([-0.5] * 4)
    controller.gains = Gains(damping=40.0)
    assert controller.damping_torque(rates) == pytest.approx([-4.0] * 4)
    controller.hardware = Hardware(delay=0.02)
    assert (np.abs(controller.damping_torque(rates)) < 1).all()


def test_defaults_scale_as_a_similar_walk_does_and_chosen_gains_stay(bundle):
    quarter = resized(bundle, 1 / 64, 1 / 4)  # Its steps take half the time.
    assert Gains().suited(quarter) == Gains(100.0, 30.0, 3600.0, 120.0, 5 / 512, 0.04, 0.5)
    chosen = Gains(30.0, 15.0, 900.0, 50.0, 1.0, 0.1, 0.2)
    assert chosen.suited(quarter) == chosen
    assert Gains().suited(quarter).suited(quarter) == Gains().suited(quarter)
    assert Gains().suited(bundle) == Gains()
