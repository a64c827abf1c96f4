"""The outline of a region that is given on a grid, by marching squares."""

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import InputError

_Node = tuple[int, int]
_Crossing = tuple[_Node, _Node]  # A grid edge, from its node inside the region to the one outside.


def outlines(xs: ArrayLike, ys: ArrayLike, values: ArrayLike) -> list[Array]:
    """Return closed loops, (N, 2) each, around `values[i, j] >= 0` at `(xs[i], ys[j])`.

    The edge is placed by linear interpolation, so for booleans it lies halfway between nodes. NaN
    is outside. Holes are loops too: fill by the even-odd rule.
    """
    grid = np.asarray(values)
    x, y = np.asarray(xs, dtype=float), np.asarray(ys, dtype=float)
    if grid.shape != (x.size, y.size):
        raise InputError(f"a region's values have shape {grid.shape}; need {(x.size, y.size)}")
    level = np.where(grid, 1.0, -1.0) if grid.dtype == bool else grid.astype(float)
    # A rim of outside nodes, lying on the border itself, closes every loop.
    level = np.pad(np.nan_to_num(level, nan=-1, posinf=1, neginf=-1), 1, constant_values=-1)
    x, y = np.pad(x, 1, mode="edge"), np.pad(y, 1, mode="edge")

    def point(crossing: _Crossing) -> tuple[float, float]:
        (i, j), (k, m) = crossing
        share = level[i, j] / (level[i, j] - level[k, m])
        return x[i] + share * (x[k] - x[i]), y[j] + share * (y[m] - y[j])

    following, loops = _link_crossings(level >= 0), []
    while following:
        crossing, loop = next(iter(following)), []
        while crossing in following:
            loop.append(point(crossing))
            crossing = following.pop(crossing)
        loops.append(np.array(loop))
    return loops


def _link_crossings(inside: np.ndarray) -> dict[_Crossing, _Crossing]:
    """Going round each cell, join every edge that leaves the region to the next that enters."""
    count = inside[:-1, :-1].astype(int) + inside[1:, :-1] + inside[1:, 1:] + inside[:-1, 1:]
    following = {}
    for i, j in np.argwhere((count > 0) & (count < 4)).tolist():
        ring = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)] * 2
        for k in range(4):
            if inside[ring[k]] and not inside[ring[k + 1]]:
                back = next(m for m in range(k + 2, k + 5) if inside[ring[m]])
                following[ring[k], ring[k + 1]] = (ring[back], ring[back - 1])
    return following
