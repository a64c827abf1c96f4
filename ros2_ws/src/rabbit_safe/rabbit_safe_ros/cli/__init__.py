"""The `rabbit-ros` command: what the launch files start, needing only rclpy."""

from collections.abc import Sequence

COMMANDS = {
    "sim": "Start the controller and the simulator, as sim.launch.py does.",
    "robot": "Start the controller and its watchdog, as robot.launch.py does.",
    "demo": "Run the paper's experiment through the two nodes, and write a report.",
    "bench": "Time the controller node's round trip beside an empty node's.",
    "soak": "Count falls and false stops in long walks of the controller node's logic.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `rabbit-ros` and return its exit code."""
    try:
        from rabbit_safe.cli.runner import run_cli
    except KeyboardInterrupt:
        return 130
    return run_cli("rabbit-ros", "Run Rabbit Safe on ROS 2.", __name__, COMMANDS, argv)
