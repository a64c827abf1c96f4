"""Decisions in traced code, where Python's `if`, `and`, `or` and `not` cannot see a value."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, reduce, wraps
from typing import Any, TypeVar

import casadi as ca

from rabbit_safe.tracing.records import Record, flatten, rebuild

Symbol = Any
Formula = TypeVar("Formula", bound=Callable[..., Any])

_CALLED, _SHARED = {"never_inline": True}, {"cse": True}


def all_of(*conditions: Symbol) -> Symbol:
    """Return whether every condition holds."""
    return reduce(ca.logic_and, map(ca.SX, flatten(conditions)))


def any_of(*conditions: Symbol) -> Symbol:
    """Return whether some condition holds."""
    return reduce(ca.logic_or, map(ca.SX, flatten(conditions)))


def no(condition: Symbol) -> Symbol:
    """Return whether the condition fails."""
    return ca.logic_not(ca.SX(*flatten(condition)))


def is_number(value: Symbol) -> Symbol:
    """Return whether the value is anything but NaN. CasADi would take `x == x` for true."""
    return ca.fabs(value) <= ca.inf


def choose(condition: Symbol, then: Record, otherwise: Any) -> Record:
    """Return one of two numbers or records. The other has no effect, even if it is NaN."""
    condition = ca.SX(*flatten(condition))
    if condition.is_constant():
        return otherwise if condition.is_zero() else then
    pairs = zip(flatten(then), flatten(otherwise), strict=True)
    return rebuild(then, [a if a is b else ca.if_else(condition, a, b) for a, b in pairs])


def first_of(cases: Sequence[tuple[Symbol, Any]], otherwise: Record) -> Record:
    """Return the value of the first `(condition, value)` whose condition holds."""
    for condition, value in reversed(cases):
        otherwise = choose(condition, value, otherwise)
    return otherwise


def when(
    condition: Symbol, formula: Callable[..., Any], *arguments: Any, otherwise: Record
) -> Record:
    """Return `formula(*arguments)` if the condition holds, and else `otherwise` at no cost.

    The arguments are numbers or records. The formula must use no other symbol.
    """
    condition = ca.SX(*flatten(condition))
    if condition.is_constant():
        return otherwise if condition.is_zero() else formula(*arguments)
    inputs, used, result = _traced(formula, arguments)
    results = _vector(result)
    then = ca.Function("then", [inputs], [results], _SHARED)
    skip = ca.Function("skip", [inputs], [ca.SX.zeros(results.numel())])
    # Called on scalar symbols, a branch would be unrolled and both of its sides computed.
    branch = ca.Function.if_else("branch", then, skip)
    opaque = branch.mx_in()
    called = ca.Function("when", opaque, branch.call(opaque), _CALLED)
    given = flatten(arguments)
    found = ca.vertsplit(called(condition, _vector([given[k] for k in used])))
    return choose(condition, rebuild(result, found), otherwise)


def branch_taken(function: ca.Function) -> ca.Function | None:
    """Return the formula that a function of `when` guards, or None for any other function."""
    if function.name() != "when":
        return None
    (branch,) = function.find_functions(0)
    return next(side for side in branch.find_functions(0) if side.name() == "then")


def subroutine(formula: Formula) -> Formula:
    """Trace `formula(constant, *records)` once for each constant, and share it between callers.

    The constant is a bundle or a robot. This keeps the code and each stack frame small.
    """

    @wraps(formula)
    def call(constant: Hashable, *arguments: Any) -> Any:
        given = flatten(arguments)
        if all(isinstance(number, float) or number.is_constant() for number in given):
            return formula(constant, *arguments)
        function, used, shape = _shared(formula, constant, _Shape(arguments))
        return rebuild(shape, ca.vertsplit(function(_vector([given[k] for k in used]))))

    return call  # type: ignore[return-value]


def forget_subroutines() -> None:
    """Drop what `subroutine` has traced, since a bundle's arrays may have been written to."""
    _shared.cache_clear()


class _Shape:
    """Arguments that count as equal if they have as many numbers."""

    def __init__(self, arguments: Any) -> None:
        self.arguments, self._size = arguments, len(flatten(arguments))

    def __hash__(self) -> int:
        return self._size

    def __eq__(self, other: object) -> bool:
        return hash(self) == hash(other)


@lru_cache(maxsize=64)
def _shared(
    formula: Callable[..., Any], constant: Hashable, shape: _Shape
) -> tuple[ca.Function, list[int], Any]:
    inputs, used, result = _traced(lambda *records: formula(constant, *records), shape.arguments)
    name = formula.__name__.strip("_")
    return ca.Function(name, [inputs], [_vector(result)], {**_CALLED, **_SHARED}), used, result


def _traced(formula: Callable[..., Any], arguments: Any) -> tuple[Any, list[int], Any]:
    """Return the new symbols that the formula depends on, their places, and its result."""
    symbols = ca.vertsplit(ca.SX.sym("x", len(flatten(arguments))))
    result = formula(*rebuild(arguments, symbols))
    needed = {symbol.element_hash() for symbol in ca.symvar(_vector(result))}
    used = [k for k, symbol in enumerate(symbols) if symbol.element_hash() in needed]
    return _vector([symbols[k] for k in used]), used, result


def _vector(record: Any) -> Any:
    return ca.densify(ca.SX(ca.vertcat(*flatten(record))))
