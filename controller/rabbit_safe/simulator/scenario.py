"""One run as plain values, so that it can be sent to a worker or printed as a command."""

import os
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.bundle.plans import NO_PLANS
from rabbit_safe.bundle.storage import load_bundle, shipped_bundles
from rabbit_safe.control.controller import Controller
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.importer import load_robot
from rabbit_safe.model.robot import Robot
from rabbit_safe.simulator import policies
from rabbit_safe.simulator.disturbances import Disturbances, DisturbedPlant
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.loop import count_ticks, longest_duration, simulate
from rabbit_safe.simulator.plants import make_plant
from rabbit_safe.simulator.reference_file import read_reference
from rabbit_safe.simulator.references import (
    Chirp,
    Constant,
    Reference,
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
}

_REPEATED = {"walk_at": "walk_at", "stop_at": "stop_at", "pushes": "push_at"}
_MAX_START_RATE = 100.0
_PAST_THE_STEP = 0.25  # Of the phase's range; the manifold means nothing much further out.


@dataclass(frozen=True)
class Scenario:
    """Everything that defines a run. Each field is the `rabbit-safe simulate` option of its name.

    `torque_limit`, `friction` and `robot` change the plant only, and the controller is not told.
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

    def __post_init__(self) -> None:
        if (self.adversary or self.safe_input) and self.reference != Scenario.reference:
            raise InputError("--adversary and --safe-input follow no reference; leave it out")
        count_ticks(1.0 if self.duration is None else self.duration, self.rate)
        if self.steps is not None and self.steps < 1:
            raise InputError(f"steps is {self.steps}; it must be 1 or more")
        if self.contact_stiffness is not None and self.plant != "mujoco":
            raise InputError("the rigid plant has no contact stiffness; add --plant mujoco")
        if self.torque_limit is not None and not 0 < self.torque_limit < np.inf:
            raise InputError(f"torque limit is {self.torque_limit}; it must be a positive number")
        if schedule := self._schedule():
            if schedule.standing and self.start:
                raise InputError("--start is a state of walking, but this run begins standing")
            end = self.duration or longest_duration(self.rate)
            if schedule.last >= end:
                raise InputError(
                    f"the last walk or stop is at {schedule.last:g} s; the run ends at {end:g} s"
                )

    def command(self) -> str:
        """Return the shell command that repeats this run exactly."""
        words = ["rabbit-safe", "simulate", self.reference]
        for record in (self, self.disturbances):
            for key in fields(record):
                value = getattr(record, key.name)
                if option := _REPEATED.get(key.name):
                    words += [word for one in value for word in option_words(option, one)]
                elif key.name not in ("reference", "disturbances") and value != key.default:
                    words += option_words(key.name, value)
        return shlex.join(words)

    def run(
        self, bundle: Bundle | None = None, progress: Callable[[float, float], Any] | None = None
    ) -> Log:
        """Walk, and return the log. Raises `InputError` for a bad file or value.

        Args:
            bundle: The bundle that `self.bundle` names, if it is loaded already.
            progress: Called now and then with the simulated time and the duration.
        """
        bundle = bundle or load_bundle(self.bundle)
        if (schedule := self._schedule()) and not bundle.plans:
            raise InputError(f"{self.bundle}: {NO_PLANS}")
        reference, duration = self._reference(schedule.last + AFTER_SCHEDULE if schedule else 0.0)
        policy = policies.safe_input if self.safe_input else None
        log = simulate(
            Controller(
                bundle, not self.naive, self.qp, guard=self.guard, governor=not self.no_governor
            ),
            self._plant(bundle),
            reference,
            duration,
            rate=self.rate,
            start=self._start(bundle),
            steps=self.steps,
            policy=policies.adversary if self.adversary else policy,
            foot_switches=self.foot_switches or bundle.needs_switches,
            progress=(lambda t: progress(t, duration)) if progress else None,
            schedule=schedule,
        )
        shipped = self.bundle in shipped_bundles()
        source = self.bundle if shipped else str(expand_path(self.bundle).resolve())
        settings = {"command": self.command(), "plant": self.plant}
        settings["slope"] = str(self.disturbances.slope)
        return replace(log, bundle=source, settings=settings)

    def _schedule(self) -> Schedule | None:
        given = self.walk_at, self.stop_at, self.standing
        return Schedule(*given) if any(given) else None

    def _reference(self, least: float) -> tuple[Reference, float]:
        """Return the reference, and how long to follow it: by default, `least` s or more."""
        text, longest = self.reference, longest_duration(self.rate)
        usual = SLOWEST_STEP * self.steps + least if self.steps else max(DEFAULT_DURATION, least)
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
                f"{text}: its last time is {last:g} s, and a walk at {self.rate:g} Hz may last "
                f"{longest:g} s; give --duration, or head the column `time (ms)` if it is in ms"
            )
        return waypoints, max(last, min(least, longest))

    def _plant(self, bundle: Bundle) -> DisturbedPlant:
        limits = bundle.limits
        if self.torque_limit is not None:
            limits = replace(limits, hip_torque=self.torque_limit, knee_torque=self.torque_limit)
        if self.friction is not None:
            limits = replace(limits, friction=self.friction)
        robot = bundle.robot if self.robot is None else _read_robot(self.robot)
        options = {} if self.contact_stiffness is None else {"stiffness": self.contact_stiffness}
        return make_plant(self.plant, robot, limits, self.disturbances, **options)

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
