"""The array types of the package, and the shape check for batches of reduced states."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rabbit_safe.support.errors import InputError

Array = NDArray[np.float64]

Index = NDArray[Any]
"""Positions in an array, or a mask over it."""


def reduced_states(x: ArrayLike) -> Array:
    """Return `x` as an (N, 4) array; one state of shape (4,) counts as N = 1."""
    states = np.atleast_2d(np.asarray(x, dtype=float))
    if states.ndim != 2 or states.shape[1] != 4:
        raise InputError(
            f"x has shape {np.shape(x)}; it must be (N, 4): theta, dtheta, alpha, dalpha"
        )
    return states
