"""One run as plain values, so that it can be sent to a worker or printed as a command."""

import os
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware, load_hardware
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.bundle.plans import NO_PLANS
from rabbit_safe.bundle.storage import load_bundle, shipped_bundles
from rabbit_safe.control.controller import Controller
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.importer import load_robot
from rabbit_safe.model.robot import Robot
from rabbit_safe.simulator import hostile, policies, realistic_robot
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.disturbed_plant import DisturbedPlant
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.loop import MAX_TICKS, count_ticks, longest_duration, simulate
from rabbit_safe.simulator.plants import make_plant
from rabbit_safe.simulator.reference_file import read_reference
from rabbit_safe.simulator.references import (
    Chirp,
    Constant,
    Reference,
    Speeds,
    Square,
    Waypoints,
    random_reference,
)
from rabbit_safe.simulator.schedule import Schedule
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.text import expand_path

DEFAULT_DURATION = 10.0
SLOWEST_STEP = 10.0
"""With a number of steps and no duration, a walk is given this many seconds for each."""

AFTER_SCHEDULE = 6.0
"""With no duration, a run goes on for at least this many seconds after the last walk or stop."""

WAVES = {
    "square": "square[:AMPLITUDE[:PERIOD]]",
    "chirp": "chirp[:AMPLITUDE[:TOP_HZ]]",
    "random": "random[:AMPLITUDE]",
    "hostile": "hostile[:AMPLITUDE]",
}

TRUE_HARDWARE = "true"
"""As `Scenario.hardware`, this tells the controller the simulated robot's delay and rate lag."""

_HOSTILE = "hostile"
_REPEATED = {"walk_at": "walk_at", "stop_at": "stop_at", "pushes": "push_at", "without": "without"}
_FLOOR = {"floor_stiffness": "contact_stiffness", "floor_friction": "friction"}
_REMOVABLE = ("rate", *(key.name for key in fields(Disturbances) if key.name != "seed"))
_MAX_START_RATE = 100.0
_PAST_THE_STEP = 0.25  # Of the phase's range; the manifold means nothing much further out.


@dataclass(frozen=True)
class Scenario:
    """Everything that defines a run. Each field is the `rabbit-safe simulate` option of its name.

    `torque_limit`, `friction` and `robot` change the plant only, and the controller is not told.

    Attributes:
        realistic: Run the realistic robot of `disturbances.seed`, on MuJoCo and with foot switches.
            Each of `disturbances` that is not at its default replaces that one error.
        poor_hardware: The same with poor hardware, at 250 Hz unless `rate` is changed.
        without: Errors of that robot to leave out, by their names in `Disturbances`, or "rate".
        hardware: What the controller is told: a `hardware.yaml`, `TRUE_HARDWARE`, or the values
            themselves, as in `delay=0.005,rate_lag=0.004`.
        speed: A number of m/s to step at, or "hostile". None is the proved gait.
        strict_falls: As `strict` of `simulate`.
    """

    reference: str = "0"
    bundle: str = "rabbit"
    naive: bool = False
    adversary: bool = False
    safe_input: bool = False
    qp: str = "osqp"
    guard: str = "blend"
    rate: float = 1000.0
    foot_switches: bool = False
    duration: float | None = None
    steps: int | None = None
    start: tuple[float, ...] | None = None
    plant: str = "rigid"
    contact_stiffness: float | None = None
    torque_limit: float | None = None
    friction: float | None = None
    robot: str | None = None
    disturbances: Disturbances = field(default_factory=Disturbances)
    no_governor: bool = False
    standing: bool = False
    walk_at: tuple[float, ...] = ()
    stop_at: tuple[float, ...] = ()
    realistic: bool = False
    poor_hardware: bool = False
    hardware: str | None = None
    no_estimator: bool = False
    no_foot_switches: bool = False
    without: tuple[str, ...] = ()
    speed: float | str | None = None
    no_catch_steps: bool = False
    strict_falls: bool = False

    def __post_init__(self) -> None:
        if (self.adversary or self.safe_input) and self.reference != Scenario.reference:
            raise InputError("--adversary and --safe-input follow no reference; leave it out")
        count_ticks(1.0 if self.duration is None else self.duration, self.tick_rate)
        if self.steps is not None and self.steps < 1:
            raise InputError(f"steps is {self.steps}; it must be 1 or more")
        if self.contact_stiffness is not None and self.engine != "mujoco":
            raise InputError("the rigid plant has no contact stiffness; add --plant mujoco")
        if self.torque_limit is not None and not 0 < self.torque_limit < np.inf:
            raise InputError(f"torque limit is {self.torque_limit}; it must be a positive number")
        if self.speed not in (None, _HOSTILE) and _to_float(str(self.speed)) is None:
            raise InputError(f"speed is {self.speed!r}; it must be a number of m/s, or {_HOSTILE}")
        if self.foot_switches and self.no_foot_switches:
            raise InputError("--foot-switches and --no-foot-switches contradict each other")
        if self.without and not self.is_realistic:
            raise InputError(
                "--without leaves out an error of the realistic robot; add --realistic"
            )
        for name in set(self.without) - set(_REMOVABLE):
            raise InputError(f"--without is {name!r}; it must be one of {', '.join(_REMOVABLE)}")
        if schedule := self._schedule():
            if schedule.standing and self.start:
                raise InputError("--start is a state of walking, but this run begins standing")
            end = self.duration or longest_duration(self.tick_rate)
            if schedule.last >= end:
                raise InputError(
                    f"the last walk or stop is at {schedule.last:g} s; the run ends at {end:g} s"
                )

    @property
    def is_realistic(self) -> bool:
        """Whether this is the realistic robot, with poor hardware or not."""
        return self.realistic or self.poor_hardware

    @property
    def is_hostile(self) -> bool:
        """Whether the reference is `hostile`."""
        return self.reference.lower().split(":")[0] == _HOSTILE

    @property
    def engine(self) -> str:
        """The plant that is used."""
        return realistic_robot.PLANT if self.is_realistic else self.plant

    @property
    def tick_rate(self) -> float:
        """The ticks a second that are used."""
        slow = self.poor_hardware and self.rate == Scenario.rate and "rate" not in self.without
        return realistic_robot.POOR_RATE if slow else self.rate

    def changed(self, **changes: Any) -> "Scenario":
        """Return the scenario with fields of its own, or of its disturbances, changed.

        On the realistic robot each value replaces that one error, even if the value is zero.
        """
        inner = {key: changes.pop(key) for key in list(changes) if hasattr(Disturbances, key)}
        run = replace(self, disturbances=replace(self.disturbances, **inner), **changes)
        if not run.is_realistic:
            return run
        cleared = [key for key, value in inner.items() if value == getattr(Disturbances, key)]
        if run.poor_hardware and changes.get("rate") == Scenario.rate:
            cleared.append("rate")
        without = dict.fromkeys(key for key in (*run.without, *cleared) if key in _REMOVABLE)
        return replace(run, without=tuple(without))

    def errors(self, bundle: Bundle) -> Disturbances:
        """Return all the disturbances that the plant has."""
        errors = own = self.disturbances
        if self.is_realistic:
            given = {
                key.name: getattr(own, key.name)
                for key in fields(own)
                if getattr(own, key.name) != key.default or key.name in self.without
            }
            errors = replace(realistic_robot.realistic(bundle, poor=self.poor_hardware), **given)
        replaced: dict[str, Any] = {
            key: None for key, name in _FLOOR.items() if getattr(self, name) is not None
        }
        return replace(errors, **replaced)

    def reads_switches(self, bundle: Bundle) -> bool:
        """Return whether the controller is given the foot switches."""
        usual = self.is_realistic or bundle.needs_switches
        return self.foot_switches or (usual and not self.no_foot_switches)

    def told(self, bundle: Bundle) -> Hardware | None:
        """Return what the controller is told of the hardware."""
        if self.hardware == TRUE_HARDWARE:
            return realistic_robot.true_hardware(self.errors(bundle))
        if self.hardware is None:
            return None
        return _inline_hardware(self.hardware) or load_hardware(self.hardware)

    def make_controller(self, bundle: Bundle) -> Controller:
        """Return the controller of this run."""
        return Controller(
            bundle,
            not self.naive,
            self.qp,
            guard=self.guard,
            governor=not self.no_governor,
            hardware=self.told(bundle),
            estimator=not self.no_estimator,
            catch_steps=not self.no_catch_steps,
        )

    def failure(self, log: Log, bundle: Bundle) -> str:
        """Return why this run failed, or nothing. A hostile walk also fails by being too slow.

        It does not if it was asked to stop, or for a speed.
        """
        if log.fall or (self.is_hostile and not self._schedule() and self.speed is None):
            return hostile.hostile_failure(log, bundle)
        return ""

    def command(self) -> str:
        """Return the shell command that repeats this run exactly."""
        words = ["rabbit-safe", "simulate", self.reference]
        for record in (self, self.disturbances):
            for key in fields(record):
                value = getattr(record, key.name)
                if option := _REPEATED.get(key.name):
                    words += [word for one in value for word in option_words(option, one)]
                elif key.name in _FLOOR:
                    if value is not None and getattr(self, _FLOOR[key.name]) is None:
                        words += option_words(_FLOOR[key.name], value)
                elif key.name not in ("reference", "disturbances") and value != key.default:
                    words += option_words(key.name, value)
        return shlex.join(words)

    def run(
        self,
        bundle: Bundle | None = None,
        progress: Callable[[float, float], Any] | None = None,
        controller: Controller | None = None,
    ) -> Log:
        """Walk, and return the log. Raises `InputError` for a bad file or value.

        Args:
            bundle: The bundle that `self.bundle` names, if it is loaded already.
            progress: Called now and then with the simulated time and the duration.
            controller: Walks in place of a new one from `make_controller`.
        """
        bundle = bundle or load_bundle(self.bundle)
        if (schedule := self._schedule()) and not bundle.plans:
            raise InputError(f"{self.bundle}: {NO_PLANS}")
        reference, duration = self._reference(schedule.last + AFTER_SCHEDULE if schedule else 0.0)
        policy = policies.safe_input if self.safe_input else None
        log = simulate(
            controller or self.make_controller(bundle),
            self.make_plant(bundle),
            reference,
            duration,
            rate=self.tick_rate,
            start=self._start(bundle),
            steps=self.steps,
            policy=policies.adversary if self.adversary else policy,
            foot_switches=self.reads_switches(bundle),
            progress=(lambda t: progress(t, duration)) if progress else None,
            schedule=schedule,
            speed=self._speeds(bundle, duration),
            strict=self.strict_falls,
        )
        shipped = self.bundle in shipped_bundles()
        source = self.bundle if shipped else str(expand_path(self.bundle).resolve())
        settings = {"command": self.command(), "plant": self.engine}
        settings["slope"] = str(self.disturbances.slope)
        return replace(log, bundle=source, settings=settings)

    def _schedule(self) -> Schedule | None:
        given = self.walk_at, self.stop_at, self.standing
        return Schedule(*given) if any(given) else None

    def _speeds(self, bundle: Bundle, duration: float) -> Speeds | None:
        if self.speed == _HOSTILE:
            return hostile.hostile_speeds(bundle, duration, self.disturbances.seed)
        speed = None if self.speed is None else float(self.speed)
        return None if speed is None else lambda _: speed

    def _reference(self, least: float) -> tuple[Reference, float]:
        """Return the reference, and how long to follow it: by default, `least` s or more."""
        text, longest = self.reference, longest_duration(self.tick_rate)
        usual = max(hostile.DURATION if self.is_hostile else DEFAULT_DURATION, least)
        if self.steps:
            usual = SLOWEST_STEP * min(self.steps, MAX_TICKS) + least
        duration = self.duration or min(usual, longest)
        name, *words = text.lower().split(":")
        if name in WAVES:
            numbers = [_to_float(word) for word in words]
            if None in numbers or len(numbers) > WAVES[name].count(":"):
                raise InputError(f"the reference is {text!r}; write it as {WAVES[name]}")
            waves: dict[str, Callable[..., Reference]] = {
                "square": Square,
                "chirp": lambda *given: Chirp(*given, duration=duration),  # type: ignore[misc]
                "random": lambda amplitude=1.5: random_reference(
                    amplitude, duration, self.disturbances.seed
                ),
                "hostile": lambda amplitude=1.5: hostile.hostile_reference(
                    amplitude, duration, self.disturbances.seed
                ),
            }
            return waves[name](*numbers), duration
        if (pitch := _to_float(text)) is not None:
            return Constant(pitch), duration
        waypoints = _read_waypoints(text)
        last = waypoints.times[-1]
        if self.duration or self.steps or not last:
            return waypoints, duration
        if last > longest:
            raise InputError(
                f"{text}: its last time is {last:g} s, and a walk at {self.tick_rate:g} Hz may "
                f"last {longest:g} s; give --duration, or head the column `time (ms)` "
                "if it is in ms"
            )
        return waypoints, max(last, min(least, longest))

    def make_plant(self, bundle: Bundle) -> DisturbedPlant:
        """Return the plant of this run."""
        limits = bundle.limits
        if self.torque_limit is not None:
            limits = replace(limits, hip_torque=self.torque_limit, knee_torque=self.torque_limit)
        if self.friction is not None:
            limits = replace(limits, friction=self.friction)
        robot = bundle.robot if self.robot is None else _read_robot(self.robot)
        options: dict[str, Any] = {}
        if self.contact_stiffness is not None:
            options["stiffness"] = self.contact_stiffness
        if self.engine == "mujoco" and (self.is_realistic or self.is_hostile):
            options["early_falls"] = False
        return make_plant(self.engine, robot, limits, self.errors(bundle), **options)

    def _start(self, bundle: Bundle) -> tuple[Array, Array] | None:
        if self.start is None:
            return None
        first, last = map(float, bundle.phase_range(np.nan_to_num(self.start[2])))
        room = _PAST_THE_STEP * (last - first)
        rates, leans = (-_MAX_START_RATE, _MAX_START_RATE), (-LEAN_LIMIT, LEAN_LIMIT)
        ranges = {
            "theta": (first - room, last + room),
            "dtheta": rates,
            "alpha": leans,
            "dalpha": rates,
        }
        for value, (name, (low, high)) in zip(self.start, ranges.items(), strict=True):
            if not low <= value <= high:
                raise InputError(
                    f"the start's {name} is {value}; it must be from {low:.3g} to {high:.3g}"
                )
        q, dq = bundle.lift(self.start)
        return q[0], dq[0]


def option_words(name: str, value: Any) -> list[str]:
    """Return a command line's words for an option. Floats keep every digit."""
    values = value if isinstance(value, tuple | list) else [] if value is True else [value]
    return ["--" + name.replace("_", "-"), *map(str, values)]


def _to_float(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _inline_hardware(text: str) -> Hardware | None:
    """Return what `key=number,key=number` says, or None if the text is not of that form."""
    pairs = (word.partition("=") for word in text.split(","))
    values: dict[str, Any] = {key: _to_float(number) for key, _, number in pairs}
    known = values.keys() <= {key.name for key in fields(Hardware)}
    return Hardware(**values) if known and None not in values.values() else None


def _read_waypoints(path: str) -> Waypoints:
    try:
        return read_reference(path)
    except InputError as error:
        if os.path.isfile(expand_path(path)):  # noqa: PTH113 (this never raises)
            raise
        forms = ", ".join(WAVES.values())
        raise InputError(f"{error}; give a pitch in rad, a CSV file, or {forms}") from None


def _read_robot(source: str) -> Robot:
    """Return the robot of a bundle or of a URDF."""
    is_bundle = source in shipped_bundles() or os.path.isdir(expand_path(source))  # noqa: PTH112
    return load_bundle(source).robot if is_bundle else load_robot(source)
