"""Keeping the foot's grip where the pitch acceleration alone cannot, by changing the torques."""

import numpy as np

from rabbit_safe.arrays import Array

_PROJECTIONS = 12
_TOLERANCE = 1.0  # N, out of the force reserve


def gripping_torque(wanted: Array, limits: Array, grip: Array) -> Array:
    """Return four torques near `wanted` and within `limits` that keep the grip, or come closest.

    Each row of `grip`, (N, 5), is four slopes and an offset: the room in N on one side of a
    friction cone. Each projection mends the sides that lack room, by the torques that have some.
    """
    best = torque = np.nan_to_num(wanted).clip(-limits, limits)
    slopes, least = grip[:, :4], np.inf
    for _ in range(_PROJECTIONS):
        lack = np.maximum(-grip[:, 4] - slopes @ torque, 0.0)
        if lack.max() < least:
            best, least = torque, lack.max()
        direction = lack @ slopes
        direction *= torque * np.sign(direction) < limits
        if least < _TOLERANCE or not direction @ direction > 1e-12:
            break
        step = (lack @ lack) / (direction @ direction) * direction
        torque = np.minimum(np.maximum(torque + step, -limits), limits)
    return best
