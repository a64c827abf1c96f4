"""What each of the tick's safeguards earns: the same hard walks with it and without it.

Catch steps are off, since they would hide the falls that a safeguard prevents.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.sampling import sample_edge
from rabbit_safe.control.controller import Controller
from rabbit_safe.estimation.observer import Sensing
from rabbit_safe.simulator import (
    Constant,
    Disturbances,
    Log,
    Scenario,
    hostile_reference,
    make_plant,
    policies,
    random_reference,
    simulate,
    torque_change,
)
from rabbit_safe.simulator.references import Reference
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {},
    "traction control": {"traction": 0},
    "slow release": {"release_time": 0.0},
    "constraint tightening": {"caution": 0.0},
    "disturbance estimate": {"integral": 0},
    "estimator": {"sensing": Sensing(estimator=0)},
}
"""Each safeguard, and the fields of the tick's `Settings` that leave it out."""

HELD_LEAN = 0.1  # rad
MAX_WALKS = 10_000


def compare_safeguards(
    bundle: Bundle,
    count: int,
    duration: float,
    jobs: int | None = None,
    trials: Sequence[str] | None = None,
) -> list[dict[str, Any]]:
    """Make `count` walks of each of `trials`, or of all `TRIALS`, without each of `WITHOUT`.

    Returns a row of plain data for each pair, with the number of `falls` and three means:
    `outside` is the share of ticks with a negative margin, `torque_change` the RMS in N m from tick
    to tick, and `lean_error` how far the second half's mean lean is from the mean request.
    """
    if not 1 <= count <= MAX_WALKS:
        raise InputError(f"walks is {count}; it must be from 1 to {MAX_WALKS}")
    pairs = [(trial, name) for trial in trials or TRIALS for name in WITHOUT]
    tasks = [(*pair, seed) for pair in pairs for seed in range(count)]
    results = run_tasks(partial(_walk, bundle, duration), tasks, jobs=jobs, progress="walks")
    groups = zip(pairs, np.reshape(results, (len(pairs), count, -1)).swapaxes(1, 2), strict=True)
    return [
        {"trial": trial, "without": name, "falls": int(falls.sum())}
        | dict(
            zip(("outside", "torque_change", "lean_error"), np.mean(rest, 1).tolist(), strict=True)
        )
        for (trial, name), (falls, *rest) in groups
    ]


def _walk(bundle: Bundle, duration: float, task: tuple[str, str, int]) -> list[float]:
    trial, name, seed = task
    controller = Controller(
        bundle, qp="exact", governor=trial in ("hostile", "held"), catch_steps=False
    )
    controller.override(**WITHOUT[name])
    log = TRIALS[trial](controller, duration, seed)
    error = np.mean((log.alpha - log.reference)[len(log.time) // 2 :])
    return [
        log.fall is not None,
        float(np.mean(log.margin < 0)),
        torque_change(log),
        abs(float(error)),
    ]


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
    """Random references, with 3 ms of delay, ±5% masses and 1.5 units of white noise."""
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


def _realistic(
    reference: Reference | None, controller: Controller, duration: float, seed: int
) -> Log:
    """The realistic robot, of which the controller is told nothing. By default, hostile leans."""
    plant = Scenario(realistic=True).changed(seed=seed).make_plant(controller.bundle)
    reference = reference or hostile_reference(1.5, duration, seed)
    return simulate(controller, plant, reference, duration, foot_switches=True)


TRIALS: dict[str, Callable[[Controller, float, int], Log]] = {
    "adversary": _adversary,
    "noisy": _noisy,
    "soft": _soft,
    "hostile": partial(_realistic, None),
    "held": partial(_realistic, Constant(HELD_LEAN)),
}
