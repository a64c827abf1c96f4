"""Polynomials in `(s, z0, z1, z2)` whose coefficients are affine in a program's unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike, NDArray

from rabbit_safe.model.arrays import Array

Whole = NDArray[np.int64]
_PLACES = 16 ** np.arange(4)  # Packs four exponents into one number.


_TURNS = np.outer(np.arange(1, 2**14), 1.1673039782614187 ** -np.arange(1.0, 5))
BOX_POINTS: Array = 2.0 * np.modf(_TURNS)[0] - 1
"""Points spread evenly over [-1, 1]⁴: multiples of the powers of the root of x⁵ = x + 1."""


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The sum over `k` of `weights[k] x[unknowns[k]] s^a z0^b z1^c z2^d`.

    `(a, b, c, d)` is `powers[k]`, and `x[0]` is 1, so unknown 0 marks a known term. One factor of
    a product must be known.
    """

    powers: Whole
    unknowns: Whole
    weights: Array

    __array_ufunc__ = None  # A NumPy scalar on the left defers to the methods below.

    @staticmethod
    def known(powers: Whole, weights: ArrayLike) -> Polynomial:
        """Return the polynomial with these (n, 4) exponents and (n,) coefficients."""
        return Polynomial(powers, np.zeros(len(powers), np.int64), np.asarray(weights, float))

    @staticmethod
    def from_table(table: Array) -> Polynomial:
        """Undo `table`."""
        return Polynomial.known(np.argwhere(table), table[table != 0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self._bytes() == other._bytes()

    def __hash__(self) -> int:
        return hash(self._bytes())

    def _bytes(self) -> bytes:
        return self.powers.tobytes() + self.unknowns.tobytes() + self.weights.tobytes()

    def __add__(self, other: Polynomial | float) -> Polynomial:
        return total([self, other])

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return self + -other

    def __rsub__(self, other: float) -> Polynomial:
        return -self + other

    def __neg__(self) -> Polynomial:
        return self * -1.0

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        if not isinstance(other, Polynomial):
            return Polynomial(self.powers, self.unknowns, self.weights * other)
        if self.unknowns.any() and other.unknowns.any():
            raise ValueError("a product of two unknown polynomials is not affine in the unknowns")
        i, j = np.indices((len(self.weights), len(other.weights))).reshape(2, -1)
        return _merged(
            self.powers[i] + other.powers[j],
            self.unknowns[i] + other.unknowns[j],
            self.weights[i] * other.weights[j],
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def derivative(self, axis: int) -> Polynomial:
        """Return the derivative by variable number `axis`."""
        powers = self.powers.copy()
        powers[:, axis] = np.maximum(powers[:, axis] - 1, 0)
        return _merged(powers, self.unknowns, self.weights * self.powers[:, axis])

    def at(self, axis: int, value: float) -> Polynomial:
        """Return the polynomial with variable number `axis` held at `value`."""
        powers = self.powers.copy()
        powers[:, axis] = 0
        return _merged(powers, self.unknowns, self.weights * float(value) ** self.powers[:, axis])

    def compose(self, arguments: Sequence[Polynomial]) -> Polynomial:
        """Return the polynomial of four known polynomials."""
        terms = []
        for powers in np.unique(self.powers, axis=0):
            rows = (self.powers == powers).all(axis=1)
            term = Polynomial(0 * self.powers[rows], self.unknowns[rows], self.weights[rows])
            for axis in np.repeat(range(4), powers):
                term = term * arguments[axis]
            terms.append(term)
        return total(terms)

    def given(self, x: Array) -> Polynomial:
        """Return the known polynomial that this one is at the solution `x`."""
        return _merged(self.powers, 0 * self.unknowns, self.weights * x[self.unknowns])

    def __call__(self, points: Array) -> Array:
        """Return the known part's values at (N, 4) points."""
        table = self.table(self.powers.max(axis=0, initial=0) + 1)
        s, z0, z1, z2 = (polyvander(x, n - 1) for x, n in zip(points.T, table.shape, strict=True))
        left = (s[:, :, None] * z0[:, None]).reshape(len(points), table[:, :, 0, 0].size)
        rest = np.tensordot(left, table.reshape(-1, *table.shape[2:]), 1)
        return np.einsum("ncd,nc,nd->n", rest, z1, z2)

    def mean(self, points: Array, weights: Array | float = 1.0) -> Polynomial:
        """Return the mean of `weights` times the polynomial over (N, 4) points, as a constant."""
        means = (monomial_values(self.powers, points).T * weights).mean(axis=1)
        return _merged(0 * self.powers, self.unknowns, self.weights * means)

    def table(self, shape: Whole) -> Array:
        """Return the known coefficients as an array with one axis for each variable."""
        table = np.zeros(shape)
        np.add.at(table, tuple(self.powers.T), self.weights * (self.unknowns == 0))
        return table

    @property
    def degree(self) -> int:
        """The total degree."""
        return int(self.powers.sum(axis=1).max(initial=0))


def total(terms: Sequence[Polynomial | float]) -> Polynomial:
    """Return the sum of polynomials and numbers."""
    parts = [term if isinstance(term, Polynomial) else ONE * term for term in terms] or [ONE * 0]
    return _merged(
        np.concatenate([part.powers for part in parts]),
        np.concatenate([part.unknowns for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def monomials(degree: int, axes: Sequence[int] = (1, 2, 3), phase_degree: int = 0) -> Whole:
    """Return the exponents up to total `degree` in `axes`, each times 1, s, ... s^phase_degree."""
    ranges = [range(degree + 1 if axis in axes else 1) for axis in range(4)]
    rows = [row for row in product(*ranges) if sum(row) <= degree]
    return np.array([(a + k, *rest) for k in range(phase_degree + 1) for a, *rest in rows])


def places(powers: Whole, among: Whole) -> Whole:
    """Return the row of `among` that holds each row of `powers`."""
    order = np.argsort(among @ _PLACES)
    return order[np.searchsorted(among @ _PLACES, powers @ _PLACES, sorter=order)]


def monomial_values(powers: Whole, points: Array) -> Array:
    """Return each monomial at each of the (N, 4) points, shape (N, n)."""
    table = polyvander(points, int(powers.max(initial=0)))
    s, z0, z1, z2 = (table[:, axis, powers[:, axis]] for axis in range(4))
    return s * z0 * z1 * z2


def _merged(powers: Whole, unknowns: Whole, weights: Array) -> Polynomial:
    keys = powers @ _PLACES + (unknowns << 16)
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(groups, weights, len(first))
    kept = sums != 0
    return Polynomial(powers[first[kept]], unknowns[first[kept]], sums[kept])


ONE = Polynomial.known(np.zeros((1, 4), np.int64), np.ones(1))
VARIABLES = tuple(Polynomial.known(row[None], np.ones(1)) for row in np.eye(4, dtype=np.int64))
"""The polynomials s, z0, z1 and z2."""
