"""What each of the tick's safeguards earns: the same rough walks with it and without it."""

from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.gains import Gains
from rabbit_safe.model.errors import InputError
from rabbit_safe.simulator import Disturbances, make_plant, random_reference, simulate
from rabbit_safe.stress.parallel import run_tasks

WITHOUT = {
    "nothing": Gains(),
    "traction control": Gains(),
    "slow release": Gains(release_time=0.0),
    "constraint tightening": Gains(caution=0.0),
}
MAX_WALKS = 10_000


def compare_safeguards(
    bundle: Bundle, count: int, duration: float, plant: str = "rigid", jobs: int | None = None
) -> list[dict[str, Any]]:
    """Make `count` walks without each of `WITHOUT`, and return one row of plain data for each.

    The walks have random references up to ±1.5 rad with no governor, 3 ms of delay, ±5% masses and
    1.5 times the realistic noise. `outside` is the share of ticks with a negative margin, and
    `tracking_error` the mean RMS error in rad, which shows what a safeguard costs.
    """
    if not 1 <= count <= MAX_WALKS:
        raise InputError(f"walks is {count}; it must be from 1 to {MAX_WALKS}")
    tasks = [(name, seed) for name in WITHOUT for seed in range(count)]
    results = run_tasks(partial(_walk, bundle, duration, plant), tasks, jobs=jobs, progress="walks")
    groups = zip(WITHOUT, np.reshape(results, (-1, count, 3)).swapaxes(1, 2), strict=True)
    return [
        {
            "without": name,
            "walks": count,
            "falls": int(falls.sum()),
            "outside": outside.mean(),
            "tracking_error": error.mean(),
        }
        for name, (falls, outside, error) in groups
    ]


def _walk(bundle: Bundle, duration: float, plant: str, task: tuple[str, int]) -> list[float]:
    name, seed = task
    controller = Controller(bundle, qp="exact", gains=WITHOUT[name], governor=False)
    if name == "traction control":  # After q, dq and the stance leg come the wanted torques.
        controller.law.keep_traction = lambda *numbers: list(numbers[11:15])
    rough = Disturbances(delay=0.003, noise=1.5, mass_error=0.05, seed=seed)
    robot = make_plant(plant, bundle.robot, bundle.limits, rough)
    log = simulate(controller, robot, random_reference(1.5, duration, seed), duration)
    return [log.fall is not None, float(np.mean(log.margin < 0)), log.summary()["tracking_error"]]
