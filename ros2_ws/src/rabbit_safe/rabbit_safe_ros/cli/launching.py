"""What `sim` and `robot` share: `name:=value` arguments, and running until Ctrl-C."""

import argparse
import importlib
import signal
import sys
import textwrap
import time

from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.options import as_text
from rabbit_safe_ros.launching.description import Launch, Plan
from rabbit_safe_ros.launching.launcher import Launcher
from rabbit_safe_ros.launching.signals import Stop

_ROS_MODULES = (
    "rclpy",
    "diagnostic_msgs",
    "rosgraph_msgs",
    "sensor_msgs",
    "std_srvs",
    "trajectory_msgs",
)


def add_arguments(parser: argparse.ArgumentParser, launch: Launch) -> None:
    """Declare the `name:=value` words, and list the names in the help."""
    parser.add_argument("words", nargs="*", metavar="name:=value", help="any of those below")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = ["launch arguments, with their defaults:"]
    for name, parameter in launch.arguments.items():
        lines.append(f"  {name}:={as_text(parameter.default)}")
        lines.append(textwrap.indent(textwrap.fill(parameter.help, 72), " " * 6))
    parser.epilog = "\n".join(lines)


def read_words(words: list[str]) -> dict[str, str]:
    """Return `name:=value` words by name; as in `ros2 launch`, the last of a name counts."""
    for word in words:
        if ":=" not in word:
            raise InputError(f"{word!r} is not a launch argument; write it as name:=value")
    return dict(word.split(":=", 1) for word in words)


def require_ros() -> None:
    """Raise `ImportError` unless rclpy and the messages can be imported."""
    for name in _ROS_MODULES:
        importlib.import_module(name)


def run_plan(plan: Plan) -> int:
    """Run the processes until a signal comes or an essential one ends. Returns the exit code."""
    for warning in plan.warnings:
        print(f"rabbit-ros: warning: {warning}", file=sys.stderr)
    require_ros()
    launcher, stop, ended = Launcher(plan), Stop(), None
    stop.patient, passed_on = any(process.patient for process in plan.processes), False
    with launcher:
        for name, child in launcher.children.items():
            print(f"rabbit-ros: started {name} with pid {child.pid}", file=sys.stderr)
        while not stop and not (ended := launcher.ended()):
            if stop.interrupted and not passed_on:
                launcher.interrupt()
                passed_on = True
            time.sleep(0.02)
    name, code = ended or launcher.ended() or ("", SUCCESS)
    if code >= 0:
        return code
    print(f"rabbit-ros: {name} was ended by {signal.Signals(-code).name}", file=sys.stderr)
    return ANSWER_IS_NO
