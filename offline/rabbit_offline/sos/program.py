"""A sums-of-squares program: unknown polynomials, and constraints that they be nonnegative."""

from collections.abc import Sequence
from functools import cache
from math import comb

import numpy as np
from scipy import sparse

from rabbit_offline.sos import conic
from rabbit_offline.sos.polynomial import Polynomial, Whole, monomials, places
from rabbit_safe.model.arrays import Array

_squares = cache(conic.Squares)


class Program:
    """Unknown polynomials and the constraints on them."""

    def __init__(self) -> None:
        self._width, self._height = 1, 0
        self._cones: list[conic.Squares] = []
        self._entries: list[tuple[Whole, Whole, Array]] = []

    def free(self, powers: Whole) -> Polynomial:
        """Return a polynomial with an unknown coefficient for each of these exponents."""
        self._width += len(powers)
        unknowns = np.arange(self._width - len(powers), self._width)
        return Polynomial(powers, unknowns, np.ones(len(powers)))

    def number(self) -> Polynomial:
        """Return one unknown number."""
        return self.free(monomials(0))

    def nonnegative(self, p: Polynomial, where: Sequence[Polynomial] = ()) -> None:
        """Require `p >= 0` at the points of the box [-1, 1]⁴ where each of `where` is at least 0.

        That is, `p - sum(sigma h)` is a sum of squares, with a sum of squares `sigma` for each `h`
        among `where` and the sides `1 - z²`. If no `h` has `s` in it, this is asked of each
        Bernstein coefficient in `s` instead, which makes a sextic's Gram blocks 20 wide, not 35.
        A `p` with no unknowns adds nothing: the program that found it has answered for it.
        """
        if not p.unknowns.any():
            return
        whole = any(h.powers[:, 0].any() for h in where)
        for part in [p] if whole else bernstein(p):
            axes = np.flatnonzero(np.vstack([q.powers for q in (part, *where)]).any(axis=0))
            half = (max(q.degree for q in (part, *where)) + 1) // 2
            cone = _squares(tuple(axes.tolist()), half, tuple(where))
            rows = self._height + places(part.powers, cone.powers)
            self._cones.append(cone)
            self._entries.append((rows, part.unknowns, part.weights))
            self._height += cone.size

    def maximise(
        self, objective: Polynomial, solver: str = "clarabel", reuse: bool = False
    ) -> Array | None:
        """Return the unknowns, for `Polynomial.given`, or None if the solver finds no answer."""
        rows, unknowns, weights = map(np.concatenate, zip(*self._entries, strict=True))
        known = unknowns == 0
        cells, shape = (rows[~known], unknowns[~known] - 1), (self._height, self._width - 1)
        x = conic.maximise(
            np.bincount(objective.unknowns, objective.weights, self._width)[1:].astype(float),
            sparse.coo_matrix((weights[~known], cells), shape),
            np.bincount(rows[known], weights[known], self._height).astype(float),
            tuple(self._cones),
            solver,
            reuse,
        )
        return None if x is None else np.append(1.0, x)


def bernstein(p: Polynomial) -> list[Polynomial]:
    """Return the Bernstein coefficients in `s` on [-1, 1]; `p` is a weighted mean of them."""
    orders = p.powers[:, 0]
    n = int(orders.max(initial=0))
    parts = []
    for ones in range(n + 1):  # The blossom of s^k at `ones` times 1 and the rest -1.
        blossom = [
            sum((-1) ** j * comb(n - ones, j) * comb(ones, k - j) for j in range(k + 1))
            / comb(n, k)
            for k in range(n + 1)
        ]
        parts.append(Polynomial(p.powers, p.unknowns, p.weights * np.array(blossom)[orders]))
    return [part.at(0, 1) for part in parts]
