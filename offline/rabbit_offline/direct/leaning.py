"""The walks that a held pitch reference settles into, which the set should leave unguarded.

Past a certain lean the motors cannot keep the torso still all through the step. The saturated
pitch PD then lets it give a little, and holds more lean on average than any constant lean would.
"""

from typing import NamedTuple

import numpy as np

from rabbit_offline.direct.tables import Tables
from rabbit_offline.reduced import MIN_PHASE_RATE, ReducedModel
from rabbit_safe.control.gains import Gains
from rabbit_safe.model.arrays import Array

_REFERENCES = 0.004 * np.arange(-150, 151)  # rad
_POINTS, _STEPS = 65, 25
_SLACK = 0.01  # of each limit, which the fit keeps clear too


class Walks(NamedTuple):
    """Settled steps: `y[k]` is (3, len(theta)), and `lean[k]` its mean lean over time."""

    theta: Array
    y: Array
    lean: Array


def leaning_walks(model: ReducedModel, tables: Tables) -> Walks:
    """Walk under many constant references at once, and return the walks that keep the limits."""
    theta, spacing = np.linspace(*model.theta_range, _POINTS, retstep=True)
    gains, alive = Gains(), np.ones(len(_REFERENCES), bool)
    pace = model.terms(theta[0], 0.0).inertia * model.manifold.gait.phase_rates[0]
    start = np.outer((0.0, 0.0, pace), alive)

    def slope(at: float, y: Array) -> tuple[Array, Array]:
        """Return dy/dtheta and dtheta, and mark the walks that break a limit here."""
        local = tables.at(np.full(len(alive), at), y)
        wanted = gains.pitch_kp * (_REFERENCES - y[0]) - gains.pitch_kd * y[1]
        bound = (_SLACK - local.slack) / np.where(local.gain == 0, 1e-12, local.gain)
        lower = np.where(local.gain >= 0, bound, -np.inf).max(axis=0)
        upper = np.where(local.gain < 0, bound, np.inf).min(axis=0)
        alive[(lower > upper) | (local.dtheta < tables.slowest) | (local.room < 0)] = False
        rates = np.where(alive, [y[1], wanted.clip(lower, upper), local.moment], 0.0)
        return rates / np.maximum(local.dtheta, MIN_PHASE_RATE), local.dtheta

    for _ in range(_STEPS):
        path, paces = [start], []
        for at in theta[:-1]:
            first, dtheta = slope(at, path[-1])
            middle, _ = slope(at + spacing / 2, path[-1] + spacing / 2 * first)
            path.append(path[-1] + spacing * middle)
            paces.append(dtheta)
        start = np.where(alive, tables.after_impact(path[-1], slope(theta[-1], path[-1])[1]), start)
    y = np.transpose(path, (2, 1, 0))[alive]
    times = 1 / np.transpose(paces)[alive]
    return Walks(theta, y, (y[:, 0, :-1] * times).sum(axis=1) / times.sum(axis=1))
