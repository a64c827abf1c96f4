"""The few operations on CasADi's symbols that the law's formulas need beyond arithmetic."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.tracing.branches import choose

Symbol = Any
"""A scalar expression, or a float that stands for a constant one."""


Vector = Sequence[Any]
"""Symbols in a row, or rows of them."""

FOUR, FIVE = (0.0,) * 4, (0.0,) * 5

_TABLE = "table_of_"  # A lookup's name, which ends in the number of rows


def clip(value: Symbol, low: Symbol, high: Symbol) -> Symbol:
    """Return the nearest value from `low` to `high`."""
    return ca.fmin(ca.fmax(value, low), high)


def entries(vector: Any) -> list[Symbol]:
    """Return a CasADi vector as a list."""
    return ca.vertsplit(ca.densify(ca.vec(vector)))


def column(values: Vector) -> Any:
    """Return a list of symbols as a CasADi vector. It undoes `entries`."""
    return ca.vertcat(*values)


def matrix(columns: Vector) -> Any:
    """Return lists of symbols as the columns of a CasADi matrix."""
    return ca.horzcat(*map(column, columns))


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
    if len(table) == 1 or ca.SX(index).is_constant():
        return ca.SX(flat[int(index) if len(table) > 1 else 0])
    used = np.flatnonzero(flat.any(axis=0)).tolist()
    symbols = ca.SX.zeros(flat.shape[1])
    if used:
        numbers = ca.MX(ca.DM(flat[:, used].T))[:, row]
        lookup = ca.Function(f"{_TABLE}{len(table)}", [row], [numbers], {"never_inline": True})
        symbols[used] = lookup(ca.SX(index))
    return symbols


def is_table(function: ca.Function) -> bool:
    """Return whether the function is a lookup that `table_row` made."""
    return function.name().startswith(_TABLE)


def table_of(lookup: ca.Function) -> Array:
    """Return all the rows that such a lookup can give."""
    rows = range(int(lookup.name().removeprefix(_TABLE)))
    return lookup(ca.DM(rows).T).full().T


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


def from_stance(values: Vector, left: Symbol) -> list[Symbol]:
    """Turn five angles or four torques from `JOINTS` order to stance order, or back."""
    return choose(left, list(values), [*values[:-4], *values[-2:], *values[-4:-2]])
