"""The `rabbit-offline` command."""

from collections.abc import Sequence

from rabbit_safe.cli.runner import run_cli

_COMMANDS = {
    "synthesize": "Make a proved bundle from a config.",
    "verify": "Prove or refute a bundle's certificate on the true dynamics.",
    "plan": "Add plans for standing, starting and stopping to a bundle.",
    "kernel": "Measure how much of the viability kernel a bundle certifies.",
    "inspect": "Read a five-link robot's URDF and write a starting config.",
    "export": "Write a bundle's control law as C99.",
    "sweep": "Synthesize a grid of designs over torque limit, speed and payload.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    return run_cli("rabbit-offline", "Make and check bundles.", __name__, _COMMANDS, argv)
