"""The push margin, checked by pushing the simulated robot."""

from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.control.push import PushEstimator, PushMargin
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import Disturbances, Scenario
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

MULTIPLES = (1.0, 2.0)
"""Each state is pushed by these multiples of its estimate."""

MAX_STATES = 10_000

_STEPS, _LONGEST = 4, 10.0  # A push is survived if this many steps follow, or this many seconds.


def check_pushes(
    bundle: Bundle, count: int, plant: str = "rigid", seed: int = 0, jobs: int | None = None
) -> list[dict[str, Any]]:
    """Push `count` states of the gait and `count` of the whole set, each way, and count the falls.

    After the push the reference asks for the lean that the robot had. `falls` has a count for
    each of `MULTIPLES`, so the first says how often the estimate errs on the unsafe side.
    `falls_foreseen` counts those that the controller announced, `median_warning` seconds ahead.
    """
    if not 1 <= count <= MAX_STATES:
        raise InputError(f"states is {count}; it must be from 1 to {MAX_STATES}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be a whole number, zero or more")
    rng, estimator = np.random.default_rng(seed), PushEstimator(bundle)
    theta = rng.uniform(*bundle.theta_range, count)
    on_gait = np.column_stack([theta, bundle.manifold.gait.phase_rate(theta), np.zeros((count, 2))])
    rows, trials = [], []
    for group, states in (("gait", on_gait), ("set", sample_set(bundle, count, rng))):
        estimates = np.array([estimator.estimate(state) for state in states]).T
        for direction, sign, sizes in zip(PushMargin._fields, (1, -1), estimates, strict=True):
            median = float(np.median(sizes))
            rows.append({"states": group, "direction": direction, "median_estimate": median})
            trials += [
                (state, float(sign * multiple * size))
                for multiple in MULTIPLES
                for state, size in zip(states, sizes, strict=True)
            ]
    warnings = run_tasks(partial(_warning, bundle, plant), trials, jobs=jobs, progress="pushes")
    return [
        {
            **row,
            "pushes": count,
            "multiples": MULTIPLES,
            "falls": (times >= 0).sum(axis=1).tolist(),
            "falls_foreseen": int((times > 0).sum()),
            "median_warning": float(np.median(times[times > 0])) if (times > 0).any() else None,
        }
        for row, times in zip(rows, np.reshape(warnings, (len(rows), -1, count)), strict=True)
    ]


def _warning(bundle: Bundle, plant: str, trial: tuple[Array, float]) -> float:
    """Return how long before its fall the controller stopped, in s; -1 if it did not fall."""
    state, impulse = trial
    scenario = Scenario(
        str(state[2]),
        qp="exact",
        duration=_LONGEST,
        steps=_STEPS,
        start=tuple(state.tolist()),
        plant=plant,
        disturbances=Disturbances(pushes=((0.0, impulse),)),
    )
    log = scenario.run(bundle)
    if log.fall is None:
        return -1.0
    return log.fall.time - float(log.time[log.mode == STOPPED].min(initial=log.fall.time))
