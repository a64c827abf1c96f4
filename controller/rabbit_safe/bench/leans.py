"""How well the governor holds a requested lean, and gives it up again, on the full model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.simulator import Log, Waypoints, make_plant, simulate
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

REQUESTS = tuple(k / 10 for k in range(-11, 10))

LIMITS = {"shortfall": 0.02, "ripple": 0.05, "overshoot": 0.1, "left_over": 0.05}
"""The largest wanted value of each measure of a held lean, in rad."""

BRIEF_LEAN, BRIEF_TIME, BRIEF_REACH = 0.3, 0.6, 0.18
"""A request of so many rad for so many seconds should reach the third."""

_SETTLED, _RETURN = 5.0, 2.5  # s


def hold_leans(
    bundle: Bundle, requests: Sequence[float], hold: float, jobs: int | None = None
) -> list[dict[str, Any]]:
    """Hold each request for `hold` seconds, return to zero, and give a row of plain data for each.

    From 5 s on, `shortfall` is how far the mean lean is from the request cut to the bundle's
    range, and `ripple` is peak to peak. `overshoot` is the furthest past the request or to the
    other side of zero, and `left_over` the lean 2.5 s after the return.
    """
    if not hold > _SETTLED:
        raise InputError(f"hold is {hold:g}; it must be more than {_SETTLED:g} s")
    return run_tasks(partial(_hold, bundle, hold), requests, jobs=jobs, progress="leans")


def brief_reach(bundle: Bundle) -> list[float]:
    """Return the lean that a brief request reaches, back and forward, as positive numbers."""
    walks = ((side, _walk(bundle, side * BRIEF_LEAN, BRIEF_TIME)) for side in (-1, 1))
    return [float((side * log.alpha).max()) for side, log in walks]


def _walk(bundle: Bundle, request: float, hold: float) -> Log:
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    reference = Waypoints((hold, hold), (request, 0.0))
    return simulate(Controller(bundle, qp="exact"), plant, reference, hold + _RETURN)


def _hold(bundle: Bundle, hold: float, request: float) -> dict[str, Any]:
    log, target = _walk(bundle, request, hold), float(np.clip(request, *bundle.lean_range))
    row = {"request": request, "target": target, "fall": log.summary()["fall"]}
    if log.fall:
        return row
    held = log.alpha[(log.time >= _SETTLED) & (log.time < hold)]
    allowed = log.alpha.clip(min(request, 0.0), max(request, 0.0))
    return row | {
        "shortfall": abs(float(held.mean()) - target),
        "ripple": float(np.ptp(held)),
        "overshoot": float(np.abs(log.alpha - allowed).max()),
        "left_over": abs(float(log.alpha[-1])),
    }
