"""The ROS 2 side of Rabbit Safe. Only `nodes` and `launch_adapter` need ROS to be imported."""
