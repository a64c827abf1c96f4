"""The watchdog of a launch in its own process, with this one as the sender of torques."""

import signal
import sys
import time

import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import Float64MultiArray

from rabbit_safe_ros.launching.signals import new_launch_id
from rabbit_safe_ros.nodes import graph
from rabbit_safe_ros.topics import COMMANDS

TORQUE = Float64MultiArray(data=[1.0] * 4)
DISCOVERY = 0.5
ROBOT = """
import sys
from std_msgs.msg import Float64MultiArray
from rabbit_safe_ros.nodes.graph import WATCHDOG
from rabbit_safe_ros.nodes.plumbing import Inbox, best_effort, open_node, ros_context
from rabbit_safe_ros.launching.signals import Stop

stop = Stop()
with ros_context(), open_node("robot") as node:
    qos = 10 if sys.argv[2] == "reliable" else best_effort(10)
    commands = Inbox(node, Float64MultiArray, sys.argv[1], qos)
    namespace, met = sys.argv[3], False
    while not stop:
        if not met and (met := (WATCHDOG, namespace) in node.get_node_names_and_namespaces()):
            print("met", flush=True)
        commands.wait(0.05)
        commands.drain(lambda command: print("on" if any(command.data) else "off", flush=True))
"""


class Sender:
    def __init__(self, client):
        self._client, self._topic = client, f"{client.namespace}/{COMMANDS}"
        self._pairing = graph.pairing_topic(self._topic)
        self.commands = client.node.create_publisher(Float64MultiArray, self._topic, 10)

    def start_watchdog(self):
        client = self._client
        settings = ("--ros-args", "-p", "state_timeout:=100.0", "-r", f"__ns:={client.namespace}")
        self.watchdog = client.start(sys.executable, "-m", "rabbit_safe_ros", "watchdog", *settings)
        name = (graph.WATCHDOG, client.namespace)
        client.wait(lambda: name in client.node.get_node_names_and_namespaces())

    def start_robot(self, reliability):
        arguments = self._topic, reliability, self._client.namespace
        robot = self._client.start(sys.executable, "-c", ROBOT, *arguments)
        self._client.wait(lambda: "on" in robot.output.split(), self.drive)
        return robot

    def drive(self):
        self.commands.publish(TORQUE)

    def claim(self):
        self._client.node.create_publisher(Float64MultiArray, self._pairing, 1)
        self._client.wait(
            lambda: graph.WATCHDOG in graph.subscribers(self._client.node, self._topic)
        )

    def is_watched(self):
        return self._client.node.count_subscribers(self._pairing)


@pytest.fixture
def sender(client, monkeypatch):
    for name, value in new_launch_id().items():
        monkeypatch.setenv(name, value)
    return Sender(client)


def test_it_says_that_it_is_watching_only_once_it_has_found_a_robot(client, sender):
    sender.start_watchdog()
    sender.claim()
    time.sleep(DISCOVERY)
    assert not sender.is_watched()
    client.listen(Float64MultiArray, COMMANDS)
    client.wait(sender.is_watched)


@pytest.mark.parametrize(("reliability", "stall"), [("reliable", 1.5), ("best effort", 0.5)])
def test_its_last_zeros_reach_a_robot_that_is_slow_to_hear_of_it(
    client, sender, reliability, stall
):
    # A stopped robot cannot announce itself, so the watchdog must know of it beforehand. The
    # robot hears the watchdog's name only once that has been told of its older subscriptions.
    robot = sender.start_robot(reliability)
    sender.start_watchdog()
    client.wait(lambda: "met" in robot.output.split())
    robot.process.send_signal(signal.SIGSTOP)
    sender.claim()
    client.wait(sender.is_watched)
    sender.drive()
    sender.watchdog.press_ctrl_c()
    time.sleep(stall)
    robot.process.send_signal(signal.SIGCONT)
    assert sender.watchdog.process.wait(30) == 0
    time.sleep(0.2)
    assert robot.output.split()[-1] == "off"


def test_it_ends_and_says_so_if_a_robot_never_confirms_the_zeros(client, sender):
    robot = sender.start_robot("reliable")
    sender.start_watchdog()
    sender.claim()
    client.wait(sender.is_watched)
    robot.process.send_signal(signal.SIGSTOP)
    sender.watchdog.press_ctrl_c()
    assert sender.watchdog.process.wait(30) == 0
    assert "has not confirmed" in sender.watchdog.output
