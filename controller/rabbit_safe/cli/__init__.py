"""The `rabbit-safe` command: the closed loop in one process, with no ROS."""

from collections.abc import Sequence

from rabbit_safe.cli.runner import run_cli

COMMANDS = {
    "demo": "Run the paper's experiment, naive beside safe, and write a report.",
    "simulate": "Walk under one pitch reference and write a log.",
    "report": "Turn logs or recordings into one HTML report.",
    "qualify": "Test a bundle on realistic twins of the robot, and answer yes or no.",
    "calibrate": "Fit the robot's delay, rate lag and pitch offset to a log or a recording.",
    "stress": "Measure where falls begin, over many seeded runs.",
    "standing": "Measure standing, starting and stopping, over many seeded trials.",
    "bench": "Time the controller beside a bare solve of its QP.",
    "learn": "Learn to follow a lean with and without the regulator, and plot the falls.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `rabbit-safe` and return its exit code."""
    description = "Command a walking robot's pitch without being able to make it fall."
    return run_cli("rabbit-safe", description, __name__, COMMANDS, argv)
