"""The monomials in four variables, listed by rising degree: 1, then x0 to x3, then the rest.

The search keeps a polynomial as the flat array of its coefficients in this order. A divisor always
comes earlier, so a shorter array is a polynomial of lower degree.
"""

from functools import cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from rabbit_offline.verify.enclosure import Enclosure, round_up
from rabbit_safe.model.arrays import Array

DEGREE = 26
"""The highest total degree that a flat polynomial keeps. The list goes one degree further."""

QUADRATIC, CUBIC = 15, 35
"""The lengths of polynomials of these degrees. No flat polynomial is shorter than a cubic."""


class Monomials(NamedTuple):
    """Tables with a column for each monomial.

    Attributes:
        powers: The power of each variable, (4, N).
        down, up: The monomial's place after dividing or multiplying by each variable, (4, N).
        floor: The monomial's least value on the cube: 0 if every power is even, else -1.
        halves: `[side, n, k]` is the coefficient of `x^k` in `((x - 1) / 2)^n` for side 0, and in
            `((x + 1) / 2)^n` for side 1. Each is an exact float.
    """

    powers: Any
    down: Any
    up: Any
    floor: Array
    halves: Array


@cache
def monomials() -> Monomials:
    """Return the tables."""
    size = DEGREE + 2
    powers = np.argwhere(sum(np.ix_(*[np.arange(size)] * 4)) < size)[::-1]
    powers = powers[np.argsort(powers.sum(axis=1), kind="stable")]
    places = np.zeros((size + 1,) * 4, np.uint32)
    places[tuple(powers.T)] = np.arange(len(powers))
    down, up = (
        np.array([places[tuple((powers + step).T)] for step in sign * np.eye(4, dtype=int)])
        for sign in (-1, 1)
    )
    halves = np.array([np.eye(size)] * 2)
    for table, shift in zip(halves, (-0.5, 0.5), strict=True):
        for n in range(1, size):
            table[n, : n + 1] = np.convolve(table[n - 1, :n], (shift, 0.5))
    floor = np.where((powers % 2).any(axis=1), -1.0, 0.0)
    return Monomials(np.ascontiguousarray(powers.T, np.uint32), down, up, floor, halves)


def flatten(function: Enclosure) -> tuple[Array, float]:
    """Return the flat polynomial and its error, which takes in any term above `DEGREE`."""
    coefficients, powers = function.coefficients, monomials().powers
    degrees = sum(np.ix_(*map(np.arange, coefficients.shape)))
    top = min(max(int(np.max(degrees * (coefficients != 0))), 3), DEGREE)
    listed = powers[:, : comb(top + 4, 4)]
    present = (listed < np.array(coefficients.shape)[:, None]).all(axis=0)
    flat = np.zeros(listed.shape[1])
    flat[present] = coefficients[tuple(listed[:, present])]
    return flat, float(round_up(function.error + np.abs(coefficients[degrees > top]).sum()))
