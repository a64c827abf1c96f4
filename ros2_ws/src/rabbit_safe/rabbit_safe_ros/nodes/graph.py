"""Who else is on a topic, as far as DDS has discovered. Topics are given by their full names."""

import time
from contextlib import suppress
from typing import Any

from rclpy.node import Node

from rabbit_safe_ros.launching.signals import Stop, launch_id

DISCOVERY = 1.0
"""Seconds that a new node is given to hear of the nodes that were there before it."""

WATCHDOG = "watchdog"

_RECORDER = "rosbag2_recorder"


def await_discovery(born: float, stop: Stop, seconds: float = DISCOVERY) -> None:
    """Return so many seconds after the steady time `born`, or when told to stop."""
    while not stop and time.monotonic() < born + seconds:
        time.sleep(0.02)


def publishers(node: Node, topic: str) -> list[str]:
    """Return the full name of the node behind each publisher."""
    ends = node.get_publishers_info_by_topic(topic)
    return [f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in ends]


def subscribers(node: Node, topic: str) -> list[str]:
    """Return the name of the node behind each subscription, without its namespace."""
    return [end.node_name for end in node.get_subscriptions_info_by_topic(topic)]


def count_servers(node: Node, service: str) -> int:
    """Return how many nodes serve this service."""
    if hasattr(node, "count_services"):
        return node.count_services(service)
    count = 0  # On Humble, each node has to be looked up in turn.
    for name, namespace in node.get_node_names_and_namespaces():
        with suppress(RuntimeError):  # It has just left.
            count += service in dict(node.get_service_names_and_types_by_node(name, namespace))
    return count


def moves_nothing(name: str) -> bool:
    """Whether a subscriber of this name is known not to be a robot."""
    return name == WATCHDOG or name.startswith(_RECORDER)


def listeners(node: Node, topic: str) -> list[str]:
    """Return the subscribers that may be a robot."""
    return [name for name in subscribers(node, topic) if not moves_nothing(name)]


def reaches_robot(node: Node, publisher: Any) -> bool:
    """Whether the publisher is matched with a subscriber that may be a robot."""
    matched: int = publisher.get_subscription_count()
    return matched > sum(map(moves_nothing, subscribers(node, publisher.topic_name)))


def pairing_topic(command_topic: str) -> str:
    """Return the topic on which the sender of torques and the watchdog of one launch meet.

    It is hidden, and carries no messages. A publisher on it tells the watchdog that the commands
    are its launch's to watch; a subscription answers that it is watching and has found the robot.
    Nodes that were started by hand meet on the command topic itself.
    """
    return f"{command_topic}/_launch_{launch_id()}" if launch_id() else command_topic
