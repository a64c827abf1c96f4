"""Branch and bound for one claim: `g > 0` wherever `v >= 0` (or `v = 0`) on [-1, 1]^4.

The cube is halved into cells, depth first, and `g` and `v` are rewritten in each cell's own
variables. A cell is closed when `v` has the wrong sign all over it, or when `g - m v > 0` all over
it for an affine multiplier `m`: any for `v = 0`, and one that is nowhere negative for `v >= 0`.
The claim holds when every cell is closed. Nothing that `hints` returns can close a cell wrongly.

Numba compiles the loops without fast-math, so each operation rounds as IEEE 754 says.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from rabbit_offline.support.jit import cached_jit
from rabbit_offline.verify import hints
from rabbit_offline.verify.enclosure import Enclosure, round_up, rounding
from rabbit_offline.verify.monomials import CUBIC, DEGREE, Monomials, flatten, monomials
from rabbit_safe.model.arrays import Array

_MAX_DEPTH = 100
_G, _V = 0, 1

_round_up = njit(round_up)


class Outcome(NamedTuple):
    """Whether the claim was shown, the cells examined, and if not, the point where it stuck."""

    holds: bool
    cells: int
    point: Array


def search(goal: Enclosure, guard: Enclosure, on_edge: bool, grain: float, budget: int) -> Outcome:
    """Try to show that `goal > 0` where `guard >= 0`, or with `on_edge` where `guard = 0`.

    It stops after `budget` cells, or at a cell where the goal seems to be no greater than its
    error. For speed, terms of up to about `grain` in all are moved into that error.
    """
    (g, g_error), (v, v_error) = flatten(goal), flatten(guard)
    sizes, norms = np.array([len(g), len(v)]), np.array([goal.norm, guard.norm])
    root = np.array([np.pad(flat, (0, sizes.max() - len(flat))) for flat in (g, v)])
    # Halving enlarges no norm, and takes DEGREE + 1 roundings a term. `g - m v` takes six more.
    errors = np.array([g_error, v_error]) + rounding(_MAX_DEPTH * (DEGREE + 1) + 6) * norms
    # The guard's error counts `m` times over, and `m` is about the ratio of the norms.
    grains = np.array([grain / 2, min(grain * guard.norm / (20 * goal.norm), 1e-4)])
    point = np.zeros(4)
    holds, cells = _descend(monomials(), root, sizes, errors, grains, on_edge, budget, point)
    return Outcome(holds, cells, point)


@cached_jit()
def _descend(
    table: Monomials,
    root: Array,
    root_sizes: Array,
    root_errors: Array,
    grains: Array,
    on_edge: bool,
    budget: int,
    centre: Array,
) -> tuple[bool, int]:
    """Walk the tree of cells, and leave the last one's centre in `centre`.

    Row `d` of each array is about the present cell's ancestor at depth `d`: its polynomials with
    their lengths and errors, the axis that it was cut on, and the side that is being examined.
    """
    terms = np.empty((_MAX_DEPTH + 1, 2, root.shape[1]))
    sizes, errors = np.empty((_MAX_DEPTH + 1, 2), np.int64), np.empty((_MAX_DEPTH + 1, 2))
    axes, sides = np.empty(_MAX_DEPTH, np.int64), np.empty(_MAX_DEPTH, np.int64)
    other_half_waits = np.zeros(_MAX_DEPTH, np.bool_)
    radius, m, residual = np.ones(4), np.empty(5), np.empty(len(table.floor))
    for f in (_G, _V):
        sizes[0, f], errors[0, f] = root_sizes[f], root_errors[f]
        for k in range(root.shape[1]):
            terms[0, f, k] = root[f, k]

    depth = 0
    for count in range(1, budget + 1):
        closed = False
        for f in (_V, _G):
            if depth and not closed:
                up, size = depth - 1, sizes[depth - 1, f]
                _halve(table, terms[up, f, :size], axes[up], sides[up], terms[depth, f])
                allowance = (grains[f] - (errors[up, f] - errors[0, f])) / 4
                sizes[depth, f], dropped = _trim(terms[depth, f, :size], allowance)
                errors[depth, f] = errors[up, f] + dropped
            if not closed:
                above, below = _signs(table, terms[depth, f, : sizes[depth, f]], errors[depth, f])
                closed = above if f == _G else below or (above and on_edge)

        if not closed:
            g, v = terms[depth, _G, : sizes[depth, _G]], terms[depth, _V, : sizes[depth, _V]]
            hints.multiplier(table, g, v, on_edge, m, residual)
            tilt = abs(m[1]) + abs(m[2]) + abs(m[3]) + abs(m[4])
            r = _subtract(table, g, m, v, residual)
            error = errors[depth, _G] + (abs(m[0]) + tilt) * errors[depth, _V]
            closed = (on_edge or m[0] > _round_up(tilt)) and _signs(table, r, error)[0]
            if not closed:
                if depth == _MAX_DEPTH or hints.is_hopeless(g, v, r, error, on_edge):
                    return False, count
                axes[depth], sides[depth] = hints.cut(table, v, r, error, on_edge, radius)
                other_half_waits[depth] = True
                radius[axes[depth]] /= 2
                centre[axes[depth]] += (2 * sides[depth] - 1) * radius[axes[depth]]
                depth += 1
                continue

        while depth and not other_half_waits[depth - 1]:
            depth -= 1
            centre[axes[depth]] -= (2 * sides[depth] - 1) * radius[axes[depth]]
            radius[axes[depth]] *= 2
        if not depth:
            return True, count
        up = depth - 1
        other_half_waits[up], sides[up] = False, 1 - sides[up]
        centre[axes[up]] += (4 * sides[up] - 2) * radius[axes[up]]
    return False, budget


@njit
def _halve(table: Monomials, parent: Array, axis: int, side: int, child: Array) -> None:
    """Write `parent` with `(x - 1) / 2` or `(x + 1) / 2` put for one variable."""
    powers, down, weights = table.powers[axis], table.down[axis], table.halves[side]
    for k in range(len(parent)):
        value, n, place = parent[k], powers[k], down[k]
        child[k] = value * weights[n, n]
        if value != 0.0:
            for lower in range(n - 1, -1, -1):
                child[place] += value * weights[n, lower]
                place = down[place]


@njit
def _trim(polynomial: Array, allowance: float) -> tuple[int, float]:
    """Return a shorter length, and the norm of the terms past it."""
    size, dropped = len(polynomial), 0.0
    while size > CUBIC and dropped + abs(polynomial[size - 1]) <= allowance:
        size -= 1
        dropped += abs(polynomial[size])
    return size, dropped


@njit
def _signs(table: Monomials, polynomial: Array, error: float) -> tuple[bool, bool]:
    """Return whether the polynomial surely stays above `error`, and whether below `-error`."""
    fall = rise = 0.0
    for k in range(1, len(polynomial)):
        at_top, at_floor = polynomial[k], polynomial[k] * table.floor[k]
        fall -= min(at_top, at_floor)
        rise += max(at_top, at_floor)
    return polynomial[0] > _round_up(fall + error), -polynomial[0] > _round_up(rise + error)


@njit
def _subtract(table: Monomials, g: Array, m: Array, v: Array, space: Array) -> Array:
    """Return `g - (m0 + m1 x0 + ... + m4 x3) v`. Its last term is `g`'s, or x3 times `v`'s."""
    size = max(len(g), table.up[3, len(v) - 1] + 1)
    for k in range(size):
        space[k] = g[k] if k < len(g) else 0.0
    for k in range(len(v)):
        space[k] -= m[0] * v[k]
        for axis in range(4):
            space[table.up[axis, k]] -= m[axis + 1] * v[k]
    return space[:size]
