"""Timing all that the controller node does with a sample, without DDS, beside a bare `step`."""

import gc
from array import array
from time import monotonic, perf_counter_ns, thread_time_ns
from typing import Any

import numpy as np
from sensor_msgs.msg import Imu, JointState

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.runtime.supervisor import ZERO
from rabbit_safe.simulator import hostile_reference
from rabbit_safe.simulator.driver import Faults, Messages, SimulatedDriver
from rabbit_safe.simulator.scenario import TRUE_HARDWARE
from rabbit_safe.support.errors import InfeasibleError
from rabbit_safe_ros.commissioning.soak import Walk, make_supervisor
from rabbit_safe_ros.nodes.controller import STATUS_PERIOD
from rabbit_safe_ros.nodes.messages import CommandMessage, TelemetryMessage

TARGET = 2.0
"""The largest wanted ratio of the handling's mean time to a bare step's."""

MOST_TIMED = 1_000_000

_RATE = 1000.0
_BATCH = round(STATUS_PERIOD * _RATE)  # Rows in a message of telemetry
_INTERRUPTED = 10.0  # A tick that takes this many times the median has lost the core.


def time_handling(source: str, qp: str, ticks: int, extras: bool = False) -> dict[str, float]:
    """Walk the realistic robot under hostile requests, and return the times in µs.

    The node's logic gets rclpy's messages of the feet and of the joints, and fills in the message
    of the command. A second controller gets the same sample as arrays, before it or after it in
    turn. With `extras`, the pitch comes in a third message, and the telemetry is kept and put in
    its messages. Raises `InfeasibleError` if the walk ends early.
    """
    walk = Walk(source, qp=qp, realistic=True, hardware=TRUE_HARDWARE, imu=extras)
    bundle, robot = load_bundle(source), walk.scenario()
    supervisor, plant = make_supervisor(walk, bundle), robot.make_plant(bundle)
    supervisor.change({"governor": True})
    twin = Controller(bundle, qp=qp, hardware=supervisor.controller.hardware)
    plant.reset(*bundle.start_state())
    driver, times = SimulatedDriver(plant, Faults()), np.empty((min(ticks, MOST_TIMED), 2))
    reference = hostile_reference(duration=len(times) / _RATE)
    feet, imu, joints = messages = Messages(JointState(), Imu(), JointState())
    command, telemetry = CommandMessage(), TelemetryMessage()
    supervisor.recording, recorder = extras, supervisor.recorder

    def handle() -> Any:
        began = monotonic()
        supervisor.on_foot_contacts(feet, now)
        if extras:
            supervisor.on_imu(imu, now)
        answer = command.fill(supervisor.on_joint_state(joints, now) or ZERO)
        supervisor.health.time_tick(monotonic() - began)
        if len(recorder.rows) == _BATCH:
            telemetry.fill(recorder.take())
        return answer

    def step() -> Any:
        return twin.step(now, q, dq, lean, contacts=contacts)

    gc.collect()
    for tick in range(len(times)):
        now, (q, dq), contacts = plant.time, plant.measure(), plant.switches()
        supervisor.on_reference(lean := reference(now)[0], now)
        _fill(messages, driver.publish())
        answers = {}
        for k in (tick % 2, 1 - tick % 2):
            cpu, wall = thread_time_ns(), perf_counter_ns()
            answers[k] = step() if k else handle()
            times[tick, k] = min(perf_counter_ns() - wall, thread_time_ns() - cpu) / 1e3
        driver.apply(answers[0].data, 1 / _RATE)
        if plant.fall or supervisor.mode == STOPPED:
            raise InfeasibleError(f"the timed walk ended: {plant.fall or supervisor.reason}")
    # The mean counts the work that is done only in some ticks, which the median would hide.
    handling, bare = np.minimum(times, _INTERRUPTED * np.median(times, axis=0)).mean(axis=0)
    median, bare_median = np.median(times, axis=0)
    return {
        "handling_us": float(handling),
        "step_us": float(bare),
        "ratio": float(handling / bare),
        "median_ratio": float(median / bare_median),
        "handling_p99_us": float(np.percentile(times[:, 0], 99)),
    }


def _fill(messages: Messages, plain: Messages) -> None:
    for message, source in zip(messages, plain, strict=True):
        stamp = source.header.stamp
        message.header.stamp.sec, message.header.stamp.nanosec = stamp.sec, stamp.nanosec
    feet, imu, joints = messages
    feet.name, feet.effort = list(plain.feet.name), array("d", plain.feet.effort)
    joints.name, joints.position = list(plain.joints.name), array("d", plain.joints.position)
    joints.velocity = array("d", plain.joints.velocity)
    imu.orientation.w, imu.orientation.y = plain.imu.orientation.w, plain.imu.orientation.y
    imu.angular_velocity.y = plain.imu.angular_velocity.y
