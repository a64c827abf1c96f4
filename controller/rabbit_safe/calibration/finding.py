"""A fitted value with its uncertainty."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rabbit_safe.model.arrays import Array

_CONFIDENCE = 0.99


class Finding(NamedTuple):
    """A value, and how far from it the truth may lie on either side.

    The uncertainty is a 99% interval from the scatter between steps, plus a bound on the errors
    that are the same in every step.
    """

    value: float
    uncertainty: float


def scatter(without_each: Array) -> Array:
    """Return the half-width of the interval, from fits that each left out one step (a jackknife).

    Samples within a step are correlated, so it is the steps that are counted.
    """
    count = len(without_each)
    error = math.sqrt(count - 1) * np.std(without_each, axis=0)
    return stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * error
