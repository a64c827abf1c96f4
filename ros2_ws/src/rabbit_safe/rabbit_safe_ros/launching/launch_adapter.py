"""A `Launch` as a description for ROS's `launch`."""

import signal
from typing import Any

from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, OpaqueFunction, Shutdown
from launch.events.process import SignalProcess
from launch.logging import get_logger
from launch_ros.actions import Node

from launch import LaunchDescription  # type: ignore[attr-defined]  # Not our launch/ folder.
from rabbit_safe.runtime.orders import LONGEST_STOP
from rabbit_safe.support.options import as_text
from rabbit_safe_ros.launching.description import PACKAGE, Launch
from rabbit_safe_ros.launching.signals import LAUNCHED, new_launch_id


def launch_description(launch: Launch) -> LaunchDescription:
    """Return the description, which checks its arguments when it is run."""
    arguments = [
        DeclareLaunchArgument(
            name, default_value=as_text(parameter.default), description=parameter.help
        )
        for name, parameter in launch.arguments.items()
    ]
    # The nodes come first: once declared, a default cannot be told from an argument that was
    # given, and only the latter may override the parameter file. The group keeps the defaults
    # from reaching a second copy that the same parent includes.
    actions = [OpaqueFunction(function=_nodes, args=[launch]), *arguments]
    return LaunchDescription([GroupAction(actions)])


def _nodes(context: Any, launch: Launch) -> list[Any]:
    present = context.launch_configurations
    plan = launch.plan_among(present, present.get("ros_namespace") or "/")
    for warning in plan.warnings:
        get_logger(PACKAGE).warning(warning)
    environment = {**plan.environment, **new_launch_id(), LAUNCHED: "1"}
    patient: list[Any] = []

    def end_all(event: Any, context: Any) -> list[Any]:
        """A shutdown alone sends SIGINT, and the robot would walk on with one node missing."""
        cut = SignalProcess(signal_number=signal.SIGTERM, process_matcher=patient.__contains__)
        shutdown = Shutdown(reason=f"{event.process_name} has ended")
        return [EmitEvent(event=cut), *([] if context.is_shutdown else [shutdown])]

    nodes = [
        Node(
            package=process.package,
            executable=process.executable,
            namespace=plan.namespace.lstrip("/") or None,
            arguments=list(process.options),
            ros_arguments=process.parameter_arguments(),
            additional_env=environment,
            output="screen",
            on_exit=end_all if process.essential else None,
            **({"sigterm_timeout": str(LONGEST_STOP + 5)} if process.patient else {}),
        )
        for process in plan.processes
    ]
    patient += [node for node, one in zip(nodes, plan.processes, strict=True) if one.patient]
    return nodes
