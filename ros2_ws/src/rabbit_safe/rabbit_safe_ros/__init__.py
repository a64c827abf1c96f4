"""The ROS 2 side of Rabbit Safe. Only `nodes` and `launch_adapter` need ROS to be imported."""

from rabbit_safe_ros.moved import moved_module

__getattr__ = moved_module
