"""Branch and bound for one claim: `g > 0` wherever `v >= 0` (or `v = 0`) on [-1, 1]^4.

The cube is halved into cells, and `g` and `v` are rewritten in each cell's own variables. A cell
is closed when `v` has the wrong sign all over it, or when `g - m v > 0` all over it for a
multiplier `m`: any function for `v = 0`, and one that is nowhere negative for `v >= 0`.

Only `_Search.close` and `_Monomials` bear on soundness. The multiplier, the axis to cut and the
points to try are guesses, and a bad guess costs only time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rabbit_offline.verify.enclosure import Enclosure, round_up, rounding
from rabbit_safe.arrays import Array

_MAX_CUTS = 24
"""How often one axis may be halved."""

_BATCH = 192
_TRIES = 3


class End(Enum):
    """How a search ended."""

    HOLDS = auto()
    FAILS = auto()
    TOO_COARSE = auto()  # The enclosures' own error is in the way.
    GAVE_UP = auto()


class Outcome(NamedTuple):
    """The end, the number of cells examined, and the (N, 4) points that fail or are in doubt."""

    end: End
    cells: int = 0
    points: Array = np.zeros((0, 4))


def search(
    goal: Enclosure, guard: Enclosure, on_edge: bool, budget: int, fails: Callable[[Array], bool]
) -> Outcome:
    """Decide whether `goal > 0` where `guard >= 0`, or with `on_edge` where `guard = 0`.

    At most about `budget` cells are examined. A point that seems to break the claim counts only
    if `fails(point)` agrees.
    """
    if goal.is_positive() or (-guard).is_positive():
        return Outcome(End.HOLDS)
    state = _Search(goal, guard, on_edge)
    stack, count = [state.root], 0
    while stack:
        cells = _next_batch(stack)
        count += cells.shape[1]
        still_open = state.close(cells)
        if still_open is None:
            continue
        points = [point for point in state.suspects(still_open) if fails(point)]
        if points:
            return Outcome(End.FAILS, count, np.array(points))
        cells, residual = still_open.cells, still_open.residual
        blocked = np.abs(residual).sum(axis=0) < 3 * still_open.error
        if blocked.any():
            return Outcome(End.TOO_COARSE, count, cells[:4, blocked].T[:_TRIES])
        if count > budget or cells[4:8].min() <= 2.0**-_MAX_CUTS:
            return Outcome(End.GAVE_UP, count, cells[:4, np.argsort(residual[0])[:_TRIES]].T)
        stack.append(state.split(still_open))
    return Outcome(End.HOLDS, count)


def _next_batch(stack: list[Array]) -> Array:
    parts = [stack.pop()]
    while stack and sum(part.shape[1] for part in parts) < _BATCH // 2:
        parts.insert(0, stack.pop())
    cells = np.hstack(parts) if len(parts) > 1 else parts[0]
    if cells.shape[1] > _BATCH:
        stack.append(cells[:, :-_BATCH])
    return cells[:, -_BATCH:]


class _Monomials:
    """The monomials that some polynomials have, and their divisors, by rising total degree.

    A batch of polynomials is an array with a row for each monomial: first 1, then x0 to x3.
    """

    def __init__(self, exponents: Array) -> None:
        exponents = np.vstack([exponents, np.eye(4, dtype=int)])
        present = np.zeros(exponents.max(axis=0) + 1, dtype=bool)
        present[tuple(exponents.T)] = True
        for axis in range(4):
            present = np.flip(np.logical_or.accumulate(np.flip(present, axis), axis), axis)
        found = np.argwhere(present)[::-1]
        self.exponents = found[np.argsort(found.sum(axis=1), kind="stable")]
        self._rows = np.full(present.shape, -1)
        self._rows[tuple(self.exponents.T)] = np.arange(len(found))
        self._even = np.flatnonzero((self.exponents % 2 == 0).all(axis=1))[1:]
        self._weights = np.where(np.isin(np.arange(len(found)), self._even), 0.0, 1.0)[1:]
        self._halving: dict[int, tuple[sparse.csr_array, ...]] = {}

    def rows(self, exponents: Array) -> Array:
        return self._rows[tuple(exponents.T)]

    def column(self, polynomial: Enclosure) -> Array:
        values = np.zeros(len(self.exponents))
        terms = np.argwhere(polynomial.coefficients)
        values[self.rows(terms)] = polynomial.coefficients[tuple(terms.T)]
        return values

    def lowest(self, batch: Array, error: Array | float) -> Array:
        """Return numbers that are positive only if the polynomial exceeds `error` everywhere.

        A monomial lies in [-1, 1], and in [0, 1] if all its powers are even.
        """
        drop = self._weights @ np.abs(batch[1:]) - np.minimum(batch[self._even], 0).sum(axis=0)
        return batch[0] - round_up(drop + error)

    def halving(self, axis: int) -> tuple[sparse.csr_array, ...]:
        """Return the maps that put (x - 1) / 2 and (x + 1) / 2 for `x`, on one axis."""
        if axis not in self._halving:
            old = self.exponents[:, axis]
            columns, new = np.nonzero(np.arange(old.max() + 1) <= old[:, None])
            lowered = self.exponents[columns]
            lowered[:, axis] = new
            values = _half_powers(int(old.max()))[old[columns], new]
            signs = 1 - 2 * ((old[columns] - new) % 2)
            places, shape = (self.rows(lowered), columns), (len(old), len(old))
            self._halving[axis] = tuple(
                sparse.csr_array((entries, places), shape) for entries in (values * signs, values)
            )
        return self._halving[axis]

    def drift(self, polynomial: Enclosure) -> float:
        """Bound the error in any cell. Halving enlarges no norm, so each adds the same rounding."""
        steps = 4 * _MAX_CUTS * 2 * (int(self.exponents.max()) + 1)
        return float(round_up(polynomial.error + rounding(steps) * polynomial.norm))


@cache
def _half_powers(degree: int) -> Array:
    """Row `n` holds the coefficients of ((1 + x) / 2)^n."""
    table = np.eye(degree + 1)
    for n in range(1, degree + 1):
        table[n, : n + 1] = np.convolve(table[n - 1, :n], (0.5, 0.5))
    return table


@dataclass(frozen=True)
class _Open:
    """The cells that are still open, with `g - m v` and its error on each."""

    cells: Array
    residual: Array
    error: Array


class _Search:
    """A batch of cells is an array with one column each: centre, radius, `g`, then `v`."""

    def __init__(self, goal: Enclosure, guard: Enclosure, on_edge: bool) -> None:
        self.on_edge = on_edge
        self.inner = _Monomials(np.argwhere(guard.coefficients))
        products = [self.inner.exponents + unit for unit in np.eye(5, 4, -1, dtype=int)]
        self.outer = _Monomials(np.vstack([np.argwhere(goal.coefficients), *products]))
        self.products = [self.outer.rows(exponents) for exponents in products]
        self.g_error, self.v_error = self.outer.drift(goal), self.inner.drift(guard)
        # Forming `g - m v` takes six roundings a term; a cell's norm is below twice the cube's.
        self.g_error += rounding(12) * goal.norm
        self.v_error += rounding(12) * guard.norm
        self.g = slice(8, 8 + len(self.outer.exponents))
        self.v = slice(self.g.stop, None)
        parts = (np.zeros(4), np.ones(4), self.outer.column(goal), self.inner.column(guard))
        self.root = np.concatenate(parts)[:, None]

    def close(self, cells: Array) -> _Open | None:
        """Return the cells on which the claim is not yet shown."""
        g, v = cells[self.g], cells[self.v]
        plain = self.outer.lowest(g, self.g_error)
        closed = (plain > 0) | (self.inner.lowest(-v, self.v_error) > 0)
        if self.on_edge:
            closed |= self.inner.lowest(v, self.v_error) > 0
        if closed.all():
            return None
        cells, plain = cells.compress(~closed, axis=1), plain[~closed]
        g, v = cells[self.g], cells[self.v]
        multiplier = self._multiplier(g, v)
        if not self.on_edge:
            multiplier *= multiplier[0] > round_up(np.abs(multiplier[1:]).sum(axis=0))
        residual = g.copy()
        for rows, factor in zip(self.products, multiplier, strict=True):
            residual[rows] -= factor * v
        error = self.g_error + np.abs(multiplier).sum(axis=0) * self.v_error
        lowest = self.outer.lowest(residual, error)
        closed = lowest > 0
        if closed.all():
            return None
        worse = ~(lowest >= plain)
        residual[:, worse], error[worse] = g[:, worse], self.g_error
        return _Open(*(array.compress(~closed, axis=-1) for array in (cells, residual, error)))

    def split(self, still_open: _Open) -> Array:
        """Halve each cell along the axis on which its bound loses most."""
        cells, residual = still_open.cells, still_open.residual
        scores = _gains(self.outer, residual)
        v = cells[self.v]
        scores += _gains(self.inner, -v * np.where(self.on_edge & (v[0] > 0), -1, 1))
        axes, pieces = (scores * cells[4:8] ** P[0]).argmax(axis=0), []
        for axis in np.unique(axes):
            parents = cells.compress(axes == axis, axis=1)
            maps = zip((-1, 1), self.outer.halving(axis), self.inner.halving(axis), strict=True)
            for side, of_g, of_v in maps:
                box = parents[:8].copy()
                box[4 + axis] /= 2
                box[axis] += side * box[4 + axis]
                pieces.append([box, of_g @ parents[self.g], of_v @ parents[self.v]])
        return np.block([list(row) for row in zip(*pieces, strict=True)])

    def suspects(self, still_open: _Open) -> Array:
        """Return a few points, worst first, that seem to break the claim: centres, or near them."""
        cells, residual = still_open.cells, still_open.residual
        g, v = cells[self.g], cells[self.v]
        inside = (v[0] > self.v_error) & (not self.on_edge)
        to_edge = -v[0] * v[1:5] / ((v[1:5] ** 2).sum(axis=0) + 1e-100)
        bend = np.abs(v[5:]).sum(axis=0) < 0.3 * np.abs(v[1:5]).sum(axis=0)
        near = bend & (np.abs(to_edge).max(axis=0) < 1)
        on_edge = residual[0] + (residual[1:5] * to_edge).sum(axis=0)
        values = np.where(near, on_edge + 0.1 * np.abs(residual[5:]).sum(axis=0), np.inf)
        at_centre = inside & (g[0] < values)
        values = np.where(at_centre, g[0], values) + still_open.error
        points = cells[:4] + cells[4:8] * np.where(at_centre, 0.0, to_edge)
        worst = np.argsort(values)[:_TRIES]
        return points.T[worst[values[worst] < 0]]

    def _multiplier(self, g: Array, v: Array) -> Array:
        """Return the affine `m`, (5, N), that flattens the low terms of `g - m v` best."""
        low = np.count_nonzero(self.outer.exponents.sum(axis=1) <= 3)
        design = np.zeros((5, low, g.shape[1]))
        for k, rows in enumerate(self.products):
            design[k, rows[rows < low]] = v[rows < low]
        design = np.ascontiguousarray(design[:, 1:].transpose(2, 0, 1))
        gram = design @ design.transpose(0, 2, 1)
        gram += np.eye(5) * (1e-13 * gram.max(axis=(1, 2), keepdims=True) + 1e-100)
        fit = np.linalg.solve(gram, design @ g[1:low].T[:, :, None])[:, :, 0].T.copy()
        if not self.on_edge:
            fit[1:] *= np.clip(0.999 * fit[0] / (np.abs(fit[1:]).sum(axis=0) + 1e-100), 0, 1)
        return fit


def _gains(monomials: _Monomials, batch: Array) -> Array:
    """Guess, (4, N), how much a cut on each axis helps to show that the polynomials are positive."""
    weights = monomials.exponents.T.astype(float)
    weights[:, 1:5] *= P[1]
    sizes = np.abs(batch)
    variation = weights @ sizes
    promise = np.clip(batch[0] / (sizes[1:].sum(axis=0) + 1e-100), P[2], 1) ** P[3]
    return promise * variation / (variation.sum(axis=0) + 1e-100)


P = [0.25, 0.3, 0.02, 1]
