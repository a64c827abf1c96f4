"""What each of the tick's safeguards earns: the same hard walks with it and without it."""

from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.sampling import sample_edge
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.gains import Gains
from rabbit_safe.simulator import (
    Constant,
    Disturbances,
    Log,
    make_plant,
    policies,
    random_reference,
    simulate,
)
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

WITHOUT = {
    "nothing": Gains(),
    "traction control": Gains(),
    "slow release": Gains(release_time=0.0),
    "constraint tightening": Gains(caution=0.0),
}
MAX_WALKS = 10_000


def compare_safeguards(
    bundle: Bundle, count: int, duration: float, jobs: int | None = None
) -> list[dict[str, Any]]:
    """Make `count` walks of each of `TRIALS` without each of `WITHOUT`, with the governor off.

    Returns a row of plain data for each pair. `outside` is the mean share of ticks with a negative
    margin.
    """
    if not 1 <= count <= MAX_WALKS:
        raise InputError(f"walks is {count}; it must be from 1 to {MAX_WALKS}")
    pairs = [(trial, name) for trial in TRIALS for name in WITHOUT]
    tasks = [(*pair, seed) for pair in pairs for seed in range(count)]
    results = run_tasks(partial(_walk, bundle, duration), tasks, jobs=jobs, progress="walks")
    groups = zip(pairs, np.reshape(results, (-1, count, 2)).swapaxes(1, 2), strict=True)
    return [
        {"trial": trial, "without": name, "falls": int(falls.sum()), "outside": outside.mean()}
        for (trial, name), (falls, outside) in groups
    ]


def _walk(bundle: Bundle, duration: float, task: tuple[str, str, int]) -> list[float]:
    trial, name, seed = task
    controller = Controller(bundle, qp="exact", gains=WITHOUT[name], governor=False)
    controller.override(traction=name != "traction control")
    log = TRIALS[trial](controller, duration, seed)
    return [log.fall is not None, float(np.mean(log.margin < 0))]


def _adversary(controller: Controller, duration: float, seed: int) -> Log:
    """The ideal robot, for two steps from the set's edge."""
    bundle = controller.bundle
    (q,), (dq,) = bundle.lift(sample_edge(bundle, 1, np.random.default_rng(seed)))
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    return simulate(
        controller,
        plant,
        Constant(0.0),
        duration,
        steps=2,
        start=(q, dq),
        policy=policies.adversary,
    )


def _noisy(controller: Controller, duration: float, seed: int) -> Log:
    """Random references, with 3 ms of delay, ±5% masses and 1.5 times the realistic noise."""
    bundle, rough = (
        controller.bundle,
        Disturbances(delay=0.003, noise=1.5, mass_error=0.05, seed=seed),
    )
    plant = make_plant("rigid", bundle.robot, bundle.limits, rough)
    return simulate(controller, plant, random_reference(1.5, duration, seed), duration)


def _soft(controller: Controller, duration: float, seed: int) -> Log:
    """Random references on MuJoCo at 1e5 N/m, with 3 ms of delay and a torso 1 kg heavier."""
    bundle, heavy = controller.bundle, Disturbances(delay=0.003, payload=1.0)
    plant = make_plant("mujoco", bundle.robot, bundle.limits, heavy, stiffness=1e5)
    return simulate(controller, plant, random_reference(1.5, duration, seed), duration)


TRIALS = {"adversary": _adversary, "noisy": _noisy, "soft": _soft}
