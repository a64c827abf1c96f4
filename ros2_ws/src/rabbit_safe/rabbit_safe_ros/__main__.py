"""`python -m rabbit_safe_ros NODE [--ros-args ...]` runs one node."""

import importlib
import os
import signal
import sys

from rabbit_safe_ros.launching.signals import ENDING, Stop

NODES = ("controller", "simulator", "watchdog", "viewer", "dry_run", "torque_check", "echo")


def main(name: str) -> int:
    """Run the node until it is told to stop, and return the exit code."""
    stop = Stop(at_once=True)
    # A pool of threads only adds jitter to products this small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        from rabbit_safe_ros.nodes.plumbing import ros_context

        module = importlib.import_module(f"rabbit_safe_ros.nodes.{name}")
        stop.at_once = False
        with ros_context(sys.argv):
            return int(module.run(stop) or 0)
    except Exception as error:
        # Imported only now, since the watchdog stays clear of the large libraries.
        from rabbit_safe.support.errors import RabbitError

        if not isinstance(error, RabbitError):
            raise
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        for number in ENDING:  # Python restores the fatal defaults as it shuts down.
            signal.signal(number, signal.SIG_IGN)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in NODES:
        sys.exit(f"usage: python -m rabbit_safe_ros {{{','.join(NODES)}}} [--ros-args ...]")
    sys.exit(main(sys.argv.pop(1)))
