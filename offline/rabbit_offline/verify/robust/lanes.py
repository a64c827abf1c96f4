"""A Numba type for one float on each of several cells, which the processor works on at once.

Each operation is the IEEE 754 one in every lane, and a float operand stands for itself in all.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, overload, register_model

from rabbit_safe.model.arrays import Array

LANES = 16

_VECTOR, _INDICES = (ir.VectorType(part, LANES) for part in (ir.DoubleType(), ir.IntType(32)))
_ROWS = types.Array(types.float64, 2, "C")
_CACHE_LINE = 64  # bytes

_intrinsic: Any = intrinsic  # Numba supplies the first argument of each.


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@njit
def rows(count: int) -> Array:
    """Return zeros for `load` and `store`, (count, LANES), with no row astride two cache lines."""
    spare = np.zeros(count * LANES + _CACHE_LINE // 8)
    start = -np.int64(spare.ctypes.data) % _CACHE_LINE // 8
    return spare[start : start + count * LANES].reshape(count, LANES)


@_intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Return a row of `rows`. As elsewhere in Numba, the index is not checked."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=8)

    return _LANES(_ROWS, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Replace a row of `rows`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(_spread(builder, values[2]), _address(context, builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(_ROWS, types.intp, _operand(value)), emit


@_intrinsic
def every(_: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return _signed(lambda _, x: x, number)


@_intrinsic
def if_less(_: Any, a: Any, b: Any, value: Any) -> Any:
    """Return `value` where `a < b`, and NaN elsewhere."""

    def emit(builder: Any, a: Any, b: Any, value: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), value, _VECTOR([np.nan] * LANES))

    return _signed(emit, a, b, value)


def _address(context: Any, builder: Any, array: Any, row: Any) -> Any:
    data = context.make_array(_ROWS)(context, builder, array).data
    start = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _operand(kind: Any) -> Any:
    return _LANES if kind == _LANES else types.float64


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _signed(operation: Callable[..., Any], *kinds: Any) -> Any:
    """Return an intrinsic's signature and code, for operands that are lanes or numbers."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return operation(builder, *(_spread(builder, value) for value in values))

    return _LANES(*map(_operand, kinds)), emit


def _absolute(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f64"), [x])


def _unary(function: Any, operation: Callable[..., Any]) -> None:
    emitted = _intrinsic(lambda _, x: _signed(operation, x))
    overload(function)(lambda x: (lambda x: emitted(x)) if x == _LANES else None)


def _binary(function: Any, operation: Callable[..., Any]) -> None:
    emitted = _intrinsic(lambda _, a, b: _signed(operation, a, b))
    overload(function)(lambda a, b: (lambda a, b: emitted(a, b)) if _LANES in (a, b) else None)


_unary(abs, _absolute)
_unary(operator.neg, ir.IRBuilder.fneg)
_binary(operator.add, ir.IRBuilder.fadd)
_binary(operator.iadd, ir.IRBuilder.fadd)
_binary(operator.sub, ir.IRBuilder.fsub)
_binary(operator.mul, ir.IRBuilder.fmul)
_binary(operator.truediv, ir.IRBuilder.fdiv)
