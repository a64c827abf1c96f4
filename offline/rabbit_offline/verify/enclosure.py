"""Taylor models: a polynomial on [-1, 1]^4, and a bound on its distance from a function.

No monomial exceeds 1 on that cube, so the sum of the coefficients' sizes, the norm, bounds the
polynomial. Every error below is bounded by norms. Rounding is bounded beforehand, by `rounding`
and `round_up`; numbers that are not sums and products of floats come from Arb.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import factorial, prod

import numpy as np
from flint import arb, arb_poly

from rabbit_safe.model.arrays import Array

KEPT_DEGREES = (9, 12)
"""A product keeps these degrees in the first two variables, and every degree in the others."""

_MAX_TERMS = 40
_NEGLIGIBLE = 1e-14


class TooWideError(ArithmeticError):
    """A function varies too much over the cube to be enclosed. A smaller tile may do."""


def rounding(steps: int) -> float:
    """Bound the error of a sum of products, relative to the sum of the terms' sizes.

    If no term goes through more than `n` roundings, in any order, the error is at most
    `n u / (1 - n u)` with `u = 2^-53`. This returns `2 n u`.
    """
    return steps * 2.0**-52


def round_up(value: float | Array) -> float | Array:
    """Raise a computed sum of products of non-negative floats to above the exact one.

    The factor covers four million roundings a term, and the last term covers underflow.
    """
    return value * (1 + 2.0**-30) + 1e-200


class Enclosure:
    """Every function within `error` of `sum(coefficients[a, b, c, d] x0^a x1^b x2^c x3^d)`.

    The result of an operation contains the result for any functions that the operands contain.
    A float operand stands for itself exactly.
    """

    __slots__ = ("coefficients", "error", "norm")

    def __init__(self, coefficients: Array, error: float = 0.0) -> None:
        self.coefficients = coefficients
        self.error = float(round_up(error))
        self.norm = float(round_up(float(np.abs(coefficients).sum())))
        if not self.norm + self.error < 1e50:
            raise TooWideError

    @staticmethod
    def of(value: Enclosure | arb | float) -> Enclosure:
        """Return a number as a constant function."""
        if isinstance(value, Enclosure):
            return value
        if isinstance(value, arb):
            return Enclosure.along(0, arb_poly([value]))
        return Enclosure(np.full((1, 1, 1, 1), float(value)))

    @staticmethod
    def along(axis: int, polynomial: arb_poly) -> Enclosure:
        """Return a polynomial in one of the four variables."""
        balls = polynomial.coeffs() or [arb(0)]
        middles = [float(ball.mid()) for ball in balls]
        error = sum(_size(ball - middle) for ball, middle in zip(balls, middles, strict=True))
        return Enclosure(np.reshape(middles, [-1 if k == axis else 1 for k in range(4)]), error)

    @property
    def centre(self) -> float:
        """The polynomial's value at the origin."""
        return float(self.coefficients[0, 0, 0, 0])

    def is_positive(self) -> bool:
        """Return True only if every function here is above zero on the whole cube."""
        return self.centre > self._deviation().size

    @property
    def size(self) -> float:
        """A bound on the absolute value."""
        return float(round_up(self.norm + self.error))

    def widened(self, amount: float) -> Enclosure:
        """Return the functions within `amount` of these."""
        return Enclosure(self.coefficients, self.error + amount)

    def mapped(self, axis: int, matrix: Array, gain: float = 1.0) -> Enclosure:
        """Apply a linear map to the powers of one variable.

        The exact map must enlarge neither a norm nor an error by more than `gain`. Each entry of
        `matrix` may be two roundings a column away from it.
        """
        moved = np.moveaxis(np.tensordot(matrix, self.coefficients, (1, axis)), 0, axis)
        return Enclosure(moved, gain * (self.error + rounding(3 * matrix.shape[1]) * self.norm))

    def __neg__(self) -> Enclosure:
        return Enclosure(-self.coefficients, self.error)

    def __add__(self, other: Enclosure | float) -> Enclosure:
        if not isinstance(other, Enclosure) and other == 0:
            return self
        other = Enclosure.of(other)
        a, b = self.coefficients, other.coefficients
        total = np.zeros(tuple(map(max, a.shape, b.shape)))
        total[tuple(map(slice, a.shape))] = a
        total[tuple(map(slice, b.shape))] += b
        return Enclosure(total, self.error + other.error + rounding(1) * (self.norm + other.norm))

    def __sub__(self, other: Enclosure | float) -> Enclosure:
        return self + -other

    def __rsub__(self, other: float) -> Enclosure:
        return -self + other

    def __mul__(self, other: Enclosure | float) -> Enclosure:
        if not isinstance(other, Enclosure):
            if other == 0:
                return Enclosure.of(0.0)
            error = abs(other) * (self.error + rounding(1) * self.norm)
            return Enclosure(self.coefficients * other, error)
        a, b = self.coefficients, other.coefficients
        shape = tuple(m + n - 1 for m, n in zip(a.shape, b.shape, strict=True))
        in_a, in_b = a.nonzero(), b.nonzero()
        # Exponents add, and so do their flat positions in an array that is large enough.
        places = np.ravel_multi_index(in_a, shape)[:, None] + np.ravel_multi_index(in_b, shape)
        terms = a[in_a][:, None] * b[in_b]
        full = np.bincount(places.ravel(), terms.ravel(), prod(shape)).reshape(shape) * 1.0
        rows, columns = (degree + 1 for degree in KEPT_DEGREES)
        error = (
            self.error * other.size
            + other.error * self.norm
            + rounding(min(terms.shape) + 1) * self.norm * other.norm
        )
        # Terms that are far below the error are not worth carrying.
        kept = full[:rows, :columns]
        kept = np.where(np.abs(kept) > error / kept.size, kept, 0.0)
        full[:rows, :columns] -= kept
        return Enclosure(kept, error + np.abs(full).sum())

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Enclosure | float) -> Enclosure:
        return self * (
            other.reciprocal() if isinstance(other, Enclosure) else Enclosure.of(1 / arb(other))
        )

    def reciprocal(self) -> Enclosure:
        """Return `1 / f` by the geometric series. Raises `TooWideError` if `f` may be near 0."""
        if not self._deviation().size < 0.9 * abs(self.centre):
            raise TooWideError
        inverse = Enclosure.of(1 / arb(self.centre))
        ratio = -self._deviation() * inverse
        total = power = Enclosure.of(1.0)
        for _ in range(_MAX_TERMS):
            power = power * ratio
            if power.norm < _NEGLIGIBLE:
                break
            total = total + power
        else:
            power = power * ratio
        # What is left is `power / (1 - ratio)`, and `|ratio| < 0.9`.
        return total.widened(10 * power.size) * inverse

    def sin(self) -> Enclosure:
        """Return the sine. `numpy.sin` calls this, which lets `planar` work on enclosures."""
        return _sin_and_cos(self.coefficients.tobytes(), self.coefficients.shape, self.error)[0]

    def cos(self) -> Enclosure:
        """Return the cosine."""
        return _sin_and_cos(self.coefficients.tobytes(), self.coefficients.shape, self.error)[1]

    def _deviation(self) -> Enclosure:
        """Return `f - centre`, exactly."""
        rest = self.coefficients.copy()
        rest[0, 0, 0, 0] = 0.0
        return Enclosure(rest, self.error)


def compose(coefficients: Array, arguments: Sequence[Enclosure | float]) -> Enclosure:
    """Return a polynomial of enclosures, one for each axis of `coefficients`, by Horner's rule."""
    if not coefficients.any():
        return Enclosure.of(0.0)
    if not arguments:
        return Enclosure.of(float(coefficients))
    total = compose(coefficients[-1], arguments[1:])
    for part in coefficients[-2::-1]:
        total = total * arguments[0] + compose(part, arguments[1:])
    return total


@lru_cache(maxsize=32)
def _sin_and_cos(data: bytes, shape: tuple[int, ...], error: float) -> tuple[Enclosure, Enclosure]:
    """Expand about the centre. The rest after `n` terms is at most `|deviation|^n / n!`."""
    angle = Enclosure(np.frombuffer(data).reshape(shape), error)
    deviation = angle._deviation()
    parts = [Enclosure.of(1.0), Enclosure.of(0.0)]  # The deviation's cosine and sine.
    power = deviation
    for n in range(1, _MAX_TERMS + 1):
        term = power * Enclosure.of(arb((-1) ** (n // 2)) / factorial(n))
        if term.norm < _NEGLIGIBLE or n == _MAX_TERMS:
            break
        parts[n % 2] = parts[n % 2] + term
        power = power * deviation
    cos, sin = (part.widened(term.size) for part in parts)
    sin_centre, cos_centre = map(Enclosure.of, arb(angle.centre).sin_cos())
    return sin_centre * cos + cos_centre * sin, cos_centre * cos - sin_centre * sin


def _size(ball: arb) -> float:
    """Return a float above the absolute value of everything in the ball."""
    return float(round_up(float(ball.abs_upper())))
