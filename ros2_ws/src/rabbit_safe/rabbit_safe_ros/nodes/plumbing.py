"""What the nodes share: the context, qualities of service, and a cheap way to wait."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

from rabbit_safe_ros.launching.confinement import confine

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

LAST_ZEROS = 0.2
"""Seconds for which a node that ends repeats its zero."""

_ZERO_PERIOD = 0.02


def best_effort(depth: int) -> QoSProfile:
    """Return the quality of service that hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


@contextmanager
def ros_context(argv: Sequence[str] = ()) -> Iterator[None]:
    """Start and end rclpy. Signals are left to us, so that a node can still publish after one."""
    confine()
    with _starting():
        rclpy.init(args=list(argv), signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextmanager
def open_node(name: str) -> Iterator[Node]:
    """Make a node, and destroy it afterwards so that its peers hear at once that it is gone."""
    with _starting():
        node = Node(name)
    try:
        yield node
    finally:
        node.destroy_node()


@contextmanager
def _starting() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        from rabbit_safe.support.errors import InputError  # Only now, to keep the watchdog small.

        mend = "check --ros-args and the ROS_ variables, such as ROS_DOMAIN_ID"
        raise InputError(f"ROS 2 could not start ({error}); {mend}") from None


def set_stamp(stamp: Any, nanoseconds: int) -> None:
    """Write a time into a message's stamp."""
    stamp.sec, stamp.nanosec = divmod(nanoseconds, 10**9)


def parameter_request(name: str, value: Any) -> SetParameters.Request:
    """Return the request that sets one parameter of another node."""
    return SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])


def twist_type(stamped: bool) -> Any:
    """Return the type of `cmd_vel`."""
    from geometry_msgs.msg import Twist, TwistStamped  # Only now, to keep the watchdog small.

    return TwistStamped if stamped else Twist


def zero_command() -> Float64MultiArray:
    """Return the command of no torque."""
    return Float64MultiArray(data=[0.0] * 4)


def send_last_zeros(publisher: Any, seconds: float = LAST_ZEROS) -> None:
    """End on zero torque: repeated, since a best-effort listener can miss one."""
    for _ in range(round(seconds / _ZERO_PERIOD)):
        publisher.publish(zero_command())
        time.sleep(_ZERO_PERIOD)


def confirm_zero(publisher: Any, seconds: float) -> bool:
    """Send zeros until every reliable listener has acknowledged them, or for so long at most.

    Returns whether they have. A listener drops what comes from a publisher that it has not yet
    discovered, and can ask for it again only while that publisher lives.
    """
    deadline = time.monotonic() + seconds
    while not publisher.wait_for_all_acked(Duration(seconds=_ZERO_PERIOD)):
        if time.monotonic() > deadline:
            return False
        publisher.publish(zero_command())
    return True


class _Unattended(ReentrantCallbackGroup):
    """Keeps executors away from a subscription."""

    def can_execute(self, entity: Any) -> Any:
        return False


class Inbox:
    """A subscription that its owner reads, with no executor.

    rclpy's executor spends several times as long on a message as the control law does. This uses
    the same calls as `rclpy.wait_for_message`.

    Attributes:
        wait: Returns when a message is there, or after so many seconds.
    """

    def __init__(self, node: Node, kind: Any, topic: str, qos: QoSProfile | int) -> None:
        self._group = _Unattended()
        self.subscription = node.create_subscription(
            kind, topic, lambda message: None, qos, callback_group=self._group
        )
        self._kind, self._handle = kind, self.subscription.handle
        self._depth = self.subscription.qos_profile.depth
        self.wait = waiter(node, [self])

    def take(self) -> Any:
        """Return the oldest waiting message, or None."""
        taken = self._handle.take_message(self._kind, False)
        return taken and taken[0]

    def drain(self, handle: Callable[[Any], object]) -> None:
        """Hand over the waiting messages. A flood cannot keep it from returning."""
        for _ in range(self._depth):
            if (message := self.take()) is None:
                return
            handle(message)


def waiter(node: Node, inboxes: Sequence[Inbox]) -> Callable[[float], None]:
    """Return a call that waits until any of these has a message, or for so many seconds."""
    context: Any = node.context.handle
    handles = [inbox.subscription.handle for inbox in inboxes]
    waiting = rclpy_implementation.WaitSet(len(handles), 0, 0, 0, 0, 0, context)

    def wait(seconds: float) -> None:
        waiting.clear_entities()
        for handle in handles:
            waiting.add_subscription(handle)
        waiting.wait(max(int(seconds * 1e9), 0))

    return wait
