"""The periodic walks that a constant lean settles into."""

import numpy as np

from rabbit_offline.reduced.model import MIN_PHASE_RATE, ReducedModel, features
from rabbit_safe.bundle import leans
from rabbit_safe.model.arrays import Array


def steady_walk(model: ReducedModel, alpha: float, points: int = 65) -> Array | None:
    """Return the reduced states, (points, 4), of the periodic step at this lean.

    Returns None if that walk would stall, or would break the limits that a certificate must keep.
    """
    theta, dtheta, *_ = leans.steady_walk(model.robot, model.manifold, alpha, points)
    terms = model.terms(theta, alpha)
    slack = (model.input_slack(terms) * features(dtheta, 0.0, 0.0)).sum(axis=1)
    if min(dtheta.min() - MIN_PHASE_RATE, slack.min(), model.pose_slack(theta, alpha).min()) < 0:
        return None
    states = np.column_stack([theta, dtheta, np.full(points, alpha), np.zeros(points)])
    return model.manifold.from_step_phase(states)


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
