"""Which processes a launch starts, given its arguments.

`rabbit-ros` and the launch files both read this, so they cannot drift apart.
"""

import importlib.util
import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rabbit_safe.bundle.hardware import load_hardware
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.driver import Wiring
from rabbit_safe.model.urdf import to_urdf
from rabbit_safe.runtime.settings import build, require_plans, require_proof
from rabbit_safe.support.errors import InputError
from rabbit_safe_ros import parameters
from rabbit_safe_ros.launching.confinement import confinement_warnings, loopback_environment
from rabbit_safe_ros.launching.paths import absolute, beside
from rabbit_safe_ros.parameters.parameter import (
    Parameter,
    Table,
    checked,
    defaults,
    near_miss,
    table,
)
from rabbit_safe_ros.parameters.parameter_file import is_ros_key, read_parameter_file

PACKAGE = "rabbit_safe"
CONFIG = Path(__file__).parents[1] / "config"

Values = Mapping[str, Any]

_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
_ROS_NAME = re.compile(rf"/?{_WORD}(/{_WORD})*")
_WATCHDOG_KEYS = ("state_timeout", "realtime_priority", "command_topic", "stop_on_interrupt")


@dataclass(frozen=True)
class Process:
    """One node. When an `essential` one ends, so do the rest."""

    executable: str
    values: Values = field(default_factory=dict)
    package: str = PACKAGE
    options: tuple[str, ...] = ()
    essential: bool = True

    @property
    def patient(self) -> bool:
        """Whether it outlasts the first Ctrl-C, until the robot stands."""
        return bool(self.values.get("stop_on_interrupt"))

    def parameter_arguments(self) -> list[str]:
        """Return the values as words for `--ros-args`. JSON is YAML that keeps its types."""
        words = (f"{k}:={json.dumps(v, ensure_ascii=False)}" for k, v in self.values.items())
        return [part for word in words for part in ("-p", word)]


@dataclass(frozen=True)
class Plan:
    """The processes to start, with their namespace, their variables, and what to warn of first."""

    processes: list[Process]
    namespace: str = "/"
    environment: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Launch:
    """A set of arguments, and what to start for their values.

    Attributes:
        nodes: Those whose sections of a parameter file apply.
        own: What the launch sets itself, but a dump of its nodes' parameters holds.
    """

    arguments: Table
    nodes: tuple[str, ...]
    choose: Callable[[Values], list[Process]]
    own: Table = field(default_factory=dict)

    def plan(self, given: Values, parent_namespace: str = "/") -> Plan:
        """Check the arguments and return what to start. Raises `InputError` for a wrong one.

        An argument overrides the parameter file, which overrides the default. The plan's namespace
        lies inside `parent_namespace`, which whoever starts the nodes is to put before it.
        """
        explicit = checked(self.arguments, given)
        values = defaults(self.arguments) | explicit
        namespace = "/" + values["namespace"].strip("/")
        if namespace != "/":
            _check_ros_name("namespace", namespace)
        warnings: list[str] = []
        if values["params_file"]:
            home = parent_namespace.rstrip("/") + namespace.rstrip("/")
            found = self._read(values["params_file"], home, warnings.append)
            kept = {name: value for name, value in found.items() if name not in explicit}
            values |= beside(values["params_file"], kept)
        if values["hardware_file"]:
            values["hardware_file"] = absolute(values["hardware_file"])
            load_hardware(values["hardware_file"])
        if explicit.get("plant") == "rigid" and _is_realistic(values):
            raise InputError("the realistic robot needs the plant mujoco; leave out plant:=rigid")
        environment = {}
        if values.get("localhost_only"):
            environment = loopback_environment()
            warnings += confinement_warnings()
        return Plan(self.choose(values), namespace, environment, tuple(warnings))

    def plan_among(self, present: Values, parent_namespace: str = "/") -> Plan:
        """Return the `plan` for a `ros2 launch`, where other names may be a parent launch's.

        Only one that looks like a misspelling of an argument that is not given is refused.
        """
        foreign = sorted(present.keys() - self.arguments.keys())
        unused = [name for name in foreign if name in _every_argument()]
        for name in (name for name in foreign if name not in unused):
            meant = near_miss(name, self.arguments)
            if meant and meant not in present:
                raise InputError(
                    f"{name!r:.80} is not an argument here; did you mean {meant}? If it belongs "
                    f"to a launch file that includes this one, give {meant} as well"
                )
        given = {name: present[name] for name in self.arguments if name in present}
        plan = self.plan(given, parent_namespace)
        return replace(plan, warnings=(*_not_used("Arguments", unused), *plan.warnings))

    def _read(self, path: str, namespace: str, warn: Callable[[str], None]) -> dict[str, Any]:
        """One file serves the simulation and the robot; each takes its own values from it."""
        known = {name: one for name, one in _every_argument().items() if name not in _LOCATION}
        nodes = [f"{namespace}/{node}" for node in self.nodes]
        found = read_parameter_file(path, {**known, **self.own}, nodes, warn)
        if "realistic" not in self.arguments and not found.get("realistic"):
            found.pop("realistic", None)  # A robot's controller dumps it too.
        for text in _not_used(f"{path}: keys", [n for n in found if n not in self.arguments]):
            warn(text)
        return {name: found[name] for name in found.keys() & self.arguments.keys()}


def _every_argument() -> Table:
    return {**SIM.arguments, **ROBOT.arguments}


def _not_used(what: str, names: list[str]) -> list[str]:
    listed = ", ".join(name for name in names if not is_ros_key(name))
    return [f"{what} that this launch does not use: {listed}."] if listed else []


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


def _is_realistic(values: Values) -> bool:
    return bool(values.get("realistic") or values.get("poor_hardware"))


def _simulation(values: Values) -> list[Process]:
    bundle = load_bundle(values["bundle"])
    require_plans(bundle, values)
    in_step = {"lock_step": True, "autostart": True, "allow_unproved": True, "state_timeout": 1.0}
    if _is_realistic(values):
        in_step["realistic"] = True
    processes = [
        Process("controller", _changed(values, parameters.CONTROL) | in_step),
        Process("simulator", _changed(values, parameters.SIMULATOR)),
    ]
    if values["plant"] == "mujoco" or _is_realistic(values):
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
    build(Wiring, values)
    for key in ("state_topic", "imu_topic", "contacts_topic", "command_topic"):
        _check_ros_name(key, values[key])
    bundle, clock = load_bundle(values["bundle"]), _changed(values, _SIM_TIME)
    if values["dry_run"] and values["torque_check"]:
        raise InputError("dry_run sends no torque and torque_check does; run them one at a time")
    if values["dry_run"] or values["torque_check"]:
        values = {**values, "stop_on_interrupt": False}
    if values["dry_run"]:
        return [Process("dry_run", _changed(values, parameters.DRY_RUN) | clock)]
    if values["torque_check"]:
        limits = bundle.limits
        if values["pulse_torque"] > (limit := min(limits.hip_torque, limits.knee_torque)):
            raise InputError(
                f"pulse_torque is {values['pulse_torque']:g}; the robot's limit is {limit:g} N m"
            )
        sender = Process("torque_check", _changed(values, parameters.TORQUE_CHECK) | clock)
    else:
        require_proof(bundle, values)
        require_plans(bundle, values)
        sender = Process("controller", _changed(values, parameters.CONTROLLER) | clock)
    watchdog = {key: sender.values[key] for key in _WATCHDOG_KEYS if key in sender.values}
    watchdog["state_timeout"] = values["state_timeout"]
    return [sender, Process("watchdog", watchdog)]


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
    table(parameters.CONTROLLER["lock_step"]),
)

ROBOT = Launch(
    table(
        *(parameters.CONTROL | parameters.HARDWARE | _LOCATION | _SIM_TIME).values(),
        Parameter("dry_run", False, "Only listen to the robot, and report what was heard."),
        parameters.DRY_RUN["dry_run_time"],
        Parameter("torque_check", False, "Pulse each joint of the hanging robot, and report."),
        parameters.TORQUE_CHECK["pulse_torque"],
    ),
    ("controller",),
    _robot,
)
