"""The controller and its watchdog, for a robot that runs ros2_control."""

from launch import LaunchDescription
from rabbit_safe_ros.launching.description import ROBOT
from rabbit_safe_ros.launching.launch_adapter import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(ROBOT)
