"""The push margin, checked by pushing the simulated robot."""

from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.arrays import Array
from rabbit_safe.bundle import Bundle
from rabbit_safe.errors import InputError
from rabbit_safe.parallel import run_tasks
from rabbit_safe.push import PushEstimator, PushMargin
from rabbit_safe.sampling import sample_set
from rabbit_safe.simulator import Disturbances, Scenario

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
    fell = run_tasks(partial(_falls, bundle, plant), trials, jobs=jobs, progress="pushes")
    falls = np.reshape(fell, (len(rows), len(MULTIPLES), count)).sum(axis=2).tolist()
    return [
        {**row, "pushes": count, "multiples": MULTIPLES, "falls": counts}
        for row, counts in zip(rows, falls, strict=True)
    ]


def _falls(bundle: Bundle, plant: str, trial: tuple[Array, float]) -> bool:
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
    return scenario.run(bundle).fall is not None
