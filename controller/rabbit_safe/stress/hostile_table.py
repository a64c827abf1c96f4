"""Runs of the realistic robot, condition by condition, with and without a part of the tick."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.modes import FOLLOWING, GUARDING, STEPPING
from rabbit_safe.control.reasons import Reason
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.simulator import Log, Scenario, hostile_pushes, torque_change
from rabbit_safe.simulator.hostile import DURATION
from rabbit_safe.simulator.scenario import TRUE_HARDWARE
from rabbit_safe.stress.campaigns import MAX_RUNS
from rabbit_safe.stress.conditions import CONDITIONS, REALISTIC, TABLES, Condition
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

BACK_WITHIN = 1.0, 5.0
"""A run is back in the set if the regulator drives it there so many s after its last push."""

_ROW_SEEDS = 4  # The random stream; the campaigns have those before it.


@dataclass(frozen=True)
class Verdict:
    """How one hostile run went. `failure` is empty if it passed.

    Attributes:
        back: Whether it was back in the certified set within `BACK_WITHIN`.
        stepped, limited: The ticks in which it stepped, and those with a motor at its limit then.
    """

    scenario: Scenario
    failure: str
    torque_change: float
    back: bool = False
    stepped: int = 0
    limited: int = 0


@dataclass(frozen=True)
class Row:
    """A condition's runs, and the same runs without its table's part, if those were made."""

    name: str
    verdicts: tuple[Verdict, ...]
    compared: tuple[Verdict, ...] = ()

    @property
    def condition(self) -> Condition:
        return CONDITIONS[self.name]

    @property
    def allowed(self) -> int | None:
        """The failures that are allowed: the condition's share of the runs, rounded down."""
        allowed, runs = self.condition.allowed, self.condition.runs
        return None if allowed is None else allowed * len(self.verdicts) // runs

    @property
    def back(self) -> int:
        """The runs that were back in the set after their last push, and did not fail."""
        return sum(run.back and not run.failure for run in self.verdicts)

    @property
    def passed(self) -> bool:
        """Whether few enough runs failed, and enough came back. The comparison does not count."""
        came_back = self.back * self.condition.runs >= self.condition.back * len(self.verdicts)
        return self.allowed is None or (len(failures(self.verdicts)) <= self.allowed and came_back)


def failures(verdicts: Sequence[Verdict]) -> list[Verdict]:
    """Return the runs that failed."""
    return [verdict for verdict in verdicts if verdict.failure]


def rms_torque_change(verdicts: Sequence[Verdict]) -> float | None:
    """Return the RMS change of a torque between ticks in the runs that passed, if any did."""
    squares = [verdict.torque_change**2 for verdict in verdicts if not verdict.failure]
    return math.sqrt(sum(squares) / len(squares)) if squares else None


def plan_table(
    bundle: Bundle,
    base: Scenario,
    names: Sequence[str] | None = None,
    runs: int | None = None,
    seed: int = 0,
    tables: Sequence[str] = (REALISTIC,),
) -> dict[str, list[Scenario]]:
    """Return the runs of each row. More `runs` continue the same series.

    Args:
        base: What all runs share, such as the bundle's name and the QP's solver.
        names: Rows of the `tables`. By default all, but those that have a bundle of their own only
            beside the bundle `rabbit`.
    """
    if runs is not None and not 1 <= runs <= MAX_RUNS:
        raise InputError(f"runs is {runs}; for {tables[0]} it must be from 1 to {MAX_RUNS}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be a whole number, zero or more")
    known = {name: row for name, row in CONDITIONS.items() if row.table in tables}
    shipped = base.bundle == Scenario.bundle
    usual = [name for name, row in known.items() if shipped or "bundle" not in row.settings]
    planned = {}
    for name in names or usual:
        if name not in known:
            raise InputError(f"the row is {name!r}; it must be one of {', '.join(known)}")
        condition = CONDITIONS[name]
        rng = np.random.default_rng([seed, _ROW_SEEDS, list(CONDITIONS).index(name)])
        seeds = rng.integers(2**31, size=runs or condition.runs).tolist()
        planned[name] = [_run(condition, bundle, base, k, own) for k, own in enumerate(seeds)]
    return planned


def run_table(
    bundles: Mapping[str, Bundle],
    planned: Mapping[str, Sequence[Scenario]],
    compare: bool = True,
    **where: Any,
) -> list[Row]:
    """Make the runs, and with `compare` each again without its table's part.

    Args:
        bundles: Those that are loaded already, by the names that the runs give them.
        where: The keywords of `run_tasks`.
    """
    bare = {
        name: [
            run.changed(**{TABLES[CONDITIONS[name].table].flag: True}) for run in runs if compare
        ]
        for name, runs in planned.items()
    }
    todo = [(name, run) for table in (planned, bare) for name in table for run in table[name]]
    names = {run.bundle for _, run in todo}
    loaded = {name: bundles.get(name) or load_bundle(name) for name in names}
    found = dict(zip(todo, run_tasks(partial(_judge, loaded), todo, **where), strict=True))
    return [
        Row(name, *(tuple(found[name, run] for run in table[name]) for table in (planned, bare)))
        for name in planned
    ]


def _run(condition: Condition, bundle: Bundle, base: Scenario, index: int, seed: int) -> Scenario:
    sign, errors, size = (-1) ** index, dict[str, Any](seed=seed), Size.of(bundle)
    if condition.payload:
        errors["payload"] = condition.payload * size.mass
    if condition.requests:
        speed, lean = condition.requests[index % len(condition.requests)]
        errors["speed"] = speed * size.speed
        if lean is not None:
            errors |= {"reference": str(lean), "duration": DURATION}
    if condition.slope:
        errors["slope"] = sign * condition.slope
    if condition.roughness:
        errors["roughness"] = condition.roughness * size.length
    if condition.pushes:
        first, second = condition.pushes[::sign]
        errors["pushes"] = hostile_pushes(bundle, first, second, seed)
    told = TRUE_HARDWARE if condition.told else None
    run = replace(base, reference="hostile", realistic=True, steps=None, foot_switches=False)
    return run.changed(hardware=told, **condition.settings, **errors)


def _judge(bundles: Mapping[str, Bundle], task: tuple[str, Scenario]) -> Verdict:
    name, scenario = task
    bundle, tolerance = bundles[scenario.bundle], CONDITIONS[name].tolerance
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TuningWarning)  # Poor hardware is slow on purpose.
        log = scenario.run(bundle)
    failure = scenario.failure(log, bundle)
    if tolerance and not failure:
        speed = _late_speed(log)
        if abs(speed - float(scenario.speed or 0)) > tolerance * Size.of(bundle).speed:
            failure = f"off its speed: it averaged {speed:.3f} m/s"
    since = log.time - max((time for time, _ in scenario.disturbances.pushes), default=math.inf)
    soon = (since >= BACK_WITHIN[0]) & (since <= BACK_WITHIN[1])
    back = bool(np.isin(log.mode[soon], (FOLLOWING, GUARDING)).any())
    stepped = log.torque[(log.mode == STEPPING) | (log.reason == Reason.CATCHING.text)]
    limited = int((np.abs(stepped) >= 0.99 * bundle.limits.torque).any(axis=1).sum())
    return Verdict(scenario, failure, torque_change(log), back, len(stepped), limited)


def _late_speed(log: Log) -> float:
    """Return the hip's mean speed in the second half of a run."""
    middle = len(log.time) // 2
    return float((log.hip[-1, 0] - log.hip[middle, 0]) / (log.time[-1] - log.time[middle]))
