"""Spreading the trials of standing over many robots and over processes."""

from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.simulator import Scenario
from rabbit_safe.stress.rig import Rig
from rabbit_safe.stress.standing import IMPULSE, SERIES, Trial
from rabbit_safe.support.parallel import run_tasks


class _Batch(NamedTuple):
    """The trials of one series that one robot makes in a row, from the trial `first` on."""

    series: str
    first: int
    trials: int
    scenario: Scenario


def run_series(
    bundle: Bundle,
    scenario: Scenario,
    runs: Mapping[str, int],
    per_robot: int | None = None,
    impulse: float = IMPULSE,
    **where: Any,
) -> dict[str, list[Trial]]:
    """Return so many trials of each series. They do not depend on the number of processes.

    Args:
        scenario: Gives the plant, the controller and the first robot's seed. Each further robot
            takes the next seed.
        per_robot: How many trials a robot makes before the next takes over; None is all.
        where: The keywords of `run_tasks`.
    """
    seed = scenario.disturbances.seed
    batches = [
        _Batch(name, first, min(per_robot or count, count - first), scenario.changed(seed=seed + k))
        for name, count in runs.items()
        for k, first in enumerate(range(0, count, per_robot or count))
    ]
    results: dict[str, list[Trial]] = {name: [] for name in runs}
    done = run_tasks(partial(_run_batch, bundle, impulse), batches, **where)
    for batch, trials in zip(batches, done, strict=True):
        results[batch.series] += trials
    return results


def _run_batch(bundle: Bundle, impulse: float, batch: _Batch) -> list[Trial]:
    name, first, count, scenario = batch
    options: dict[str, Any] = {"first": first} if name in ("leans", "pushes") else {}
    if name == "pushes":
        options["impulse"] = impulse
    rng = np.random.default_rng(scenario.disturbances.seed)
    trials = SERIES[name].trials(Rig.of(bundle, scenario), rng, **options)
    return list(islice(trials, count))
