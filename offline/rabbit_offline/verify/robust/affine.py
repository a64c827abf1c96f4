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

from rabbit_offline.verify.enclosure import round_up, rounding
from rabbit_safe.model.arrays import Array

INPUT, CONSTANT, SUM, PRODUCT, POLYNOMIAL, RECIPROCAL = range(6)
POSITIVE, SHARPEN, CENTRE, SIZE, SPREAD = range(6, 11)
"""The operations. `tape.Node` says what each means."""

MAX_SYMBOLS, MAX_TERMS, MAX_OPERATIONS = 63, 64, 10**6

BLUR = 1e-30
"""A polynomial's coefficients may be this far, and one rounding more, from the true ones."""

# A value's rows. The radius includes the error, and `_BLUNT` is the error without any sharpening.
_CENTRE, _ERROR, _BLUNT, _RADIUS, _FIRST = range(5)
_A, _B, _LOCAL = range(3)  # An operation's rows
_LANES = 32
_FEW, _MANY, _ALL = rounding(4), rounding(4 * MAX_TERMS), rounding(4 * MAX_OPERATIONS)

_round_up: Any = njit(round_up)


class Program(NamedTuple):
    """Operations in order, on values that are kept in numbered slots. Slot 0 holds zero.

    Attributes:
        code: For each, its kind, its slot, its two operands' slots, and an input or a table's row.
        sources: The operations that made its operands, or -1 for one whose factor is always zero.
        masks: A bit for each symbol that it takes from each operand.
        numbers: Its two constants.
        tables: The polynomials' coefficients, lowest first.
        outputs: The slot of each result, and a bit for each of its symbols.
    """

    code: Any
    sources: Any
    masks: Any
    numbers: Array
    tables: Array
    outputs: Any


@njit(cache=True, error_model="numpy")
def run(program: Program, centres: Array, radii: Array, symbols: int) -> Array:
    """Return the centre, the error and the coefficients of each result, (N, results, 2 + symbols).

    `centres` and `radii` are those of each input, (N, inputs).
    """
    code, masks, count = program.code, program.masks, len(centres)
    values = np.zeros((code[:, 1].max() + 1, _FIRST + symbols, _LANES))
    steps, taylor = np.zeros((len(code), 3, _LANES)), np.empty((MAX_TERMS, _LANES))
    slopes = np.zeros((len(values), _LANES))
    results = np.zeros((count, len(program.outputs), 2 + symbols))
    for start in range(0, count, _LANES):
        lanes = slice(start, min(start + _LANES, count))
        for i in range(len(code)):
            kind, out, a, b = code[i, 0], values[code[i, 1]], values[code[i, 2]], values[code[i, 3]]
            step, first, second = steps[i], program.numbers[i, 0], program.numbers[i, 1]
            if kind == SUM:
                _sum(out, a, b, first, second, step)
            elif kind == PRODUCT:
                _product(out, a, b, step)
            elif kind == POLYNOMIAL:
                _polynomial(out, a, program.tables[code[i, 4], : int(first)], second, step, taylor)
            elif kind == INPUT:
                _load(out, centres[lanes, code[i, 4]], radii[lanes, code[i, 4]], int(first))
                continue
            else:
                _other(kind, out, a, first, second, step)
            _carry(out, a, b, step)
            if kind == SHARPEN:
                _sweep(out, program, steps[: i + 1], slopes)
            _combine(out, a, b, step, masks[i, 0], masks[i, 1])
        for j in range(len(program.outputs)):
            _store(values[program.outputs[j, 0]], program.outputs[j, 1], results[lanes, j])
    return results


@njit(inline="always")
def _size(value: Array, n: int) -> float:
    return abs(value[_CENTRE, n]) + value[_RADIUS, n]


@njit
def _load(out: Array, centres: Array, radii: Array, symbol: int) -> None:
    for n in range(len(centres)):
        out[_CENTRE, n], out[_ERROR, n], out[_BLUNT, n] = centres[n], 0.0, 0.0
        out[_RADIUS, n] = radii[n]
        if symbol >= 0:
            out[_FIRST + symbol, n] = radii[n]


@njit
def _store(value: Array, mask: int, results: Array) -> None:
    for n in range(len(results)):
        results[n, 0], results[n, 1] = value[_CENTRE, n], value[_ERROR, n]
        for k in range(results.shape[1] - 2):
            if mask >> k & 1:
                results[n, 2 + k] = value[_FIRST + k, n]


@njit(inline="always")
def _sum(out: Array, a: Array, b: Array, first: float, second: float, step: Array) -> None:
    """`first a + second b`."""
    for n in range(_LANES):
        step[_A, n], step[_B, n] = first, second
        step[_LOCAL, n] = _FEW * (abs(first) * _size(a, n) + abs(second) * _size(b, n))
        out[_CENTRE, n] = first * a[_CENTRE, n] + second * b[_CENTRE, n]


@njit(inline="always")
def _product(out: Array, a: Array, b: Array, step: Array) -> None:
    """`(x + p)(y + q) = x y + y p + x q + p q`, for the centres `x` and `y`."""
    for n in range(_LANES):
        x, y = a[_CENTRE, n], b[_CENTRE, n]
        step[_A, n], step[_B, n], out[_CENTRE, n] = y, x, x * y
        step[_LOCAL, n] = a[_RADIUS, n] * b[_RADIUS, n] + _FEW * _size(a, n) * _size(b, n)


@njit
def _polynomial(
    out: Array, a: Array, terms: Array, reach: float, step: Array, taylor: Array
) -> None:
    """Expand about the centre, and bound all but two terms. It is defined for `|a| < reach`."""
    for k in range(len(terms)):
        for n in range(_LANES):
            taylor[k, n] = terms[k]
    for done in range(len(terms) - 1):
        for k in range(len(terms) - 2, done - 1, -1):
            for n in range(_LANES):
                taylor[k, n] += a[_CENTRE, n] * taylor[k + 1, n]
    rest, slop = step[_LOCAL], step[_A]
    rest[:], slop[:] = 0.0, 0.0
    for k in range(len(terms) - 1, -1, -1):
        for n in range(_LANES):
            rest[n] = rest[n] * a[_RADIUS, n] + (abs(taylor[k, n]) if k >= 2 else 0.0)
            slop[n] = slop[n] * _size(a, n) + (_MANY * abs(terms[k]) + 2 * BLUR)
    for n in range(_LANES):
        step[_LOCAL, n] = rest[n] + slop[n] if _size(a, n) < reach else np.nan
        out[_CENTRE, n], step[_A, n] = taylor[0, n], taylor[1, n]


@njit(error_model="numpy")
def _other(kind: int, out: Array, a: Array, first: float, second: float, step: Array) -> None:
    for n in range(_LANES):
        x, radius, size = a[_CENTRE, n], a[_RADIUS, n], _round_up(_size(a, n))
        centre, factor, local = x, 1.0, 0.0
        if kind == CONSTANT:
            centre, factor, local = first, 0.0, second
        elif kind == RECIPROCAL:  # 1 / (x + p) = 1 / x - p / x² + p² / (x² (x + p))
            centre, factor, room = 1 / x, -1 / (x * x), abs(x) - radius
            local = -factor * (radius * radius / room + _FEW * size) if room > 0 else np.nan
        elif kind == POSITIVE and not x > radius:
            local = np.nan
        elif kind == CENTRE:
            factor = 0.0
        elif kind == SIZE:
            centre, factor = size, 0.0
        elif kind == SPREAD:
            centre, factor, local = 0.0, 0.0, size
        out[_CENTRE, n], step[_A, n], step[_LOCAL, n] = centre, factor, local


@njit(inline="always")
def _carry(out: Array, a: Array, b: Array, step: Array) -> None:
    for row in (_ERROR, _BLUNT):
        for n in range(_LANES):
            carried = abs(step[_A, n]) * a[row, n] + abs(step[_B, n]) * b[row, n]
            out[row, n] = _round_up(carried + step[_LOCAL, n])


@njit
def _sweep(out: Array, program: Program, steps: Array, slopes: Array) -> None:
    """Set the error from the last step's slope in each earlier one. `_BLUNT` bounds the rounding.

    A value's slope is kept in its slot of `slopes`.
    """
    code, sources, lanes = program.code, program.sources, slopes.shape[1]
    reached, total = np.zeros(len(steps), np.bool_), np.zeros(lanes)
    reached[-1], slopes[code[len(steps) - 1, 1]] = True, 1.0
    for i in range(len(steps) - 1, -1, -1):
        if not reached[i]:
            continue
        own = code[i, 1]
        for n in range(lanes):
            total[n] += abs(slopes[own, n]) * steps[i, _LOCAL, n]
        for side in range(2):
            source, slot = sources[i, side], code[i, 2 + side]
            if source >= 0 and reached[source]:
                for n in range(lanes):
                    slopes[slot, n] += slopes[own, n] * steps[i, side, n]
            elif source >= 0:
                reached[source] = True
                for n in range(lanes):
                    slopes[slot, n] = slopes[own, n] * steps[i, side, n]
    for n in range(lanes):
        out[_ERROR, n] = _round_up(total[n] + _ALL * out[_BLUNT, n])


@njit(inline="always")
def _combine(out: Array, a: Array, b: Array, step: Array, in_a: int, in_b: int) -> None:
    """Set the coefficients from the operands', and then the radius."""
    for n in range(_LANES):
        out[_RADIUS, n] = out[_ERROR, n]
    row = _FIRST
    while in_a or in_b:
        if in_a & in_b & 1:
            for n in range(_LANES):
                out[row, n] = term = step[_A, n] * a[row, n] + step[_B, n] * b[row, n]
                out[_RADIUS, n] += abs(term)
        elif in_a & 1:
            for n in range(_LANES):
                out[row, n] = term = step[_A, n] * a[row, n]
                out[_RADIUS, n] += abs(term)
        elif in_b & 1:
            for n in range(_LANES):
                out[row, n] = term = step[_B, n] * b[row, n]
                out[_RADIUS, n] += abs(term)
        row, in_a, in_b = row + 1, in_a >> 1, in_b >> 1
    for n in range(_LANES):
        out[_RADIUS, n] = _round_up(out[_RADIUS, n])
