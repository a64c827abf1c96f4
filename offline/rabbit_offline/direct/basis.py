"""The functions that the direct fit searches: splines in theta times polynomials in `y`."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from scipy.interpolate import BSpline

from rabbit_safe.model.arrays import Array, Index

SPLINE_DEGREE = 2
"""Quadratic splines keep the margin's rate continuous at the knots."""


@dataclass(frozen=True, eq=False)
class Basis:
    """Monomials of `w = frame (y - centre)`, lowest degree first, with spline coefficients.

    A function is a matrix with a row for each spline and a column for each monomial. One of lower
    degree just has fewer columns.
    """

    knots: Array
    degree: int
    centre: Array
    frame: Array
    spline_degree: int = SPLINE_DEGREE

    @property
    def active(self) -> int:
        """How many splines are not zero on each interval."""
        return self.spline_degree + 1

    @cached_property
    def exponents(self) -> list[tuple[int, ...]]:
        """The power of each of the three variables, for each monomial."""
        powers = itertools.product(range(self.degree + 1), repeat=3)
        return sorted((p for p in powers if sum(p) <= self.degree), key=sum)

    @cached_property
    def splines(self) -> BSpline:
        """Called with (N,) phases, this returns every spline's value, (N, number of splines)."""
        knots = np.pad(self.knots, self.spline_degree, mode="edge")
        return BSpline(knots, np.eye(len(self.knots) + self.spline_degree - 1), self.spline_degree)

    @cached_property
    def derivatives(self) -> Array:
        """`coefficients @ derivatives[i]` are the coefficients of the derivative by `y[i]`."""
        by_w = np.zeros((3, len(self.exponents), len(self.exponents)))
        for row, powers in enumerate(self.exponents):
            for axis in np.flatnonzero(powers):
                by_w[axis, row, self._lowered(powers, int(axis))] = powers[axis]
        return np.tensordot(self.frame.T, by_w, 1)

    def size(self, degree: int) -> int:
        """Return how many monomials have at most this degree."""
        return comb(degree + 3, 3)

    def degree_of(self, coefficients: Array) -> int:
        """Return the degree of a function with so many columns."""
        return next(n for n in itertools.count() if self.size(n) >= coefficients.shape[1])

    def interval(self, theta: Array) -> Index:
        """Return the interval of each phase, which is also its first spline that is not zero."""
        return np.searchsorted(self.knots[1:-1], theta, side="right")

    def monomials(self, y: Array) -> Array:
        """Return every monomial at the points `y`, (3, N), as (number of monomials, N)."""
        w = self.frame @ (y - self.centre[:, None])
        values = np.empty((len(self.exponents), y.shape[1]))
        values[0] = 1.0
        for row, (axis, lower) in enumerate(self._recipe, start=1):
            np.multiply(values[lower], w[axis], out=values[row])
        return values

    @cached_property
    def _recipe(self) -> list[tuple[int, int]]:
        axes = [int(np.argmax(powers)) for powers in self.exponents[1:]]
        return [(a, self._lowered(p, a)) for a, p in zip(axes, self.exponents[1:], strict=True)]

    def _lowered(self, powers: tuple[int, ...], axis: int) -> int:
        return self.exponents.index(tuple(p - (k == axis) for k, p in enumerate(powers)))
