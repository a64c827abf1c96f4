"""A `Launch` as a description for ROS's `launch`."""

from typing import Any

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from launch import LaunchDescription  # type: ignore[attr-defined]  # Not our launch/ folder.
from rabbit_safe_ros.description import PACKAGE, Launch
from rabbit_safe_ros.parameter import as_text
from rabbit_safe_ros.signals import LAUNCHED, new_launch_id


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
    return [
        Node(
            package=process.package,
            executable=process.executable,
            namespace=plan.namespace.lstrip("/") or None,
            arguments=list(process.options),
            ros_arguments=process.parameter_arguments(),
            additional_env=environment,
            output="screen",
            on_exit=_end_all if process.essential else None,
        )
        for process in plan.processes
    ]


def _end_all(event: Any, context: Any) -> Any:
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has ended")
