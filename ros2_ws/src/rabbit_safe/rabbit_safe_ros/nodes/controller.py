"""The controller node: one command for each joint state.

The main thread does nothing but ticks and their status. All that may be slow runs in `Chores`.
"""

import gc
import sys
import threading
import warnings
from time import monotonic

from rclpy.node import Node
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray, String

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.runtime.health import INFO, WARNING
from rabbit_safe.runtime.supervisor import Supervisor
from rabbit_safe_ros import topics
from rabbit_safe_ros.launching.first_start import explain_delay
from rabbit_safe_ros.launching.guidance import next_step
from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes.chores import Chores
from rabbit_safe_ros.nodes.declaration import declare
from rabbit_safe_ros.nodes.messages import TelemetryMessage
from rabbit_safe_ros.nodes.outlet import Outlet
from rabbit_safe_ros.nodes.plumbing import LATCHED, Inbox, best_effort, open_node
from rabbit_safe_ros.nodes.realtime import request_realtime
from rabbit_safe_ros.parameters import CONTROLLER

STATUS_PERIOD = 0.02

_STATE_QUEUE = 10  # Room for other publishers' messages, yet only 5 ms of ours at 2 kHz.
_SHORT_QUEUE = 2
_LISTENING = 0.6  # s; that is short, since it looks again at the first state and on enabling.
_FEET_PATIENCE = 0.2  # s
_SWITCH_INTERVAL = 1e-4  # How long the chores may keep the interpreter from a tick.


class ControlLoop:
    """Moves messages between the topics and a `Supervisor`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._values = values = declare(node, CONTROLLER)
        self._outlet = Outlet(node, values["command_topic"], watched=not values["lock_step"])
        self._next_step = next_step(values, node.get_namespace())
        bundle = load_bundle(values["bundle"])
        with explain_delay(node.get_logger().info):
            self.supervisor = Supervisor(bundle, values)
        self._lock = threading.Lock()
        self._chores = Chores(node, self.supervisor, self._lock, self._outlet)
        self._mode = node.create_publisher(String, topics.MODE, 10)
        self._guaranteed = node.create_publisher(Bool, topics.GUARANTEED, 10)
        self._walk = node.create_publisher(Bool, topics.WALK_WANTED, LATCHED)
        self._said_walk: bool | None = None
        self._figures = [
            node.create_publisher(Float64, topic, 10)
            for topic in (topics.MARGIN, topics.BLEND, topics.REFERENCE, topics.SPEED)
        ]
        ends = zip((topics.LEAN_MIN, topics.LEAN_MAX), bundle.lean_range, strict=True)
        self._unsaid_range = [
            (node.create_publisher(Float64, topic, LATCHED), float(end)) for topic, end in ends
        ]
        self._telemetry = node.create_publisher(Float64MultiArray, topics.TELEMETRY, 250)
        self._figure, self._batch = Float64(), TelemetryMessage()
        self._said, self._first_state = "", True
        # Only a best-effort listener hears every publisher; only a reliable one is sure to hear
        # a single message from one that has just appeared.
        self._references = [
            Inbox(node, Float64, topics.PITCH_REFERENCE, qos)
            for qos in (best_effort(_SHORT_QUEUE), _SHORT_QUEUE)
        ]
        self._imu = None
        if values["pitch_source"] == "imu":
            self._imu = Inbox(node, Imu, values["imu_topic"], best_effort(_SHORT_QUEUE))
        self._feet, self._feet_stamp = None, None
        # Two topics arrive in no fixed order. So that walks repeat, a simulation waits for the
        # switches of each state, or does without if neither the proof nor the robot has them.
        if bundle.needs_switches or values["realistic"] or not values["lock_step"]:
            self._feet = Inbox(
                node, JointState, values["contacts_topic"], best_effort(_STATE_QUEUE)
            )

    def run(self, stop: Stop) -> None:
        """Tick until `stop`. However it ends, the last command is zero."""
        if stop:  # While the law was compiling. Nothing has been sent, and nothing is ready.
            return
        self._prepare_interpreter()
        self._outlet.open(stop, _LISTENING)
        # Last of all, so that whoever sees this subscription gets an answer to its first state.
        topic = self._values["state_topic"]
        states = Inbox(self._node, JointState, topic, best_effort(_STATE_QUEUE))
        with self._chores:
            try:
                self._prepare_thread()
                stop.patient = self._values["stop_on_interrupt"]
                self._spin(states, stop)
            finally:
                self._outlet.close()

    def _prepare_interpreter(self) -> None:
        sys.setswitchinterval(_SWITCH_INTERVAL)
        warnings.simplefilter("ignore", TuningWarning)  # `Chores` logs it, outside the tick.
        # From here the collector runs only when `Chores` calls it, and only on what is made later.
        gc.disable()
        gc.collect()
        gc.freeze()

    def _prepare_thread(self) -> None:
        values, health = self._values, self.supervisor.health
        for warning in request_realtime(
            values["realtime_priority"], values["cpu"], values["lock_memory"]
        ):
            health.say(WARNING, warning)
        if note := self.supervisor.controller.law.note:
            health.say(INFO, note)
        waits = "for joint states" if values["autostart"] else "for controller/enable"
        health.say(INFO, f"Ready with the bundle {values['bundle']}; waiting {waits}.")
        if self._outlet.claimed:
            health.say(INFO, self._next_step)

    def _spin(self, states: Inbox, stop: Stop) -> None:
        due = monotonic()
        patience = min(STATUS_PERIOD, self._values["state_timeout"] / 4)
        while not stop.requested:
            states.wait(min(due - monotonic(), patience))
            message, now = states.take(), monotonic()
            with self._lock:
                self._read_inputs(now)
                if message is not None:
                    self._tick(message, now)
                if message is None or now >= due:
                    self._outlet.send(self.supervisor.poll(now))
                if now >= due:
                    due = due + STATUS_PERIOD if now - due < STATUS_PERIOD else now + STATUS_PERIOD
                    if self._outlet.claimed:  # Else the status topics may be another launch's.
                        self._publish_status()
                    self._chores.check()
                    if stop.interrupted and self.supervisor.wind_down():
                        return
                elif self.supervisor.mode == STOPPED != self._said:
                    self._publish_mode()

    def _read_inputs(self, now: float) -> None:
        supervisor = self.supervisor
        for inbox in self._references:
            inbox.drain(lambda message: supervisor.on_reference(message.data, now))
        if self._imu:
            self._imu.drain(lambda message: supervisor.on_imu(message, now))
        if self._feet:
            self._feet.drain(lambda message: self._on_feet(message, now))

    def _on_feet(self, message: JointState, now: float) -> None:
        self._feet_stamp = message.header.stamp
        self.supervisor.on_foot_contacts(message, now)

    def _tick(self, message: JointState, now: float) -> None:
        if (
            self._feet
            and self._values["lock_step"]
            and self._feet_stamp not in (None, message.header.stamp)
        ):
            self._feet.wait(_FEET_PATIENCE)
            self._read_inputs(now)
        if self._first_state:  # DDS has now found the robot, and perhaps a rival beside it.
            self._first_state, self.supervisor.obstacle = False, self._outlet.survey()
        command = self.supervisor.on_joint_state(message, now)
        if command is not None:
            self._outlet.send(command)
            self.supervisor.health.time_tick(monotonic() - now)

    def _publish_mode(self) -> None:
        self._said = self.supervisor.mode
        self._mode.publish(String(data=self._said))
        self._guaranteed.publish(Bool(data=not self.supervisor.doubt))

    def _publish_status(self) -> None:
        supervisor = self.supervisor
        self._publish_mode()
        if supervisor.orders.walk not in (None, self._said_walk):
            self._said_walk = supervisor.orders.walk
            self._walk.publish(Bool(data=self._said_walk))
        while self._unsaid_range:
            publisher, end = self._unsaid_range.pop()
            publisher.publish(Float64(data=end))
        if command := supervisor.command:
            figures = (command.margin, command.blend, supervisor.pitch_reference, command.speed)
            for publisher, figure in zip(self._figures, figures, strict=True):
                self._figure.data = float(figure)
                publisher.publish(self._figure)
        if supervisor.recorder.rows:
            self._telemetry.publish(self._batch.fill(supervisor.recorder.take()))
        supervisor.recording = self._telemetry.get_subscription_count() > 0


def run(stop: Stop) -> None:
    """Run the node."""
    with open_node("controller") as node:
        ControlLoop(node).run(stop)
