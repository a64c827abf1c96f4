"""The push margin, checked by pushing the simulated robot."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.control.push import PushEstimator, PushMargin
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import Scenario
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

MULTIPLES = (1.0, 2.0, 4.0)
"""Each state is pushed by these multiples of its estimate."""

MAX_STATES = 10_000

_STEPS = 6  # A push is survived if the robot stays up for as long as the gait takes for these.


def check_pushes(
    bundle: Bundle,
    count: int,
    plant: str = "rigid",
    seed: int = 0,
    jobs: int | None = None,
    base: Scenario | None = None,
) -> list[dict[str, Any]]:
    """Push `count` states of the gait and `count` of the whole set, each way, and count the falls.

    After the push the reference asks for the lean that the robot had. `falls` has a count for
    each of `MULTIPLES`, so the first says how often the estimate errs on the unsafe side.
    `falls_foreseen` counts those that the controller announced, `median_warning` seconds ahead.
    `false_alarms` counts the pushes at which it gave up, although fighting on would have saved it.
    `base` chooses the robot and the controller, in place of `plant`.
    """
    if not 1 <= count <= MAX_STATES:
        raise InputError(f"states is {count}; it must be from 1 to {MAX_STATES}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be a whole number, zero or more")
    duration = _STEPS * bundle.pendulum.gait_time
    base = replace(base or Scenario(plant=plant), qp="exact", duration=duration)
    rng, estimator = np.random.default_rng(seed), PushEstimator(bundle, not base.no_catch_steps)
    theta = rng.uniform(*bundle.theta_range, count)
    on_gait = np.column_stack([theta, bundle.manifold.gait.phase_rate(theta), np.zeros((count, 2))])
    rows, trials = [], []
    for group, states in (("gait", on_gait), ("set", sample_set(bundle, count, rng))):
        estimates = np.array([estimator.estimate(state) for state in states]).T
        for direction, sign, sizes in zip(PushMargin._fields, (1, -1), estimates, strict=True):
            median = float(np.median(sizes))
            rows.append({"states": group, "direction": direction, "median_estimate": median})
            trials += [
                _pushed(base, state, float(sign * multiple * size), seed * count + k)
                for multiple in MULTIPLES
                for k, (state, size) in enumerate(zip(states, sizes, strict=True))
            ]
    found = run_tasks(partial(_warning, bundle), trials, jobs=jobs, progress="pushes")
    warnings, alarms = np.reshape(np.transpose(found), (2, len(rows), -1, count))
    return [
        {
            **row,
            "pushes": count,
            "multiples": MULTIPLES,
            "falls": (times >= 0).sum(axis=1).tolist(),
            "falls_foreseen": int((times > 0).sum()),
            "median_warning": float(np.median(times[times > 0])) if (times > 0).any() else None,
            "false_alarms": int(false.sum()),
        }
        for row, times, false in zip(rows, warnings, alarms, strict=True)
    ]


def _pushed(base: Scenario, state: Array, impulse: float, seed: int) -> Scenario:
    start = tuple(state.tolist())
    return base.changed(start=start, reference=repr(start[2]), pushes=((0.0, impulse),), seed=seed)


def _warning(bundle: Bundle, scenario: Scenario) -> tuple[float, bool]:
    """Return how long before its fall the controller stopped, in s, or -1 if it did not fall.

    Then comes whether it stopped where a controller that never gives up stays on its feet.
    """
    controller = scenario.make_controller(bundle)
    log = scenario.run(bundle, controller=controller)
    end, stopped = log.fall.time if log.fall else 0.0, log.time[log.mode == STOPPED]
    warning = end - float(stopped.min(initial=end)) if log.fall else -1.0
    controller.override(giving_up=0)
    return warning, bool(stopped.size) and scenario.run(bundle, controller=controller).fall is None
