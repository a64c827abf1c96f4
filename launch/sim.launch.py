"""The controller and the simulator. `ros2 launch rabbit_safe sim.launch.py -s` lists arguments."""

from launch import LaunchDescription
from rabbit_safe_ros.launching.description import SIM
from rabbit_safe_ros.launching.launch_adapter import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(SIM)
