"""The torque check's node. It runs beside the watchdog, so even a killed one ends in zeros."""

import json
import sys
import time
from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Imu, JointState

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.driver import JointReader, Sample, Wiring
from rabbit_safe.runtime.settings import build
from rabbit_safe_ros.commissioning.torque_check import TorqueCheck, format_report
from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes.declaration import declare
from rabbit_safe_ros.nodes.outlet import Outlet
from rabbit_safe_ros.nodes.plumbing import Inbox, best_effort, open_node
from rabbit_safe_ros.parameters import TORQUE_CHECK

_PATIENCE = 10.0  # s to wait for the robot and the watchdog, or `state_timeout` if that is longer
_SURVEY_PERIOD = 0.1


def run(stop: Stop) -> int:
    """Pulse each joint, print the report and return the exit code."""
    with open_node("torque_check") as node:
        values = declare(node, TORQUE_CHECK)
        outlet = Outlet(node, values["command_topic"])
        torque = values["pulse_torque"]
        check = TorqueCheck(build(Wiring, values), torque, load_bundle(values["bundle"]))
        size = f"{torque:g} N m" if torque else "a torque that rises until the joint moves"
        node.get_logger().info(f"Pulsing each leg joint with {size}.")
        outlet.open(stop)
        try:
            interruption = _pulse(node, values, check, outlet, stop)
        finally:
            outlet.close()
    report = check.report(interruption)
    print(json.dumps(report, indent=1) if "--json" in sys.argv else format_report(report))
    return ANSWER_IS_NO if report["problems"] else SUCCESS


def _pulse(
    node: Node, values: Mapping[str, Any], check: TorqueCheck, outlet: Outlet, stop: Stop
) -> str:
    """Answer the joint states until the check is done. Returns why it was cut short, if it was."""
    timeout = values["state_timeout"]
    reader = JointReader(build(Wiring, values), timeout, values["rate_filter"])
    states, imu = Inbox(node, JointState, values["state_topic"], best_effort(10)), None
    if values["pitch_source"] == "imu":
        imu = Inbox(node, Imu, values["imu_topic"], best_effort(2))
    deadline, due, begun = time.monotonic() + max(_PATIENCE, timeout), 0.0, False
    while not check.done:
        states.wait(min(0.02, timeout / 4))
        message, now = states.take(), time.monotonic()
        if now >= due:
            obstacle, due = outlet.survey(), now + _SURVEY_PERIOD
        if stop:
            return "it was interrupted"
        if obstacle and (begun or not outlet.claimed):
            return obstacle
        if now > deadline:
            missing = ", ".join(reader.missing(now)) or "the legs"
            return obstacle or f"no usable state of {missing} came on {values['state_topic']}"
        if imu:
            imu.drain(lambda reading: reader.read_imu(reading, time.monotonic()))
        sample = message and reader.read(message, now)
        if isinstance(sample, Sample) and not obstacle:
            begun, deadline = True, now + timeout
            outlet.send(check.step(sample))
        elif sample:
            outlet.send_zero()
    return ""
