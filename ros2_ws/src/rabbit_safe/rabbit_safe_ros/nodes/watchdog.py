"""The watchdog node. It imports nothing of the controller, so it shares none of its faults."""

import signal
import time

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from rabbit_safe.runtime.watchdog import INSIST, Watchdog
from rabbit_safe_ros import topics
from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes import graph
from rabbit_safe_ros.nodes.plumbing import (
    LAST_ZEROS,
    Inbox,
    confirm_zero,
    open_node,
    send_last_zeros,
    zero_command,
)
from rabbit_safe_ros.nodes.realtime import request_realtime

_LONGEST_NAP = 0.02
_CONFIRMATION = 3.5  # s; over Fast DDS's heartbeat of 3 s, and under launch's 5 s to end


def run(stop: Stop) -> None:
    """Run the node. The launch gives it the controller's checked values."""
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # Ctrl-Z must freeze only the controller.
    with open_node(graph.WATCHDOG) as node:
        watchdog = Watchdog(node.declare_parameter("state_timeout", 0.1).value)
        priority: int = node.declare_parameter("realtime_priority", 0).value
        patient: bool = node.declare_parameter("stop_on_interrupt", False).value
        topic: str = node.declare_parameter("command_topic", topics.COMMANDS).value
        topic = node.resolve_topic_name(topic)
        pairing = graph.pairing_topic(topic)
        if pairing != topic and not _await_claim(node, pairing, stop):
            return
        stop.patient = patient  # A zero of ours would drop a robot that is coming to stand.
        commands = node.create_publisher(Float64MultiArray, topic, 10)
        heard = Inbox(node, Float64MultiArray, topic, 1)
        # Above the controller, so that one which spins cannot starve it.
        for warning in request_realtime(priority and priority + 1):
            node.get_logger().warning(warning)
        answered = pairing == topic
        try:
            while not stop:
                # The answer lets the torque on, so it waits until our zeros have somewhere to go.
                if not answered and graph.reaches_robot(node, commands):
                    node.create_subscription(Float64MultiArray, pairing, lambda message: None, 1)
                    answered = True
                time.sleep(min(watchdog.timeout / 10, _LONGEST_NAP))
                message, now = heard.take(), time.monotonic()
                if message is not None:
                    watchdog.hear(message.data, now)
                bites = watchdog.bites(now)
                if watchdog.insists(now):
                    commands.publish(zero_command())
                if bites:
                    text = f"No command for {watchdog.timeout:g} s; sent zero torque."
                    node.get_logger().error(text, throttle_duration_sec=1.0)
                # Silence is not enough: the sender's first torques may still be on their way.
                if stop.interrupted and not watchdog.armed:
                    ours = pairing == topic
                    if watchdog.insists(now) or node.count_publishers(pairing) <= ours:
                        break
        finally:
            heard.drain(lambda message: watchdog.hear(message.data, time.monotonic()))
            send_last_zeros(commands, LAST_ZEROS if watchdog.released else INSIST)
            if not confirm_zero(commands, _CONFIRMATION):
                node.get_logger().warning(
                    f"A listener on {topic} has not confirmed the last zeros. If it is the robot, "
                    "its torque may still be on."
                )


def _await_claim(node: Node, pairing: str, stop: Stop) -> bool:
    """Stay off the command topic while it may be another launch's. Returns False if stopped."""
    while not stop and not node.count_publishers(pairing):
        time.sleep(_LONGEST_NAP)
    return not stop
