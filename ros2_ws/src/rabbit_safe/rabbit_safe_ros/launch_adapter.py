"""A `Launch` as a description for ROS's `launch`."""

import difflib
from typing import Any

from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription  # type: ignore[attr-defined]  # Not our launch/ folder.
from rabbit_safe_ros.description import Launch
from rabbit_safe_ros.parameter import as_text, unknown
from rabbit_safe_ros.signals import LAUNCHED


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
    known, present = launch.arguments, context.launch_configurations
    plan = launch.plan({name: present[name] for name in known if name in present})
    # Other names may belong to a file that includes this one, so only near misses get a word.
    actions = [
        LogInfo(msg=f"Ignored: {unknown(name, known)}")
        for name in present.keys() - known.keys()
        if difflib.get_close_matches(name, known, cutoff=0.85)
    ]
    return actions + [
        Node(
            package=process.package,
            executable=process.executable,
            namespace=plan.namespace.lstrip("/") or None,
            arguments=list(process.options),
            ros_arguments=process.parameter_arguments(),
            additional_env={**plan.environment, LAUNCHED: "1"},
            output="screen",
            on_exit=_end_all if process.essential else None,
        )
        for process in plan.processes
    ]


def _end_all(event: Any, context: Any) -> Any:
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has ended")
