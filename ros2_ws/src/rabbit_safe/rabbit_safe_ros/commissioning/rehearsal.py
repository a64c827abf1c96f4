"""The dry run and the torque check of a simulated robot that hangs, with no ROS."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.driver import JointReader, Sample, Wiring
from rabbit_safe.runtime.settings import build
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.driver import EPOCH, Faults, SimulatedDriver
from rabbit_safe_ros.commissioning.motors import suitable_torque
from rabbit_safe_ros.commissioning.survey import Survey
from rabbit_safe_ros.commissioning.torque_check import TorqueCheck
from rabbit_safe_ros.parameters import DRY_RUN, TORQUE_CHECK
from rabbit_safe_ros.parameters.parameter import defaults

_SWING, _PACES = 0.25, math.tau * np.array([0.7, 1.1, 0.8, 0.9])  # Of each joint, in rad and rad/s
_GRIP, _GRIP_TIME = 12.0, 0.05  # A hand's stiffness, in `suitable_torque`s a rad; its damping, in s
_SETTLING = 2.0  # s


def rehearse(
    bundle: Bundle, errors: Disturbances, faults: Faults, imu: bool, rate: float
) -> list[str]:
    """Return the problems that both checks find. A robot with an odd seed has its torso clamped."""
    from rabbit_safe.simulator.hanging_plant import hanging_robot  # MuJoCo is an extra.

    given = {"pitch_source": "imu" if imu else "joint", "allow_unproved": True}
    driver = SimulatedDriver(hanging_robot(bundle, errors, clamped=bool(errors.seed % 2)), faults)
    return [
        *dry_run(bundle, driver, defaults(DRY_RUN) | given, rate)["problems"],
        *torque_check(bundle, driver, defaults(TORQUE_CHECK) | given, rate)["problems"],
    ]


def dry_run(
    bundle: Bundle, driver: SimulatedDriver, values: Mapping[str, Any], rate: float
) -> dict[str, Any]:
    """Swing the legs as hands would, and return the report. `values` are the dry run's."""
    survey, plant = Survey(bundle, values), driver.plant
    rest = plant.q[1:]
    grip = _GRIP * np.array([suitable_torque(bundle.robot, joint) for joint in range(4)])
    while (now := plant.time) < values["dry_run_time"]:
        feet, imu, joints = driver.publish()
        survey.on_foot_contacts(feet, now, EPOCH + now)
        if values["pitch_source"] == "imu":
            survey.on_imu(imu, now, EPOCH + now)
        survey.on_joint_state(joints, now, EPOCH + now)
        ahead = plant.q[1:] + _GRIP_TIME * plant.dq[1:]
        plant.advance(grip * (rest + _SWING * (1 - np.cos(_PACES * now)) - ahead), 1 / rate)
    return survey.report(now, listeners=1)


def torque_check(
    bundle: Bundle, driver: SimulatedDriver, values: Mapping[str, Any], rate: float
) -> dict[str, Any]:
    """Let the robot settle, pulse it, and return the report. `values` are the torque check's."""
    wiring = build(Wiring, values)
    reader, check = JointReader(wiring), TorqueCheck(wiring, values["pulse_torque"], bundle)
    start = driver.plant.time + _SETTLING
    while not check.done:
        now, (_, imu, joints) = driver.plant.time, driver.publish()
        if values["pitch_source"] == "imu":
            reader.read_imu(imu, now)
        sample = reader.read(joints, now)
        torque = check.step(sample) if isinstance(sample, Sample) and now >= start else [0.0] * 4
        driver.apply(torque, 1 / rate)
    return check.report()
