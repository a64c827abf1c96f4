"""The simulator node: it publishes a state, waits for the command, and advances one tick."""

import time
from array import array
from typing import Any

from geometry_msgs.msg import Vector3
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.model.urdf import to_urdf
from rabbit_safe.runtime.footing import FEET
from rabbit_safe.runtime.health import REPEAT_AFTER
from rabbit_safe.support.errors import InputError
from rabbit_safe_ros import topics
from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes import graph
from rabbit_safe_ros.nodes.declaration import declare, on_change
from rabbit_safe_ros.nodes.plumbing import LATCHED, Inbox, open_node, set_stamp
from rabbit_safe_ros.nodes.reservation import Reservation
from rabbit_safe_ros.nodes.simulation import NAMES, Simulation
from rabbit_safe_ros.parameters import SIMULATOR

_SERVICE_PERIOD = 0.02
_ASK_AGAIN = 0.25  # s without an answer, after which the state is published once more
_CLOCK_PERIOD = 5_000_000  # ns


class SimulatorLoop:
    """Moves messages between the topics and a `Simulation`."""

    def __init__(self, node: Node) -> None:
        values = declare(node, SIMULATOR)
        bundle = load_bundle(values["bundle"])
        self._simulation, self._log = Simulation(bundle, values), node.get_logger()
        self._states = node.create_publisher(JointState, topics.JOINT_STATES, 50)
        self._feet = node.create_publisher(JointState, topics.FOOT_CONTACTS, 50)
        self._clock = node.create_publisher(Clock, topics.CLOCK, 10)
        self._fall = node.create_publisher(String, topics.FALL, LATCHED)
        self._fall.publish(String())
        description = node.create_publisher(String, topics.DESCRIPTION, LATCHED)
        description.publish(String(data=to_urdf(bundle.robot)))
        self._commands = Inbox(node, Float64MultiArray, topics.COMMANDS, 1)
        self._pushes = Inbox(node, Vector3, topics.PUSH, 10)
        node.create_service(Trigger, topics.RESET, self._reset)
        on_change(node, SIMULATOR, self._change)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._state, self._time = JointState(name=NAMES), Clock()
        self._contacts, self._feet_heard = JointState(name=FEET), False
        self._start, self._has_switches = values["start"], not values["no_foot_switches"]
        self._asked, self._next_clock, self._resetting = -_ASK_AGAIN, 0, False
        self._log.info(f"Simulating {bundle.robot.name} on the {self._simulation.engine} plant.")

    def run(self, stop: Stop) -> None:
        """Simulate until `stop`."""
        served = 0.0
        while not stop.requested:
            now = time.monotonic()
            if now - served >= _SERVICE_PERIOD:
                served = now
                self._executor.spin_once(timeout_sec=0.0)
                self._pushes.drain(self._push)
                self._feet_heard = self._has_switches and self._feet.get_subscription_count() > 0
            if self._simulation.plant.fall and not self._resetting:
                time.sleep(_SERVICE_PERIOD)
            else:
                self._exchange(now)

    def _exchange(self, now: float) -> None:
        """Wait a moment for the answer to the last state, and move on if it is there."""
        simulation = self._simulation
        self._commands.wait(_SERVICE_PERIOD)
        command = self._commands.take()
        if command is None and now - self._asked < _ASK_AGAIN:
            return
        if self._resetting:  # Only now, so that no answer to the old walk acts on the new one.
            simulation.reset()
            self._resetting = False
            self._fall.publish(String())
        elif command is not None:
            try:
                simulation.advance(command.data)
            except InputError as error:
                self._log.warning(f"Ignored: {error}.", throttle_duration_sec=REPEAT_AFTER)
                return
            if pause := simulation.pause(time.monotonic()):
                time.sleep(pause)
        self._publish_state()
        if fall := simulation.plant.fall:
            self._fall.publish(String(data=str(fall)))
            self._log.error(f"The robot fell: {fall}. Call {topics.RESET} to start again.")

    def _publish_state(self) -> None:
        nanoseconds = self._simulation.nanoseconds
        position, velocity = self._simulation.state()
        self._state.position, self._state.velocity = array("d", position), array("d", velocity)
        set_stamp(self._state.header.stamp, nanoseconds)
        if self._feet_heard:
            self._contacts.effort = array("d", self._simulation.plant.switches())
            set_stamp(self._contacts.header.stamp, nanoseconds)
            self._feet.publish(self._contacts)
        self._commands.take()  # A second answer to a state that was asked twice.
        self._states.publish(self._state)
        self._asked = time.monotonic()
        if nanoseconds >= self._next_clock or not self._simulation.plant.time:
            self._next_clock = nanoseconds + _CLOCK_PERIOD
            set_stamp(self._time.clock, nanoseconds)
            self._clock.publish(self._time)

    def _push(self, message: Vector3) -> None:
        try:
            self._simulation.push(message.x, message.z)
        except InputError as error:
            self._log.warning(f"Ignored: {error}.", throttle_duration_sec=REPEAT_AFTER)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._resetting = True
        while self._resetting:
            self._exchange(time.monotonic())
        response.success = True
        response.message = f"{self._start} again from {self._simulation.nanoseconds // 10**9} s"
        return response

    def _change(self, values: dict[str, Any]) -> None:
        simulation = self._simulation
        simulation.real_time_factor = values.get("real_time_factor", simulation.real_time_factor)
        if "strict_falls" in values:
            simulation.plant.may_step = not values["strict_falls"]


def run(stop: Stop) -> None:
    """Run the node."""
    with open_node("simulator") as node:
        graph.await_discovery(time.monotonic(), stop)
        topic = node.resolve_topic_name(topics.FALL)
        others, reservation = graph.publishers(node, topic), Reservation(node, topic)
        if others or not reservation.take():
            raise InputError(
                f"{others[0] if others else 'a simulator'} is running already; end it, or give "
                "this launch another namespace"
            )
        SimulatorLoop(node).run(stop)
        reservation.release()
