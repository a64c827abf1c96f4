"""Which processes a launch starts, given its arguments.

`rabbit-ros` and the launch files both read this, so they cannot drift apart.
"""

import importlib.util
import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.driver import Wiring
from rabbit_safe.model.errors import InputError
from rabbit_safe.model.urdf import to_urdf
from rabbit_safe_ros import parameters
from rabbit_safe_ros.parameter import Parameter, Table, checked, defaults, table
from rabbit_safe_ros.parameter_file import read_parameter_file
from rabbit_safe_ros.supervisor import require_proof

PACKAGE = "rabbit_safe"
CONFIG = Path(__file__).parent / "config"

Values = Mapping[str, Any]

_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
_ROS_NAME = re.compile(rf"/?{_WORD}(/{_WORD})*")
_WATCHDOG_KEYS = ("state_timeout", "realtime_priority", "command_topic")


@dataclass(frozen=True)
class Process:
    """One node. When an `essential` one ends, so do the rest."""

    executable: str
    values: Values = field(default_factory=dict)
    package: str = PACKAGE
    options: tuple[str, ...] = ()
    essential: bool = True

    def parameter_arguments(self) -> list[str]:
        """Return the values as words for `--ros-args`. JSON is YAML that keeps its types."""
        words = (f"{k}:={json.dumps(v, ensure_ascii=False)}" for k, v in self.values.items())
        return [part for word in words for part in ("-p", word)]


@dataclass(frozen=True)
class Plan:
    """The processes to start, with their namespace and the variables to set for them."""

    processes: list[Process]
    namespace: str = "/"
    environment: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Launch:
    """A set of arguments, and what to start for their values."""

    arguments: Table
    nodes: tuple[str, ...]
    choose: Callable[[Values], list[Process]]

    def plan(self, given: Values) -> Plan:
        """Check the arguments and return what to start. Raises `InputError` for a wrong one.

        An argument overrides the parameter file, which overrides the default.
        """
        explicit = checked(self.arguments, given)
        values = defaults(self.arguments) | explicit
        namespace = "/" + values["namespace"].strip("/")
        if namespace != "/":
            _check_ros_name("namespace", namespace)
        if values["params_file"]:
            # One file serves the simulation and the robot; each takes its own values from it.
            both = {**SIM.arguments, **ROBOT.arguments}
            known = {name: both[name] for name in both.keys() - _LOCATION.keys()}
            nodes = [f"{namespace.rstrip('/')}/{node}" for node in self.nodes]
            found = read_parameter_file(values["params_file"], known, nodes)
            values |= {name: found[name] for name in found.keys() & values.keys()} | explicit
        environment = loopback_environment() if values.get("localhost_only") else {}
        return Plan(self.choose(values), namespace, environment)


def loopback_environment() -> dict[str, str]:
    """Return the variables that keep DDS on this computer.

    They are set whatever is there already, since ROS's own setup script asks for the subnet.
    """
    environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    if os.environ.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


def find_executable(package: str, name: str) -> str:
    """Return the path of a ROS package's program. Raises `InputError` if there is none."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        path = Path(prefix, "lib", package, name)
        if os.access(path, os.X_OK):
            return str(path)
    raise InputError(
        f"rviz:=true needs the ROS package {package}; install it and source ROS's "
        "setup script, or use viewer:=true"
    )


def _check_ros_name(key: str, name: str) -> None:
    if not _ROS_NAME.fullmatch(name) or len(name) > 120:
        raise InputError(
            f"{key} is {name!r}; it must be words of letters, digits and _, joined by /, "
            "and none may start with a digit"
        )


def _changed(values: Values, parameters_of_node: Table) -> dict[str, Any]:
    """Return the node's values that are not its defaults, which keeps command lines short."""
    pairs = defaults(parameters_of_node).items()
    return {name: values[name] for name, default in pairs if values.get(name, default) != default}


def _require_module(name: str) -> None:
    if importlib.util.find_spec(name) is None:
        raise ModuleNotFoundError(name=name)


def _simulation(values: Values) -> list[Process]:
    bundle = load_bundle(values["bundle"])
    in_step = {"lock_step": True, "autostart": True, "allow_unproved": True, "state_timeout": 1.0}
    processes = [
        Process("controller", _changed(values, parameters.CONTROL) | in_step),
        Process("simulator", _changed(values, parameters.SIMULATOR)),
    ]
    if values["plant"] == "mujoco":
        _require_module("mujoco")
    if values["viewer"]:
        _require_module("viser")
        processes.append(Process("viewer", _changed(values, parameters.VIEWER), essential=False))
    if values["rviz"]:
        for package in ("robot_state_publisher", "rviz2"):
            find_executable(package, package)
        simulated = {"use_sim_time": True}
        robot = {**simulated, "robot_description": to_urdf(bundle.robot), "publish_frequency": 60.0}
        config = ("-d", str(CONFIG / "rabbit.rviz"))
        processes += [
            Process("robot_state_publisher", robot, "robot_state_publisher", essential=False),
            Process("rviz2", simulated, "rviz2", config, essential=False),
        ]
    return processes


def _robot(values: Values) -> list[Process]:
    parameters.build(Wiring, values)
    for key in ("state_topic", "imu_topic", "command_topic"):
        _check_ros_name(key, values[key])
    bundle, clock = load_bundle(values["bundle"]), _changed(values, _SIM_TIME)
    if values["dry_run"]:
        return [Process("dry_run", _changed(values, parameters.DRY_RUN) | clock)]
    require_proof(bundle, values)
    controller = _changed(values, parameters.CONTROLLER)
    watchdog = {key: controller[key] for key in _WATCHDOG_KEYS if key in controller}
    watchdog["state_timeout"] = values["state_timeout"]
    return [Process("controller", controller | clock), Process("watchdog", watchdog)]


_LOCATION = table(
    Parameter("params_file", "", "A ROS parameter file; arguments override it."),
    Parameter("namespace", "", "The namespace of the nodes and their topics."),
)
_SIM_TIME = table(Parameter("use_sim_time", False, "Take ROS time from /clock."))

SIM = Launch(
    table(
        *(parameters.CONTROL | parameters.SIMULATOR | _LOCATION).values(),
        Parameter("viewer", False, "Serve the browser view."),
        *parameters.VIEWER.values(),
        Parameter("rviz", False, "Show the robot in RViz."),
        Parameter("localhost_only", True, "Keep the simulation's torques on this computer."),
    ),
    ("controller", "simulator", "viewer"),
    _simulation,
)

ROBOT = Launch(
    table(
        *(parameters.CONTROL | parameters.HARDWARE | _LOCATION | _SIM_TIME).values(),
        Parameter("dry_run", False, "Only listen to the robot, and report what was heard."),
        parameters.DRY_RUN["dry_run_time"],
    ),
    ("controller",),
    _robot,
)
