"""The controller node's second thread: services, speeds, trajectories, diagnostics and the log."""

import gc
import math
import threading
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory

from rabbit_safe.control.modes import DISABLED, STOPPED
from rabbit_safe.control.push import PushEstimator
from rabbit_safe.driver import Trajectory
from rabbit_safe.runtime.diagnostics import diagnose
from rabbit_safe.runtime.health import ERROR, INFO, WARNING
from rabbit_safe.runtime.supervisor import Supervisor
from rabbit_safe.support.errors import InputError
from rabbit_safe_ros import topics
from rabbit_safe_ros.nodes import graph
from rabbit_safe_ros.nodes.declaration import on_change
from rabbit_safe_ros.nodes.outlet import Outlet
from rabbit_safe_ros.nodes.plumbing import best_effort, twist_type
from rabbit_safe_ros.parameters import CONTROLLER

MAX_TRAJECTORY_BYTES = 2**21

_PERIOD = 0.1
_ROUNDS_PER_DIAGNOSIS = 10
_ROUNDS_PER_SURVEY = 10  # While it walks; otherwise every round
_NAMING = 0.5  # s for DDS to say whose a new publisher is, which may be our own watchdog
_REST = 0.002  # After each message, so that a flood of them leaves the interpreter to the ticks.


class Chores:
    """Runs while it is entered. It holds `lock` only for moments, whenever it uses `supervisor`."""

    def __init__(
        self, node: Node, supervisor: Supervisor, lock: threading.Lock, outlet: Outlet
    ) -> None:
        self._node, self._supervisor, self._lock, self._outlet = node, supervisor, lock, outlet
        self._estimator = PushEstimator(supervisor.controller.bundle)
        self._pushes = [
            node.create_publisher(Float64, topic, 10)
            for topic in (topics.PUSH_FORWARD, topics.PUSH_BACKWARD)
        ]
        self._diagnostics = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        node.create_subscription(
            JointTrajectory, topics.PITCH_TRAJECTORY, self._follow, 2, raw=True
        )
        node.create_service(SetBool, topics.ENABLE, self._enable)
        node.create_service(SetBool, topics.WALK, self._walk)
        node.create_service(Trigger, topics.PROVED_GAIT, self._proved_gait)
        # As for the reference, a reliable listener is for a single message from a new publisher.
        for qos in (best_effort(1), 1):
            kind = twist_type(supervisor.values["stamped_cmd_vel"])
            node.create_subscription(kind, topics.CMD_VEL, self._take_speed, qos)
        on_change(node, CONTROLLER, self._change)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._thread = threading.Thread(target=self._work, name="chores")
        self._closing = False
        self._rival, self._rival_since = "", math.inf
        self._tuning: tuple[str, ...] = ()

    def __enter__(self) -> None:
        self._survey()
        self._supervisor.health.next_window(time.monotonic())
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._executor.wake()
        self._thread.join()
        self._write_log()

    def check(self) -> None:
        """Raise if the thread has died, since nobody could then disable the controller."""
        if not self._thread.is_alive():
            raise RuntimeError("the controller's second thread has died")

    def _work(self) -> None:
        due, rounds = time.monotonic(), 0
        while not self._closing:
            self._executor.spin_once(timeout_sec=max(due - time.monotonic(), 0.0))
            time.sleep(_REST)
            if time.monotonic() >= due:
                due, rounds = max(due + _PERIOD, time.monotonic()), rounds + 1
                if self._supervisor.mode in (DISABLED, STOPPED) or rounds % _ROUNDS_PER_SURVEY == 0:
                    self._survey()
                self._log_tuning()
                self._write_log()
                self._publish_push_margin()
                with self._lock:  # So, between two ticks, and with no large message in hand.
                    gc.collect()
                if rounds % _ROUNDS_PER_DIAGNOSIS == 0:
                    self._publish_diagnosis()

    def _survey(self) -> None:
        """Learn what stands in the way of a torque, and log another source once it has stayed."""
        outlet, health, now = self._outlet, self._supervisor.health, time.monotonic()
        self._supervisor.obstacle = outlet.survey()
        self._rival_since = min(self._rival_since, now) if outlet.rival else math.inf
        rival = outlet.rival if now - self._rival_since > _NAMING else ""
        if rival and rival != self._rival:
            if self._supervisor.mode == DISABLED:
                health.say(ERROR, f"Sending nothing, and refusing to be enabled: {rival}. End it.")
            else:
                health.say(ERROR, f"The robot may get mixed commands: {rival}. End it.")
        elif self._rival and not rival:
            health.say(INFO, f"The other source of torques has left {outlet.topic}.")
        self._rival = rival

    def _enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data:
            self._survey()
            # Both would get the call, and the caller could hear a refusal while this one starts.
            service = self._node.resolve_service_name(topics.ENABLE)
            if not self._outlet.rival and graph.count_servers(self._node, service) > 1:
                response.message = f"a second controller also serves {service}; end one of them"
                return response
        with self._lock:
            response.success, response.message = self._supervisor.enable(
                request.data, time.monotonic()
            )
            if not request.data:
                self._outlet.send_zero()
        return response

    def _walk(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        with self._lock:
            response.success, response.message = self._supervisor.walk(
                request.data, time.monotonic()
            )
        return response

    def _proved_gait(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self._lock:
            self._supervisor.orders.ask_speed(None)
        response.success, response.message = True, "the proved gait, until the next cmd_vel"
        return response

    def _take_speed(self, message: Any) -> None:
        with self._lock:
            self._supervisor.orders.ask_speed(getattr(message, "twist", message).linear.x)

    def _change(self, values: dict[str, Any]) -> None:
        with self._lock:
            self._supervisor.change(values)

    def _follow(self, data: bytes) -> None:
        supervisor = self._supervisor
        ros_time = self._node.get_clock().now().nanoseconds / 1e9
        with self._lock:
            sample, stamp = supervisor.sample, supervisor.reader.stamp
            present = supervisor.reference.at(sample.time) if sample else (0.0, 0.0, 0.0)
        try:
            if sample is None:
                raise InputError("no joint state has come yet, so there is no time to count from")
            if len(data) > MAX_TRAJECTORY_BYTES:
                raise InputError(f"it is larger than {MAX_TRAJECTORY_BYTES // 2**20} MiB")
            now = stamp or ros_time
            trajectory = Trajectory(deserialize_message(data, JointTrajectory), now, present)
        except InputError as error:
            with self._lock:
                supervisor.reference.rejected += 1
                text = f"Ignored a pitch trajectory: {error}."
                supervisor.health.warn("trajectory", text, time.monotonic())
        else:
            with self._lock:
                supervisor.reference.follow(trajectory, now - sample.time)

    def _log_tuning(self) -> None:
        before, self._tuning = self._tuning, self._supervisor.controller.warnings
        for text in self._tuning:
            if text not in before:
                self._supervisor.health.say(WARNING, text)

    def _write_log(self) -> None:
        lines, logger = self._supervisor.health.lines, self._node.get_logger()
        while lines:
            level, text = lines.popleft()
            # rclpy ties a severity to the line of code that logs, so each needs its own.
            if level == INFO:
                logger.info(text)
            elif level == WARNING:
                logger.warning(text)
            elif level == ERROR:
                logger.error(text)

    def _publish_push_margin(self) -> None:
        if not any(publisher.get_subscription_count() for publisher in self._pushes):
            return
        with self._lock:
            command = self._supervisor.command
        if command and self._outlet.claimed:
            state = (command.theta, command.dtheta, command.alpha, command.dalpha)
            stale = self._supervisor.stale(time.monotonic())
            margins = (0.0, 0.0) if stale else self._estimator.estimate(state)
            for publisher, margin in zip(self._pushes, margins, strict=True):
                publisher.publish(Float64(data=float(margin)))

    def _publish_diagnosis(self) -> None:
        with self._lock:
            level, text, values = diagnose(self._supervisor, time.monotonic())
        message = DiagnosticArray()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.status = [
            DiagnosticStatus(
                level=bytes([level]),
                name=self._node.get_fully_qualified_name().lstrip("/"),
                message=text,
                hardware_id=self._supervisor.controller.bundle.robot.name,
                values=[KeyValue(key=key, value=value) for key, value in values.items()],
            )
        ]
        self._diagnostics.publish(message)
