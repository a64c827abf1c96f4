"""A client node beside launched ones, for the commands that drive them."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from rabbit_safe.support.errors import RabbitError
from rabbit_safe_ros.launching.confinement import loopback_environment
from rabbit_safe_ros.launching.description import Plan
from rabbit_safe_ros.launching.launcher import Launcher
from rabbit_safe_ros.nodes.plumbing import open_node, ros_context

PATIENCE = 60.0
"""Seconds to wait for anything that should take a moment."""


class NodeError(RabbitError):
    """A launched node has ended, or does not answer."""


class Session:
    """Holds the client's `node`, the others' `launchers`, and what they last `said`."""

    def __init__(self, node: Node, launchers: list[Launcher], said: Callable[[], str]) -> None:
        self.node, self.launchers, self.said = node, launchers, said
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        """Poll the condition. Raises `NodeError`, which names `what`, if it does not come true."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            for ended in filter(None, (launcher.ended() for launcher in self.launchers)):
                raise NodeError(f"the {ended[0]} node has ended: {self.said()}")
            if time.monotonic() > deadline:
                raise NodeError(f"waited {PATIENCE:g} s for {what}; does DDS work on loopback?")
            self._executor.spin_once(timeout_sec=0.01)

    def call(self, client: Any, request: Any) -> Any:
        """Call a service and return its response."""
        self.wait_until(client.service_is_ready, client.srv_name)
        future = client.call_async(request)
        self.wait_until(future.done, f"an answer from {client.srv_name}")
        return future.result()


@contextmanager
def private_session(*plans: Plan) -> Iterator[Session]:
    """Launch the plans where no robot can hear them: on loopback, in a namespace of their own."""
    os.environ.update(loopback_environment())
    home = f"/rabbit_{os.getpid()}"
    with ExitStack() as stack:
        output = stack.enter_context(tempfile.TemporaryFile("a+", errors="replace"))

        def said() -> str:
            output.seek(0)
            return " ".join(output.read().strip().splitlines()[-2:])

        launchers = [
            stack.enter_context(
                Launcher(replace(plan, namespace=home + plan.namespace.rstrip("/")), output)
            )
            for plan in plans
        ]
        stack.enter_context(ros_context(["--ros-args", "-r", f"__ns:={home}"]))
        yield Session(stack.enter_context(open_node("client")), launchers, said)
