"""Keeping the foot's grip where the pitch acceleration alone cannot, by changing the torques."""

import numpy as np

from rabbit_safe.model.arrays import Array

_PASSES = 6
_DAMPING = 1e-3 * np.eye(4)  # (N per N m)²; a torque with less effect is left alone.
_TOLERANCE = 1.0  # N, out of the force reserve


def gripping_torque(wanted: Array, limits: Array, grip: Array) -> Array:
    """Return four torques near `wanted` and within `limits` that keep the grip, or come closest.

    Each row of `grip`, (N, 5), is four slopes and an offset: the room in N on one side of a
    friction cone. Each pass makes the least change, to the torques that are not yet at their
    limits, that mends every side that has lacked room.
    """
    best = torque = np.nan_to_num(wanted).clip(-limits, limits)
    slopes, least = grip[:, :4], np.inf
    tight, free = np.zeros(len(grip), bool), np.ones(4, bool)
    for _ in range(_PASSES):
        lack = -grip[:, 4] - slopes @ torque
        if (worst := lack.max()) < least:
            best, least = torque, worst
        if not _TOLERANCE < worst < np.inf:
            break
        tight |= lack > 0.0
        rows = slopes[tight] * free
        moved = torque + np.linalg.solve(rows.T @ rows + _DAMPING, lack[tight] @ rows)
        free &= np.abs(moved) < limits + 1e-9
        torque = np.minimum(np.maximum(moved, -limits), limits)
    return best
