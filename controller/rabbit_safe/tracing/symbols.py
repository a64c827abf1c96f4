"""The few operations on CasADi's symbols that the law's formulas need beyond arithmetic."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.model.arrays import Array

Symbol = Any
"""A scalar expression, or a float that stands for a constant one."""


_CALLED, _SHARED = {"never_inline": True}, {"cse": True}


def clip(value: Symbol, low: Symbol, high: Symbol) -> Symbol:
    """Return the nearest value from `low` to `high`."""
    return ca.fmin(ca.fmax(value, low), high)


def choose(condition: Symbol, then: Sequence[Symbol], otherwise: Sequence[Symbol]) -> list[Symbol]:
    """Return one of two lists. What is not chosen has no effect, even if it is NaN."""
    return [ca.if_else(condition, a, b) for a, b in zip(then, otherwise, strict=True)]


def only_if(
    condition: Symbol,
    formula: Callable[..., list[Symbol]],
    arguments: Sequence[Sequence[Symbol]],
    otherwise: Sequence[Symbol],
) -> list[Symbol]:
    """Return `formula(*arguments)` if `condition` holds, and else `otherwise` at no cost."""
    given = [ca.vertcat(*values) for values in (*arguments, otherwise)]
    inputs = [ca.SX.sym("x", values.numel()) for values in given]
    result = ca.vertcat(*formula(*map(entries, inputs[:-1])))
    then = ca.Function("then", inputs, [result], _SHARED)
    skip = ca.Function("skip", inputs, inputs[-1:])
    # Called on scalar symbols, a branch would be unrolled and both of its sides computed.
    branch = ca.Function.if_else("branch", then, skip)
    opaque = branch.mx_in()
    return entries(ca.Function("only_if", opaque, branch.call(opaque), _CALLED)(condition, *given))


def entries(vector: Any) -> list[Symbol]:
    """Return a CasADi vector as a list."""
    return ca.vertsplit(ca.densify(ca.vec(vector)))


def differentiate(
    formula: Callable[..., Sequence[Symbol]], point: Sequence[Symbol], *orders: Sequence[int]
) -> list[list[Symbol]]:
    """Return derivatives of `formula(*point)`, by automatic differentiation.

    Each of `orders` lists the arguments to differentiate by: `()` gives the formula itself, and
    `(0, 1)` the mixed derivative by the first two.
    """
    variables = ca.SX.sym("x", len(point))
    value: Any = ca.vertcat(*formula(*entries(variables)))
    results = []
    for order in orders:
        result = value
        for argument in order:
            result = ca.jacobian(result, variables[argument])
        results.append(result)
    return [entries(r) for r in ca.substitute(results, [variables], [ca.vertcat(*point)])]


def gradient(formula: Callable[..., Symbol], point: Sequence[Symbol]) -> list[Symbol]:
    """Return the gradient of a scalar `formula(*point)`, by one reverse sweep."""
    variables = ca.SX.sym("x", len(point))
    slopes = ca.gradient(formula(*entries(variables)), variables)
    return entries(ca.substitute(slopes, variables, ca.vertcat(*point)))


def table_row(table: Array, index: Symbol) -> Any:
    """Return `table[index]`, flattened, at the cost of reading that row's non-zeros alone."""
    flat, row = table.reshape(len(table), -1), ca.MX.sym("row")
    if len(table) == 1:
        return ca.SX(flat[0])
    used = np.flatnonzero(flat.any(axis=0)).tolist()
    symbols = ca.SX.zeros(flat.shape[1])
    if used:
        numbers = ca.MX(ca.DM(flat[:, used].T))[:, row]
        symbols[used] = ca.Function("table_row", [row], [numbers], _CALLED)(ca.SX(index))
    return symbols


def interpolate(nodes: Array, share: Symbol) -> list[Symbol]:
    """Return the row at `share`, from 0 to 1, of the way through a table, linear between rows."""
    place = clip(share, 0, 1 - 1e-12) * (len(nodes) - 1)
    here, rise = (table_row(table, ca.floor(place)) for table in (nodes[:-1], np.diff(nodes, 1, 0)))
    return entries(here + rise * (place - ca.floor(place)))


def polynomial(coefficients: Any, shape: Sequence[int], variables: Sequence[Symbol]) -> Symbol:
    """Return the sum of `c[a, b, ...] x^a y^b ...`, for flattened coefficients of that shape."""
    for size, variable in zip(shape, variables, strict=True):
        powers = ca.vertcat(*accumulate([variable] * (size - 1), mul, initial=1.0))
        coefficients = ca.reshape(coefficients, -1, size) @ powers
    return coefficients


def solve_definite(matrix: Any, right: Any) -> Any:
    """Return `matrix⁻¹ right`, for a symmetric positive definite matrix."""
    lower = ca.tril(ca.densify(matrix))
    return ca.ldl_solve(ca.densify(right), *ca.ldl(ca.tril2symm(lower), False))


def from_stance(values: list[Symbol], left: Symbol) -> list[Symbol]:
    """Turn five angles or four torques from `JOINTS` order to stance order, or back."""
    return choose(left, values, [*values[:-4], *values[-2:], *values[-4:-2]])
