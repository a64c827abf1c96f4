"""The tick of one bundle and some of its stages, traced with CasADi and compiled."""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import law, state, tick
from rabbit_safe.control.memory import Memory, Proposal
from rabbit_safe.control.settings import Request, Settings
from rabbit_safe.control.standing.posture import judge
from rabbit_safe.control.state import AT_EASE, State
from rabbit_safe.estimation.reading import Sample
from rabbit_safe.tracing import compiler
from rabbit_safe.tracing.branches import forget_subroutines
from rabbit_safe.tracing.calls import caller, trace
from rabbit_safe.tracing.symbols import FIVE

Signatures = dict[Callable[..., Any], tuple[Any, ...]]
"""Formulas, each with records shaped like its arguments after the bundle."""

TICK = (Settings(), Sample(), Request(), Memory())
"""The arguments of the first half. The memory is last, so that the second can write it in place."""


def _propose(
    bundle: Bundle, settings: Settings, sample: Sample, request: Request, memory: Memory
) -> Proposal:
    return tick.propose(bundle, settings, memory, sample, request)


_REGULATOR: Signatures = {
    state.reduce: (FIVE, FIVE, 1, 0.0, 0.0, AT_EASE),
    state.leg_errors: (FIVE, FIVE, 1),
    law.regulate: (Settings(), law.Guard(), State(), 0.0, law.Context()),
    law.torque: (State(), 0.0),
    law.margin_rate: (State(),),
    judge: (FIVE, FIVE),
}
_WHOLE: Signatures = {
    **_REGULATOR,
    _propose: TICK,
    tick.decide: (Settings(), Proposal()),
}
_KEPT = 16
_built: dict[object, tuple[list[ca.Function], str]] = {}


class Law:
    """Stages of the tick. Each takes its arguments as one list of numbers, and returns another.

    Args:
        whole: Also build the tick itself, which takes longer.

    Attributes:
        compiled: Whether they run as machine code, and not on CasADi's slower virtual machine.
        note: Why they do not, else empty.
        halves: If `whole`, `tick.propose` and `tick.decide`, for `tracing.calls.bind`.
    """

    def __init__(self, bundle: Bundle, compiled: bool = True, whole: bool = False) -> None:
        functions, reason = _build(bundle, compiled, whole)
        self.compiled = not reason
        self.note = reason and f"The control law runs on CasADi's virtual machine, since {reason}."
        stages, self.halves = functions[: len(_REGULATOR)], functions[len(_REGULATOR) :]
        self._reduce, self.leg_errors, self.regulate, self.torque, self.margin_rate, self.judge = (
            map(caller, stages)
        )

    def observe(
        self,
        q: Sequence[float],
        dq: Sequence[float],
        left: bool,
        kp: float = 0.0,
        kd: float = 0.0,
        eased: Sequence[float] = (),
    ) -> State:
        """Return `state.reduce`."""
        numbers = self._reduce([*q, *dq, left, kp, kd, *(eased or AT_EASE)])
        return State._make([*numbers[:-12], numbers[-12:-6], numbers[-6:]])


def traced(bundle: Bundle, signatures: Signatures) -> list[ca.Function]:
    """Return each formula as a function from one vector to one vector."""
    forget_subroutines()
    return [trace(_name(f), partial(f, bundle), *shapes) for f, shapes in signatures.items()]


def _build(bundle: Bundle, compiled: bool, whole: bool) -> tuple[list[ca.Function], str]:
    """Return the functions, and why they are not compiled. Equal bundles share them."""
    identity, (cc, cache) = _identity(bundle), compiler.environment()
    if not whole and (built := _built.get((identity, compiled, cc, cache, True))):
        return built
    key, signatures = (identity, compiled, cc, cache, whole), _WHOLE if whole else _REGULATOR
    if key not in _built:
        if len(_built) >= _KEPT:
            del _built[next(iter(_built))]
        make, names = partial(traced, bundle, signatures), list(map(_name, signatures))
        if compiled:
            _built[key] = compiler.compiled_functions(make, names, identity, cc, cache)
        else:
            _built[key] = make(), "that was asked for"
    return _built[key]


def _name(formula: Callable[..., Any]) -> str:
    return f"traced_{formula.__name__.strip('_')}"


def _identity(bundle: Bundle) -> str:
    """Return a hash of all that the tick takes from a bundle. The checksum leaves out the plans."""
    digest = hashlib.sha256(bundle.checksum.encode())
    for value in vars(bundle.plans).values() if bundle.plans else ():
        digest.update(np.asarray(value, float).tobytes())
    return digest.hexdigest()
