"""The periodic walks that a constant lean settles into."""

import numpy as np
from scipy.integrate import cumulative_simpson

from rabbit_offline.reduced import MIN_PHASE_RATE, ReducedModel, features
from rabbit_safe.model.arrays import Array


def steady_walk(model: ReducedModel, alpha: float, points: int = 65) -> Array | None:
    """Return the reduced states, (points, 4), of the periodic step at this lean.

    Half the squared momentum gains a fixed amount over a step and keeps a fixed share at the
    impact, so the fixed point is explicit. Returns None if that walk would stall, or would break
    the limits that a certificate must keep.
    """
    theta = np.linspace(*model.theta_range, points)
    terms = model.terms(theta, alpha)
    gained = cumulative_simpson(terms.inertia * terms.moment, x=theta, initial=0)
    kept = (model.reset(alpha).ratio[0] * terms.inertia[0] / terms.inertia[-1]) ** 2
    energy = gained + kept * gained[-1] / (1 - kept)
    dtheta = np.sqrt(2 * np.maximum(energy, 0)) / terms.inertia
    slack = (model.input_slack(terms) * features(dtheta, 0.0, 0.0)).sum(axis=1)
    if min(dtheta.min() - MIN_PHASE_RATE, slack.min(), model.pose_slack(theta, alpha).min()) < 0:
        return None
    return np.column_stack([theta, dtheta, np.full(points, alpha), np.zeros(points)])


def steady_lean_range(model: ReducedModel) -> tuple[float, float]:
    """Return the furthest constant lean, back and forward, that has a `steady_walk`."""
    ends = []
    for beyond in (-1.5, 1.5):
        within = 0.0
        for _ in range(12):
            middle = (within + beyond) / 2
            if steady_walk(model, middle) is None:
                beyond = middle
            else:
                within = middle
        ends.append(within)
    return ends[0], ends[1]
