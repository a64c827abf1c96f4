"""Keeping the foot's grip where the pitch acceleration alone cannot, by changing the torques."""

import numpy as np

from rabbit_safe.arrays import Array

_PROJECTIONS = 20
_TOLERANCE = 0.5  # N, out of the force reserve


def gripping_torque(wanted: Array, limits: Array, grip: Array) -> Array:
    """Return four torques near `wanted` and within `limits` that keep the grip, if any do.

    Each row of `grip`, (N, 5), is four slopes and an offset: the room in N on one side of a
    friction cone. The worst side is mended in turn, by the torques that are not at their limits.
    """
    torque, slopes = np.nan_to_num(wanted).clip(-limits, limits), grip[:, :4]
    for _ in range(_PROJECTIONS):
        room = slopes @ torque + grip[:, 4]
        worst = room.argmin()
        free = slopes[worst] * (torque * np.sign(slopes[worst]) < limits)
        if not room[worst] < -_TOLERANCE or not free.any():
            break
        torque = np.minimum(
            np.maximum(torque - room[worst] * free / (free @ free), -limits), limits
        )
    return np.nan_to_num(torque)
