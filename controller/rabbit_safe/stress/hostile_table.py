"""Hostile runs of the realistic robot, condition by condition, with and without the estimator."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.simulator import Scenario, hostile_pushes, torque_change
from rabbit_safe.simulator.scenario import TRUE_HARDWARE
from rabbit_safe.stress.campaigns import MAX_RUNS
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

NAME = "realistic"
"""What `rabbit-safe stress` calls this table."""

_ROW_SEEDS = 4  # The random stream; the campaigns have those before it.


@dataclass(frozen=True)
class Condition:
    """One row of the table. Lengths and impulses are Rabbit's, and are scaled to other robots.

    Attributes:
        told: Whether the controller is told the delay and the rate lag.
        allowed: How many of its `runs` may fail.
        settings: Further fields of each `Scenario`.
        slope: In rad. It is uphill and downhill in turn.
        pushes: The two pushes, in N s. Every other run has them in the other order.
    """

    about: str
    told: bool = True
    runs: int = 30
    allowed: int = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    slope: float = 0.0
    roughness: float = 0.0
    pushes: tuple[float, ...] = ()


CONDITIONS = {
    "untold": Condition("realistic", told=False),
    "wide": Condition("realistic, rabbit-wide", told=False, settings={"bundle": "rabbit-wide"}),
    "no-switches": Condition(
        "realistic, no foot switches", told=False, settings={"no_foot_switches": True}
    ),
    "told": Condition("realistic", runs=200, allowed=0),
    "pushes": Condition("pushes of +4 and -6 N s", pushes=(4.0, -6.0)),
    "slope": Condition("a slope of ±0.03 rad", slope=0.03),
    "rough": Condition("a floor rough by ±1 cm", roughness=0.01),
    "poor": Condition("poor hardware", allowed=5, settings={"poor_hardware": True}),
}


@dataclass(frozen=True)
class Verdict:
    """How one hostile run went. `failure` is empty if it passed."""

    scenario: Scenario
    failure: str
    torque_change: float


@dataclass(frozen=True)
class Row:
    """A condition's runs, and the same runs without the estimator, if those were made."""

    name: str
    verdicts: tuple[Verdict, ...]
    compared: tuple[Verdict, ...] = ()

    @property
    def condition(self) -> Condition:
        return CONDITIONS[self.name]

    @property
    def allowed(self) -> int:
        """The failures that are allowed: the condition's share of the runs, rounded down."""
        return self.condition.allowed * len(self.verdicts) // self.condition.runs

    @property
    def passed(self) -> bool:
        """Whether no more runs failed than are allowed. The comparison does not count."""
        return len(failures(self.verdicts)) <= self.allowed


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
) -> dict[str, list[Scenario]]:
    """Return the runs of each row. More `runs` continue the same series.

    Args:
        base: What all runs share, such as the bundle's name and the QP's solver.
        names: Keys of `CONDITIONS`. By default all, but "wide" only beside the bundle `rabbit`.
    """
    if runs is not None and not 1 <= runs <= MAX_RUNS:
        raise InputError(f"runs is {runs}; for {NAME} it must be from 1 to {MAX_RUNS}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be a whole number, zero or more")
    usual = [name for name in CONDITIONS if name != "wide" or base.bundle == Scenario.bundle]
    planned = {}
    for name in names or usual:
        if name not in CONDITIONS:
            raise InputError(f"the row is {name!r}; it must be one of {', '.join(CONDITIONS)}")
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
    """Make the runs, and with `compare` each again without the estimator.

    Args:
        bundles: Those that are loaded already, by the names that the runs give them.
        where: The keywords of `run_tasks`.
    """
    bare = {
        name: [replace(run, no_estimator=True) for run in runs if compare]
        for name, runs in planned.items()
    }
    todo = [run for table in (planned, bare) for runs in table.values() for run in runs]
    names = {run.bundle for run in todo}
    loaded = {name: bundles.get(name) or load_bundle(name) for name in names}
    found = dict(zip(todo, run_tasks(partial(_judge, loaded), todo, **where), strict=True))
    return [
        Row(name, tuple(found[run] for run in runs), tuple(found[run] for run in bare[name]))
        for name, runs in planned.items()
    ]


def _run(condition: Condition, bundle: Bundle, base: Scenario, index: int, seed: int) -> Scenario:
    sign, errors = (-1) ** index, dict[str, Any](seed=seed)
    if condition.slope:
        errors["slope"] = sign * condition.slope
    if condition.roughness:
        errors["roughness"] = condition.roughness * Size.of(bundle).length
    if condition.pushes:
        first, second = condition.pushes[::sign]
        errors["pushes"] = hostile_pushes(bundle, first, second, seed)
    told = TRUE_HARDWARE if condition.told else None
    run = replace(base, reference="hostile", realistic=True, steps=None, foot_switches=False)
    return run.changed(hardware=told, **condition.settings, **errors)


def _judge(bundles: Mapping[str, Bundle], scenario: Scenario) -> Verdict:
    bundle = bundles[scenario.bundle]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TuningWarning)  # Poor hardware is slow on purpose.
        log = scenario.run(bundle)
    return Verdict(scenario, scenario.failure(log, bundle), torque_change(log))
