"""The torques that are on their way: sent, and not yet acting.

A delay and a drive's lag are modelled together, as a chain of equal first-order lags with the same
mean. That takes any delay at any tick, in a memory of fixed size.
"""

from math import factorial
from typing import Any, NamedTuple

import casadi as ca

from rabbit_safe.tracing.symbols import FOUR, Symbol, Vector, column, entries

_STAGES = 4
_INSTANT = 1e-12  # s


class Drives(NamedTuple):
    """The last tick's four torques, and the output of each lag of the chain."""

    sent: Vector = FOUR
    stages: Vector = (FOUR,) * _STAGES


def advance(drives: Drives, delay: Symbol, dt: Symbol) -> tuple[Drives, Vector]:
    """Hold the sent torques for `dt` s. Return the drives then, and the mean torques that acted."""
    sent, lags = column(drives.sent), dt * _STAGES / ca.fmax(delay, _INSTANT)
    weights = [ca.exp(-lags) * lags**k / factorial(k) for k in range(_STAGES)]
    gaps = [column(stage) - sent for stage in drives.stages]
    stages = [sent + sum(weights[j] * gaps[k - j] for j in range(k + 1)) for k in range(_STAGES)]
    later = Drives(drives.sent, [entries(stage) for stage in stages])
    # What went in and is no longer on its way has acted.
    arrived = (_mean(drives) - _mean(later)) * delay / ca.fmax(dt, _INSTANT)
    return later, entries(sent + arrived)


def coming(drives: Drives, delay: Symbol, horizon: Symbol) -> Vector:
    """Return the mean torques over the next `horizon` s, which is at least the delay."""
    share = delay / ca.fmax(horizon, _INSTANT)
    return entries(share * _mean(drives) + (1 - share) * column(drives.sent))


def _mean(drives: Drives) -> Any:
    return sum(column(stage) for stage in drives.stages) / _STAGES
