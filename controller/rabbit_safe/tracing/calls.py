"""Turning a formula on records into a CasADi function, and calling that at little cost."""

from array import array
from collections.abc import Callable, Sequence
from ctypes import c_double
from typing import Any

import casadi as ca

from rabbit_safe.tracing.library import Compiled
from rabbit_safe.tracing.records import flatten, rebuild


def trace(name: str, formula: Callable[..., Any], *shapes: Any) -> ca.Function:
    """Return `formula` as a function from one vector to one vector, for arguments like these."""
    symbols = ca.SX.sym("x", len(flatten(shapes)))
    results = ca.vertcat(*flatten(formula(*rebuild(shapes, ca.vertsplit(symbols)))))
    return ca.Function(name, [symbols], [ca.densify(ca.SX(results))], {"cse": True})


def bind(function: Any, arguments: memoryview, results: memoryview) -> Callable[[], None]:
    """Return a call of `function` that reads and writes these doubles, and converts nothing."""
    if isinstance(function, Compiled):
        return function.bind(arguments, results)
    buffer, evaluate = function.buffer()
    buffer.set_arg(0, arguments)
    buffer.set_res(0, results)
    evaluate.keep_alive = buffer, arguments, results
    return evaluate


def caller(function: Any) -> Callable[[Sequence[float]], list[float]]:
    """Return a way to call `function` on a list of numbers."""
    arguments: Any = (c_double * function.nnz_in())()
    results = array("d", [0.0] * function.nnz_out())
    evaluate = bind(function, memoryview(arguments), memoryview(results))

    def call(numbers: Sequence[float]) -> list[float]:
        arguments[:] = numbers
        evaluate()
        return results.tolist()

    return call


def on_records(formula: Callable[..., Any], *shapes: Any) -> Callable[..., Any]:
    """Return `formula` traced, as a function of records of numbers. It is not compiled."""
    results = []

    def noting(*arguments: Any) -> Any:
        results.append(formula(*arguments))
        return results[0]

    call = caller(trace("formula", noting, *shapes))
    return lambda *records: rebuild(results[0], call(flatten(records)))
