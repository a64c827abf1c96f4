"""Affine arithmetic: a straight-line program, run on many cells at once.

A value is `centre + sum(coefficient[k] x[k])`, give or take `error`, for symbols `x[k]` in [-1, 1].
Each operation is taken as linear in its operands, with two `factors`, and `local` bounds what that
and its rounding leave out. So a value's error is a sum over all earlier operations, of what each
left out times the value's slope in it. Carried forward in sizes, that sum ignores all cancellation.
`SHARPEN` works the slopes out by a backward sweep.

Where an operation is not defined the error is NaN, which then spreads, and passes no test. Numba
compiles the loops without fast-math.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from rabbit_offline.support.jit import cached_jit
from rabbit_offline.verify.enclosure import round_up, rounding
from rabbit_offline.verify.robust.lanes import LANES, every, if_less, load, rows, store
from rabbit_safe.model.arrays import Array

INPUT, CONSTANT, SUM, PRODUCT, POLYNOMIAL, RECIPROCAL = range(6)
POSITIVE, SHARPEN, CENTRE, SIZE, SPREAD = range(6, 11)
"""The operations. `tape.Node` says what each means."""

MAX_SYMBOLS, MAX_TERMS, MAX_OPERATIONS = 63, 64, 10**6

BLUR = 1e-30
"""A polynomial's coefficients may be this far, and one rounding more, from the true ones."""

# A value's rows. The radius includes the error, and `_BLUNT` is the error without any sharpening.
_CENTRE, _ERROR, _BLUNT, _RADIUS, _FIRST = range(5)
_A, _B, _LOCAL, _STEP = range(4)  # An operation's rows, and their number
_FEW, _MANY, _ALL = rounding(4), rounding(4 * MAX_TERMS), rounding(4 * MAX_OPERATIONS)

_round_up: Any = njit(round_up)


class Program(NamedTuple):
    """Operations in order, on values that are kept in numbered slots. Slot 0 holds zero.

    Attributes:
        code: For each, its kind, its slot, its two operands' slots, and an input or a table's row.
        feeds: Its slot, and its operands', with 0 for one whose factor is always zero.
        pasts: For each `SHARPEN` in turn, the operations that it rests on, latest first, and -1.
        masks: A bit for each symbol that it takes from each operand.
        numbers: Its two constants.
        tables: The polynomials' coefficients, lowest first.
        outputs: The slot of each result, and a bit for each of its symbols.
    """

    code: Any
    feeds: Any
    pasts: Any
    masks: Any
    numbers: Array
    tables: Array
    outputs: Any


@cached_jit()
def trace_back(code: Any, sources: Any) -> tuple[Any, Any]:
    """Return `feeds` and `pasts`, from the operations that made each one's operands, or -1."""
    feeds, pasts = code[:, 1:4].astype(np.uint32), [-1][:0]
    feeds[:, 1:] *= sources >= 0
    for last in np.flatnonzero(code[:, 0] == SHARPEN):
        reached = np.arange(last + 2) == last  # The one past it stands for -1.
        for i in range(last, -1, -1):
            if reached[i]:
                pasts.append(i)
                reached[sources[i, 0]] = reached[sources[i, 1]] = True
        pasts.append(-1)
    return feeds, np.array(pasts, np.int32)


@cached_jit()
def run(program: Program, centres: Array, radii: Array, symbols: int) -> Array:
    """Return the centre, the error and the coefficients of each result, (N, results, 2 + symbols).

    `centres` and `radii` are those of each input, (N, inputs).
    """
    code, height, slots = program.code, _FIRST + symbols, program.code[:, 1].max() + 1
    values, steps, slopes = rows(slots * height), rows(len(code) * _STEP), rows(slots)
    results = np.zeros((len(centres), len(program.outputs), 2 + symbols))
    for start in range(0, len(centres), LANES):
        cells = slice(start, start + LANES)
        _operate(program, centres[cells], radii[cells], values, steps, slopes)
        for j, (slot, mask) in enumerate(program.outputs):
            _put(values[slot * height :], mask, results[cells, j])
    return results


@njit
def _operate(
    program: Program, centres: Array, radii: Array, values: Array, steps: Array, slopes: Array
) -> None:
    """Run the program on one cell a lane. `out`, `a` and `b` are the first rows of values."""
    code, feeds, pasts, masks, numbers, tables, _ = program
    height, taylor, past = len(values) // len(slopes), rows(MAX_TERMS), 0
    for i in range(len(code)):
        kind, first, second = code[i, 0], numbers[i, 0], numbers[i, 1]
        out, a, b = code[i, 1] * height, code[i, 2] * height, code[i, 3] * height
        if kind == INPUT:
            _take(values[out:], centres[:, code[i, 4]], radii[:, code[i, 4]], int(first))
            continue
        x = load(values, a + _CENTRE), load(values, a + _RADIUS)
        y = load(values, b + _CENTRE), load(values, b + _RADIUS)
        if kind == SUM:
            centre, by_a, by_b, local = _sum(x, y, first, second)
        elif kind == PRODUCT:
            centre, by_a, by_b, local = _product(x, y)
        elif kind == POLYNOMIAL:
            terms = tables[code[i, 4], : int(first)]
            centre, by_a, by_b, local = _polynomial(x, terms, second, taylor)
        else:
            centre, by_a, by_b, local = _other(kind, x, first, second)
        store(values, out + _CENTRE, centre)
        store(steps, i * _STEP + _A, by_a)
        store(steps, i * _STEP + _B, by_b)
        store(steps, i * _STEP + _LOCAL, local)

        for row in (_ERROR, _BLUNT):
            carried = abs(by_a) * load(values, a + row) + abs(by_b) * load(values, b + row)
            store(values, out + row, _round_up(carried + local))
        if kind == SHARPEN:
            error, past = _sweep(feeds, pasts, past, steps, slopes)
            store(values, out + _ERROR, _round_up(error + _ALL * load(values, out + _BLUNT)))

        radius, row, in_a, in_b = load(values, out + _ERROR), _FIRST, masks[i, 0], masks[i, 1]
        while in_a or in_b:
            if (in_a | in_b) & 1:
                term = by_a * load(values, (a + row) * (in_a & 1))
                term += by_b * load(values, (b + row) * (in_b & 1))
                store(values, out + row, term)
                radius += abs(term)
            row, in_a, in_b = row + 1, in_a >> 1, in_b >> 1
        store(values, out + _RADIUS, _round_up(radius))


@njit
def _take(out: Array, centres: Array, radii: Array, symbol: int) -> None:
    for n in range(len(centres)):
        out[_CENTRE, n], out[_ERROR, n], out[_BLUNT, n] = centres[n], 0.0, 0.0
        out[_RADIUS, n] = radii[n]
        if symbol >= 0:
            out[_FIRST + symbol, n] = radii[n]


@njit
def _put(value: Array, mask: int, results: Array) -> None:
    for n in range(len(results)):
        results[n, 0], results[n, 1] = value[_CENTRE, n], value[_ERROR, n]
        for k in range(results.shape[1] - 2):
            if mask >> k & 1:
                results[n, 2 + k] = value[_FIRST + k, n]


# Each operand is a centre and a radius. Each result is a centre, the two factors and `local`.


@njit(inline="always")
def _size(a: Any) -> Any:
    return abs(a[0]) + a[1]


@njit(inline="always")
def _sum(a: Any, b: Any, first: float, second: float) -> Any:
    """`first a + second b`."""
    local = _FEW * (abs(first) * _size(a) + abs(second) * _size(b))
    return first * a[0] + second * b[0], every(first), every(second), local


@njit(inline="always")
def _product(a: Any, b: Any) -> Any:
    """`(x + p)(y + q) = x y + y p + x q + p q`, for the centres `x` and `y`."""
    return a[0] * b[0], b[0], a[0], a[1] * b[1] + _FEW * _size(a) * _size(b)


@njit
def _polynomial(a: Any, terms: Array, reach: float, taylor: Array) -> Any:
    """Expand about the centre, and bound all but two terms. It is defined for `|a| < reach`."""
    (x, radius), size = a, _size(a)
    for k in range(len(terms)):
        store(taylor, k, terms[k])
    for done in range(len(terms) - 1):
        higher = every(terms[-1])
        for k in range(len(terms) - 2, done - 1, -1):
            higher = load(taylor, k) + x * higher
            store(taylor, k, higher)
    rest = slop = every(0.0)
    for k in range(len(terms) - 1, -1, -1):
        rest = rest * radius + (abs(load(taylor, k)) if k >= 2 else every(0.0))
        slop = slop * size + (_MANY * abs(terms[k]) + 2 * BLUR)
    return load(taylor, 0), load(taylor, 1), every(0.0), if_less(size, reach, rest + slop)


@njit
def _other(kind: int, a: Any, first: float, second: float) -> Any:
    (x, radius), size, zero, one = a, _round_up(_size(a)), every(0.0), every(1.0)
    if kind == CONSTANT:
        return every(first), zero, zero, every(second)
    if kind == RECIPROCAL:  # 1 / (x + p) = 1 / x - p / x² + p² / (x² (x + p))
        factor, room = -1 / (x * x), abs(x) - radius
        local = -factor * (radius * radius / room + _FEW * size)
        return 1 / x, factor, zero, if_less(0.0, room, local)
    if kind == POSITIVE:
        return x, one, zero, if_less(radius, x, 0.0)
    if kind == CENTRE:
        return x, zero, zero, zero
    if kind == SIZE:
        return size, zero, zero, zero
    if kind == SPREAD:
        return zero, zero, zero, size
    return x, one, zero, zero


@njit
def _sweep(feeds: Any, pasts: Any, past: int, steps: Array, slopes: Array) -> Any:
    """Return a value's error from its slope in each earlier step, and where the next past begins.

    `_BLUNT` bounds the rounding of this sum. A value's slope is kept in its slot of `slopes`, and
    is zero outside a sweep. Slot 0 takes what does not count.
    """
    total = every(0.0)
    store(slopes, feeds[pasts[past], 0], 1.0)
    while pasts[past] >= 0:
        i, past = pasts[past], past + 1
        slope = load(slopes, feeds[i, 0])
        store(slopes, feeds[i, 0], 0.0)
        total += abs(slope) * load(steps, i * _STEP + _LOCAL)
        for side in (_A, _B):
            slot = feeds[i, 1 + side]
            store(slopes, slot, load(slopes, slot) + slope * load(steps, i * _STEP + side))
    return total, past + 1
