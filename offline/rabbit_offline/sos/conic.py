"""Semidefinite programs through cvxpy, compiled once for each shape and re-solved with new numbers.

The program is: maximise `c @ x` with `A @ x + b` in a product of cones. The solver gets its dual,
which has one variable for each coefficient of a polynomial, and none for the Gram matrices.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from rabbit_offline.sos.polynomial import VARIABLES, Polynomial, Whole, monomials, places
from rabbit_safe.model.arrays import Array

# A loose gap stops short of the cones' boundary, which leaves the next program room to move.
_CLARABEL: dict[str, Any] = {
    "tol_gap_abs": 3e-4,
    "tol_gap_rel": 3e-3,
    "tol_feas": 1e-6,
    "chordal_decomposition_enable": False,
    "direct_solve_method": "faer",
    "max_threads": 1,
}
# Refinement doubles the time, and is seldom needed.
_CLARABEL_TRIES = [{**_CLARABEL, "iterative_refinement_enable": on} for on in (False, True)]
_CHUNK = 128  # Compiling a product takes time quadratic in the length of its parameter.


@dataclass(frozen=True)
class Squares:
    """The polynomials `sigma_0 + sum(sigma_h h)` of degree `2 half`, each sigma a sum of squares.

    `h` runs over `where` and the box's sides `1 - z²`, for each `z` among `axes`.
    """

    axes: tuple[int, ...]
    half: int
    where: tuple[Polynomial, ...] = ()

    @cached_property
    def powers(self) -> Whole:
        """The monomial of each row."""
        return monomials(2 * self.half, self.axes)

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.powers)

    @cached_property
    def grams(self) -> list[tuple[int, sparse.csr_matrix]]:
        """For each sigma, its Gram matrix's width and the map from it to the rows, transposed."""
        sides = [1 - VARIABLES[axis] * VARIABLES[axis] for axis in self.axes]
        maps = []
        for h in (Polynomial.known(monomials(0), np.ones(1)), *sides, *self.where):
            basis = monomials(self.half - (h.degree + 1) // 2, self.axes)
            products = (basis[:, None] + basis).reshape(-1, 1, 4) + h.powers
            entries, terms = np.indices(products.shape[:2]).reshape(2, -1)
            cells = (entries, places(products.reshape(-1, 4), self.powers))
            shape = (len(basis) ** 2, self.size)
            maps.append((len(basis), sparse.csr_matrix((h.weights[terms], cells), shape)))
        return maps


def maximise(
    c: Array, a: sparse.coo_matrix, b: Array, cones: tuple[Squares, ...], solver: str, reuse: bool
) -> Array | None:
    """Return `x`, or None if the solver finds no answer.

    With `reuse`, the compiled problem is kept for the next program with the same cones. That
    compiles more slowly, so it pays only for a shape that comes again.
    """
    return (_kept_dual if reuse else _Dual)(cones, len(c), reuse).solve(c, a, b, solver)


class _Dual:
    """Minimise `b @ y` with `A' y + c = 0` and `y` in the dual cones; `x` is the multiplier."""

    def __init__(self, cones: tuple[Squares, ...], width: int, reuse: bool) -> None:
        self._cones, self._width, self._reuse = cones, width, reuse
        self._cells = np.empty(0, np.int64)

    def solve(self, c: Array, a: sparse.coo_matrix, b: Array, solver: str) -> Array | None:
        import cvxpy  # Takes a second to load, and reading a config should not.

        cells = a.row.astype(np.int64) * self._width + a.col
        if not np.isin(cells, self._cells).all():
            self._cells = np.union1d(cells, self._cells)
            self._compile()
        entries = np.bincount(np.searchsorted(self._cells, cells), a.data, len(self._cells))
        for parameter, chunk in self._a:
            parameter.value = entries[chunk]
        self._b.value, self._c.value = b, c
        for settings in _CLARABEL_TRIES if solver == "clarabel" else [{}]:
            with warnings.catch_warnings(), suppress(cvxpy.SolverError), threadpool_limits(1):
                warnings.simplefilter("ignore", UserWarning)
                self._problem.solve(
                    solver.upper(), warm_start=False, ignore_dpp=not self._reuse, **settings
                )
                if self._problem.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
                    return np.asarray(self._balance.dual_value)
        return None

    def _compile(self) -> None:
        import cvxpy

        # Equal cones share one variable, since cvxpy's time goes by the number of expressions.
        groups: dict[Squares, list[Whole]] = {}
        height = 0
        for cone in self._cones:
            groups.setdefault(cone, []).append(height + np.arange(cone.size))
            height += cone.size
        parts, constraints = [], []
        for cone, members in groups.items():
            parts.append(cvxpy.Variable(len(members) * cone.size))
            constraints += _in_dual(cone, len(members), parts[-1])
        y, order = (
            cvxpy.hstack(parts),
            np.argsort(np.concatenate([np.ravel(m) for m in groups.values()])),
        )

        rows, columns = np.divmod(self._cells, self._width)
        chunks = np.array_split(np.arange(len(rows)), len(rows) // _CHUNK + 1 if self._reuse else 1)
        self._a = [(cvxpy.Parameter(len(chunk)), chunk) for chunk in chunks]
        self._b, self._c = cvxpy.Parameter(height), cvxpy.Parameter(self._width)
        products = [cvxpy.multiply(a, y[order[rows[chunk]]]) for a, chunk in self._a]
        gather = sparse.identity(self._width, format="csc")[:, columns]
        self._balance = gather @ cvxpy.hstack(products) + self._c == 0
        objective = cvxpy.Minimize(self._b @ y[order])
        self._problem = cvxpy.Problem(objective, [self._balance, *constraints])


_kept_dual = lru_cache(maxsize=6)(_Dual)  # Each takes about 80 MB.


def _in_dual(cone: Squares, count: int, y: Any) -> list[Any]:
    """Return the constraints that put each of the `count` stretches of `y` in the dual cone."""
    import cvxpy

    constraints = []
    for width, gram in cone.grams:
        moments = sparse.kron(sparse.identity(count), gram, format="csr")
        if width == 1:
            constraints.append(moments @ y >= 0)
        elif _takes_stacks():
            constraints.append(cvxpy.PSD(cvxpy.reshape(moments @ y, (count, width, width), "C")))
        else:
            blocks = (moments[i * width**2 : (i + 1) * width**2] @ y for i in range(count))
            constraints += [
                cvxpy.PSD(cvxpy.reshape(block, (width, width), "C")) for block in blocks
            ]
    return constraints


@cache
def _takes_stacks() -> bool:
    """Whether this cvxpy takes a stack of matrices in one constraint. Older ones take only one."""
    import cvxpy

    try:
        cvxpy.PSD(cvxpy.Variable((2, 2, 2)))
    except ValueError:
        return False
    return True
