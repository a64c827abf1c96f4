"""The law of one bundle, traced with CasADi and compiled, for calling on plain floats."""

from array import array
from collections.abc import Callable, Sequence
from ctypes import c_double
from typing import Any

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import law, residuals
from rabbit_safe.control.monitor import MEMORY
from rabbit_safe.control.state import STATE_SIZE, State
from rabbit_safe.tracing import compiler
from rabbit_safe.tracing.symbols import entries

_Signatures = dict[Callable[..., Any], tuple[int, ...]]  # Each argument's length, after the bundle

_SIGNATURES: _Signatures = {
    law.observe: (5, 5, 1, 1, 1),
    law.homeward: (STATE_SIZE,),
    law.least_violation: (STATE_SIZE,),
    law.regulate: (STATE_SIZE, 1, 1, 1, 3, 5),
    law.margin_rate: (STATE_SIZE,),
    law.keep_traction: (5, 5, 1, 4, 1),
    law.settled_rates: (5, 5, 1, 1),
    law.leg_errors: (5, 5, 1),
}
_IDEAL: _Signatures = {residuals.unexplained: (5, 5, 4, 5, 5, 1, 1)}
_TOLERANT: _Signatures = {
    law.observe: (5, 5, 1, 1, 1, 7),
    residuals.strain: (5, 5, 4, 5, 5, 1, 1, 4, MEMORY),
}
_KEPT = 8
_built: dict[object, tuple[list[ca.Function], str]] = {}


class Law:
    """The functions of `law`. Each takes its arguments as one list of numbers, and returns another.

    Attributes:
        compiled: Whether they run as machine code, and not on CasADi's slower virtual machine.
        note: Why they do not, else empty.
        residuals: `residuals.strain` for a bundle with tolerances, else `residuals.unexplained`.
    """

    def __init__(self, bundle: Bundle, compiled: bool = True) -> None:
        functions, reason = _build(bundle, compiled)
        self.compiled = not reason
        self.note = reason and f"The control law runs on CasADi's virtual machine, since {reason}."
        (
            self._observe,
            self.homeward,
            self.least_violation,
            self.regulate,
            self.margin_rate,
            self.keep_traction,
            self.settled_rates,
            self.leg_errors,
            self.residuals,
        ) = map(caller, functions)
        self._at_ease = (0.0,) * 7 if bundle.bounds else ()

    def observe(
        self,
        q: Sequence[float],
        dq: Sequence[float],
        left: bool,
        kp: float = 0.0,
        kd: float = 0.0,
        eased: Sequence[float] = (),
    ) -> State:
        """Return `law.observe`."""
        return State(self._observe([*q, *dq, left, kp, kd, *(eased or self._at_ease)]))


def _build(bundle: Bundle, compiled: bool) -> tuple[list[ca.Function], str]:
    """Return the functions, and why they are not compiled. Equal bundles share them."""
    signatures = _SIGNATURES | (_TOLERANT if bundle.bounds else _IDEAL)

    def traced() -> list[ca.Function]:
        return [trace(formula, bundle, sizes) for formula, sizes in signatures.items()]

    names, (cc, cache) = [formula.__name__ for formula in signatures], compiler.environment()
    key = (bundle.checksum, compiled, cc, cache)
    if key not in _built:
        if len(_built) >= _KEPT:
            del _built[next(iter(_built))]
        if compiled:
            _built[key] = compiler.compiled_functions(traced, names, bundle.checksum, cc, cache)
        else:
            _built[key] = traced(), "that was asked for"
    return _built[key]


def trace(formula: Callable[..., Any], bundle: Bundle, sizes: Sequence[int]) -> ca.Function:
    """Return `formula` as a function from one vector to one vector."""
    symbols = [ca.SX.sym("x", size) for size in sizes]
    arguments: list[Any] = [x if x.is_scalar() else entries(x) for x in symbols]
    if sizes[0] == STATE_SIZE:
        arguments[0] = State(arguments[0])
    results = formula(bundle, *arguments)
    flat = ca.vertcat(*(results.numbers if isinstance(results, State) else results))
    return ca.Function(formula.__name__, [ca.vertcat(*symbols)], [ca.densify(flat)], {"cse": True})


def caller(function: Any) -> Callable[[Sequence[float]], list[float]]:
    """Return a way to call `function` that converts nothing to CasADi's own matrices."""
    buffer, evaluate = function.buffer()
    arguments: Any = (c_double * function.nnz_in())()
    results = array("d", [0.0] * function.nnz_out())
    buffer.set_arg(0, memoryview(arguments))
    buffer.set_res(0, memoryview(results))

    def call(numbers: Sequence[float]) -> list[float]:
        arguments[:] = numbers
        evaluate()
        return results.tolist()

    call.buffer = buffer  # type: ignore[attr-defined]  # `evaluate` does not keep it alive.
    return call
