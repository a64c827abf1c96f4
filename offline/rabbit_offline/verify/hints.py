"""The search's guesses. None is trusted: a bad one costs time, or leaves a claim undecided.

Polynomials are flat, as in `monomials`. `g` is the goal, `v` the guard and `r` is `g - m v`.
"""

import numpy as np
from numba import njit
from numpy.polynomial.polynomial import polyder

from rabbit_offline.verify.enclosure import Enclosure
from rabbit_offline.verify.monomials import CUBIC, QUADRATIC, Monomials
from rabbit_safe.model.arrays import Array


@njit
def multiplier(table: Monomials, g: Array, v: Array, on_edge: bool, m: Array, r: Array) -> None:
    """Set `m` so that the low terms of `g - m v` are flat, by coordinate descent in `r`."""
    for k in range(CUBIC):
        r[k] = g[k]
    for j in range(5):
        m[j] = 0.0
    for sweep in range(15):
        j, along, square = sweep % 5, 0.0, 1e-100
        first, last = (0, QUADRATIC) if j else (1, CUBIC)
        for k in range(first, last):
            along += v[k] * r[table.up[j - 1, k] if j else k]
            square += v[k] * v[k]
        step = along / square
        m[j] += step
        for k in range(first, last):
            r[table.up[j - 1, k] if j else k] -= step * v[k]
    if not on_edge:
        m[0] = max(m[0], 0.0)
        scale = min(0.999 * m[0] / (abs(m[1]) + abs(m[2]) + abs(m[3]) + abs(m[4]) + 1e-100), 1.0)
        for j in range(1, 5):
            m[j] *= scale


@njit
def is_hopeless(g: Array, v: Array, r: Array, error: float, on_edge: bool) -> bool:
    """Return whether the cell holds a point of the claim where the goal is lost in its error."""
    if not on_edge and v[0] >= 0 and g[0] < 2 * error:
        return True
    if r[0] >= 3 * error:
        return False
    meets_edge = abs(v[0]) + _norm(v[5:]) < _norm(v[1:5])
    return meets_edge and r[0] + _norm(r[1:]) < 3 * error


@njit
def cut(
    table: Monomials, v: Array, r: Array, error: float, on_edge: bool, radius: Array
) -> tuple[int, int]:
    """Return the axis that most helps the test nearest to closing, and its worse side."""
    gains = np.zeros(4)
    _add_gains(table, r, r[0] - error, gains)
    _add_gains(table, v, abs(v[0]) if on_edge else -v[0], gains)
    best, best_score = 0, -1.0
    for axis in range(4):
        # The radius counts too, so that no axis that matters is put off for ever.
        score = gains[axis] * np.sqrt(np.sqrt(radius[axis]))
        if score > best_score:
            best, best_score = axis, score
    return best, 1 if r[1 + best] < 0 else 0


@njit
def _add_gains(table: Monomials, polynomial: Array, lead: float, gains: Array) -> None:
    """Share out among the axes how near `lead` is to outweighing the other terms."""
    a = b = c = d = norm = 1e-100
    for k in range(1, len(polynomial)):
        size = abs(polynomial[k])
        norm += size
        a += size * table.powers[0, k]
        b += size * table.powers[1, k]
        c += size * table.powers[2, k]
        d += size * table.powers[3, k]
    promise = min(max(lead / norm, 0.1), 1.0) ** 2
    for axis, share in enumerate((a, b, c, d)):
        gains[axis] += promise * share / (a + b + c + d)


@njit
def _norm(terms: Array) -> float:
    total = 0.0
    for term in terms:
        total += abs(term)
    return total


def deepest(goal: Enclosure, guard: Enclosure, on_edge: bool, start: Array) -> Array:
    """Walk from `start` down to a local minimum of the goal, keeping to the claim's points."""
    v = guard.coefficients
    v_and_slope = np.zeros((5, *v.shape))
    for row, part in zip(v_and_slope, [v, *(polyder(v, axis=k) for k in range(4))], strict=True):
        row[tuple(map(slice, part.shape))] = part
    moves = np.random.default_rng(0).normal(size=(30, 4, 32)) * np.geomspace(1, 1e-2, 32)
    moves[:, :, 0] = 0.0
    best, step = start, 0.5
    for move in moves:
        points = np.clip(best[:, None] + step * move, -1, 1)
        for _ in range(4):
            values = _values(v_and_slope, points)
            gap, slope = -(values[0] if on_edge else np.minimum(values[0], 0.0)), values[1:]
            slope[(np.abs(points) == 1) & (points * slope * gap > 0)] = 0.0
            points = np.clip(points + slope * gap / ((slope**2).sum(axis=0) + 1e-30), -1, 1)
        heights = _values(goal.coefficients[None], points)[0]
        winner = np.where(np.abs(gap) < 1e-5, heights, np.inf).argmin()
        best, step = points[:, winner], step * (0.9 if winner else 0.1)
        if step < 1e-4:
            break
    return best


def _values(polynomials: Array, points: Array) -> Array:
    """Return a stack of K polynomials at (4, N) points, (K, N)."""
    sizes = polynomials.shape[1:]
    a, b, c, d = (np.vander(x, n, increasing=True).T for x, n in zip(points, sizes, strict=True))
    left, right = ((p[:, None] * q).reshape(-1, points.shape[1]) for p, q in ((a, b), (c, d)))
    return (polynomials.reshape(-1, len(left), len(right)) @ right * left).sum(axis=1)
