"""The one way to the command topic, which keeps a node from talking over another source."""

import math
import threading
import time
from collections.abc import Sequence
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes import graph
from rabbit_safe_ros.nodes.messages import CommandMessage
from rabbit_safe_ros.nodes.plumbing import send_last_zeros, zero_command
from rabbit_safe_ros.nodes.reservation import Reservation

_WIND_DOWN = 0.2  # s for which our own torque is followed by zeros, whoever else is there
_PAIRING = 2.0  # s for the watchdog to answer a claim, before the node goes on without it
_MATCHING = 0.05  # s for the robot to hear of a new publisher
_UNWATCHED = "the watchdog is not running, or has not found the robot yet"


class Outlet:
    """Publishes commands, but only once it has found the topic free of other publishers.

    Until then it has no publisher, so a second launch neither disturbs the first nor stands in
    its way. If another source turns up later, a walk goes on, but idle zeros are held back.

    Args:
        watched: Whether a watchdog must be running before a torque is sent.

    Attributes:
        rival: Names the other sources of torques at the last `survey`; else empty.
    """

    def __init__(self, node: Node, topic: str, watched: bool = True) -> None:
        self._node, self._watched = node, watched
        self.topic, self.rival = node.resolve_topic_name(topic), ""
        self._pairing = graph.pairing_topic(self.topic)
        self._born = time.monotonic()
        self._publisher: Any = None
        self._reservation, self._surveying = Reservation(node, self.topic), threading.Lock()
        self._message, self._zeros_until = CommandMessage(), -math.inf

    def open(self, stop: Stop, listening: float = graph.DISCOVERY) -> None:
        """Listen for other sources for so many s, claim a free topic, and await the watchdog."""
        graph.await_discovery(self._born, stop, listening)
        deadline = time.monotonic() + _PAIRING
        while not stop and time.monotonic() < deadline:
            obstacle = self.survey()
            time.sleep(_MATCHING)
            if obstacle != _UNWATCHED:
                return

    def survey(self) -> str:
        """Claim the topic if it is free. Returns why no torque may be sent; else nothing."""
        with self._surveying:
            return self._survey()

    def _survey(self) -> str:
        names = ", ".join(self._other_sources())
        if not names and not self._reservation.take():
            names = "a launch on this computer"
        self.rival = names and f"another source of torques, {names}, publishes on {self.topic}"
        if self.rival:
            return self.rival
        if self._publisher is None:
            self._publisher = self._node.create_publisher(Float64MultiArray, self.topic, 10)
            if self._pairing != self.topic:
                self._node.create_publisher(Float64MultiArray, self._pairing, 1)
        if not graph.reaches_robot(self._node, self._publisher):
            return f"no robot listens on {self.topic}"
        if self._watched and graph.WATCHDOG not in graph.subscribers(self._node, self._pairing):
            return _UNWATCHED
        return ""

    @property
    def claimed(self) -> bool:
        """Whether this node has ever had the topic to itself."""
        return self._publisher is not None

    def send(self, command: Sequence[float] | None) -> None:
        """Publish four torques, if there are any and the topic is ours."""
        if command is None or self._publisher is None:
            return
        if any(command):
            self._zeros_until = math.inf
        elif not self._may_send_zeros():
            return
        self._publisher.publish(self._message.fill(command))

    def send_zero(self) -> None:
        """Publish the command of no torque."""
        self.send(zero_command().data)

    def close(self) -> None:
        """End on zero torque, unless the torque is another source's."""
        if self._publisher is not None and self._may_send_zeros():
            send_last_zeros(self._publisher)
        self._reservation.release()

    def _may_send_zeros(self) -> bool:
        now = time.monotonic()
        if self._zeros_until == math.inf:
            self._zeros_until = now + _WIND_DOWN
        return not self.rival or now < self._zeros_until

    def _other_sources(self) -> list[str]:
        names = graph.publishers(self._node, self.topic)
        own = self._node.get_fully_qualified_name()
        if self.claimed and own in names:
            names.remove(own)
        # Our launch's watchdog publishes only after our claim; one started by hand, at once.
        if self.claimed or self._pairing == self.topic:
            watchdogs = [name for name in names if name.endswith(f"/{graph.WATCHDOG}")]
            if watchdogs:
                names.remove(watchdogs[0])
        return sorted(set(names))
