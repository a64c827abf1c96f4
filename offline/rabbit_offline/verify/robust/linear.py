"""Solving linear equations whose entries are on a tape."""

from collections.abc import Sequence
from functools import reduce

from rabbit_offline.verify.impact import eliminate
from rabbit_offline.verify.robust.tape import Node
from rabbit_safe.bundle.formulas import dot

_REFINEMENTS = 3


def solve(columns: Sequence[Sequence[Node]], right: Sequence[Node]) -> list[Node]:
    """Return `x` with `A x = right`. It is undefined on a cell unless `A` is invertible there.

    For any `C`, `x = C right + N x` with `N = I - C A`. If no row of `N` sums to 1 in size, this
    bounds `x`, and each substitution then tightens the bound. `C` is a guess at the inverse of `A`.
    """
    count, tape = len(right), right[0].tape
    middles = [[entry.centre() for entry in column] for column in columns]
    # `(A' A) C = A'` needs no pivoting.
    normal = [[dot(a, b) for b in middles] for a in middles]
    guess = [eliminate(normal, [column[k] for column in middles]) for k in range(count)]
    rows = [[column[i].centre() for column in guess] for i in range(count)]
    start = [dot(row, right).sharpened() for row in rows]
    rest = [
        [(float(i == j) - dot(row, column)).sharpened() for j, column in enumerate(columns)]
        for i, row in enumerate(rows)
    ]
    sums = [sum((entry.size() for entry in row), tape.zero) for row in rest]
    largest = reduce(_larger, [entry.size() for entry in start])
    bound = largest / (1 - reduce(_larger, sums)).positive()
    x = [value + (sums[i] * bound).spread((i, value.index)) for i, value in enumerate(start)]
    for _ in range(_REFINEMENTS):
        x = [value + dot(row, x) for value, row in zip(start, rest, strict=True)]
    return x


def _larger(a: Node, b: Node) -> Node:
    """Return a number that is at least as large as both."""
    return (a + b + (a - b).size()) * 0.5
