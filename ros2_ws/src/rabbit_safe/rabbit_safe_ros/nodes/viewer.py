"""The viewer node: the browser view, fed by topics. Its subscriptions never hold a sender up."""

import math
import os
import time
from typing import Any

from geometry_msgs.msg import Vector3
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.driver.telemetry import to_columns
from rabbit_safe.recording.telemetry_log import columns_to_log
from rabbit_safe.viewer import Controls, LiveView, Sample
from rabbit_safe_ros import topics
from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes.declaration import declare
from rabbit_safe_ros.nodes.plumbing import (
    LATCHED,
    Inbox,
    best_effort,
    open_node,
    parameter_request,
    twist_type,
)
from rabbit_safe_ros.parameters import VIEWER

_FRAME_PERIOD = 0.02
_OVERTAKING = 0.2  # s


class _Speed:
    """Repeats the slider's speed, since the controller takes silence for zero."""

    def __init__(self, node: Node, stamped: bool) -> None:
        self._message = twist_type(stamped)()
        self._publisher = node.create_publisher(type(self._message), topics.CMD_VEL, 1)
        self._proved_gait: Any = node.create_client(Trigger, topics.PROVED_GAIT)
        self._wanted: float | None = None
        self._sent = -math.inf  # When a speed was, unless the proved gait has been asked for since

    def choose(self, speed: float | None) -> None:
        self._wanted = speed

    def send(self, now: float) -> None:
        """Call this in each frame. The proved gait waits, so that no speed can overtake it."""
        if (wanted := self._wanted) is not None:
            getattr(self._message, "twist", self._message).linear.x = float(wanted)
            self._publisher.publish(self._message)
            self._sent = now
        elif _OVERTAKING < now - self._sent < math.inf:
            self._proved_gait.call_async(Trigger.Request())
            self._sent = -math.inf


def _controls(node: Node, speed: _Speed) -> Controls:
    reference = node.create_publisher(Float64, topics.PITCH_REFERENCE, 10)
    push = node.create_publisher(Vector3, topics.PUSH, 10)
    reset: Any = node.create_client(Trigger, topics.RESET)
    setter: Any = node.create_client(SetParameters, topics.SET_PARAMETERS)
    walk: Any = node.create_client(SetBool, topics.WALK)
    return Controls(
        set_reference=lambda pitch: reference.publish(Float64(data=float(pitch))),
        set_safety=lambda on: setter.call_async(parameter_request("safety", bool(on))),
        push=lambda impulse: push.publish(Vector3(x=float(impulse))),
        reset=lambda: reset.call_async(Trigger.Request()),
        set_walk=lambda on: walk.call_async(SetBool.Request(data=on)),
        set_speed=speed.choose,
    )


def _sample(telemetry: Any, hip: tuple[float, float] | None) -> Sample:
    columns = to_columns([telemetry])
    log, governed = columns_to_log(columns), columns["governed_reference"][-1]
    series = ("time", "q", "alpha", "reference", "margin", "blend", "torque", "mode")
    last = {name: getattr(log, name)[-1] for name in series}
    cut_to = math.nan if governed == last["reference"] else governed
    return Sample(**last, hip=hip, safety=log.safety, cut_to=cut_to, speed=columns["speed"][-1])


def run(stop: Stop) -> None:
    """Run the node."""
    with open_node("viewer") as node:
        values = declare(node, VIEWER)
        telemetry = Inbox(node, Float64MultiArray, topics.TELEMETRY, best_effort(1))
        states = Inbox(node, JointState, topics.JOINT_STATES, best_effort(1))
        falls = Inbox(node, String, topics.FALL, LATCHED)
        orders = Inbox(node, Bool, topics.WALK_WANTED, LATCHED)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        address = values["viewer_host"], values["viewer_port"]
        bundle = load_bundle(values["bundle"])
        os.nice(5)  # Where cores are few, the control loop comes first.
        speed = _Speed(node, values["stamped_cmd_vel"])
        with LiveView(bundle, _controls(node, speed), *address, values["safety"]) as view:
            node.get_logger().info(f"Open {view.url} to watch and drive the robot.")
            sample, hip, fall, walk = None, None, "", None
            while not stop:
                time.sleep(_FRAME_PERIOD)
                executor.spin_once(timeout_sec=0.0)
                speed.send(time.monotonic())
                state, batch, news = states.take(), telemetry.take(), falls.take()
                if state and "base_x" in state.name:
                    joints = dict(zip(state.name, state.position, strict=False))
                    hip = joints["base_x"], joints["base_z"]
                sample = _sample(batch, hip) if batch else sample
                fall = news.data if news else fall
                walk = order.data if (order := orders.take()) else walk
                if sample and (batch or fall):
                    view.show(sample._replace(fall=fall, walk=walk))
