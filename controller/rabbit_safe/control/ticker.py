"""Running the compiled tick on its own memory, with as little Python as can be."""

from array import array
from functools import partial
from struct import Struct
from typing import Any

import numpy as np

from rabbit_safe.control.compiled import TICK, Law
from rabbit_safe.control.memory import Memory, Proposal
from rabbit_safe.control.output import Output
from rabbit_safe.control.qp import OsqpSaturation
from rabbit_safe.control.settings import Settings
from rabbit_safe.tracing.calls import bind
from rabbit_safe.tracing.records import flatten, place_of, rebuild

_SETTINGS, _SAMPLE, _REQUEST, _MEMORY = (len(flatten(record)) for record in TICK)
_RESET = array("d", flatten(Memory()))
_UNANSWERED = array("d", flatten(Output()))
_DESIRED, _REGULATED, _WANTED, _LOWER, _UPPER = (
    place_of(Proposal(), name).start
    for name in ("desired", "regulated", "wanted", "state.lower", "state.upper")
)
_OFFSETS, _GAINS = place_of(Proposal(), "state.offsets"), place_of(Proposal(), "state.gains")


class Ticker:
    """The buffers that the compiled tick reads and writes.

    Args:
        solver: Solves the QP between the tick's two halves. Without it, the closed form does.

    Attributes:
        memory, output: The flattened `Memory` and the last flattened `Output`.
        torque, brief: The output's torques, and its numbers up to its `state`.
        sense, ask: Take the numbers of a `Sample` and of a `Request`, for the next `run`.
    """

    def __init__(self, law: Law, solver: OsqpSaturation | None) -> None:
        # The first half reads up to the memory's end, and the second writes from its start.
        self._numbers = _doubles((*TICK, Output()))
        self._between = _doubles((Settings(), Proposal()))
        given, results = self._numbers[_SETTINGS:], self._numbers[_SETTINGS + _SAMPLE + _REQUEST :]
        self.memory, self.output = results[:_MEMORY], results[_MEMORY:]
        self.torque = np.asarray(self.output[place_of(Output(), "torque")])
        self.brief = self.output[: place_of(Output(), "state").start]
        self.sense = partial(Struct(f"{_SAMPLE}d").pack_into, given[:_SAMPLE], 0)
        self.ask = partial(Struct(f"{_REQUEST}d").pack_into, given[_SAMPLE:], 0)
        self._proposal, self._solver = self._between[_SETTINGS:], solver
        propose, decide = law.halves
        self._propose = bind(propose, self._numbers, self._proposal)
        self._decide = bind(decide, self._between, results)

    def configure(self, settings: Settings) -> None:
        """Use these settings from the next tick on."""
        self._numbers[:_SETTINGS] = self._between[:_SETTINGS] = _doubles(settings)

    def reset(self) -> None:
        """Forget the past, and the solver's warm start with it."""
        self.memory[:], self.output[:] = _RESET, _UNANSWERED
        if self._solver:
            self._solver.reset()

    def save(self) -> list[float]:
        """Return the numbers from which `restore` goes on."""
        return self._numbers[_SETTINGS:].tolist()

    def restore(self, saved: list[float]) -> None:
        """Go on from where another ticker was."""
        self._numbers[_SETTINGS:] = array("d", saved)

    def run(self) -> None:
        """Run one tick."""
        self._propose()
        if self._solver:
            self._solve(self._solver, self._proposal)
        self._decide()

    @staticmethod
    def _solve(solver: OsqpSaturation, proposal: Any) -> None:
        desired, lower, upper = proposal[_DESIRED], proposal[_LOWER], proposal[_UPPER]
        if proposal[_REGULATED] and not lower <= desired <= upper:
            rows = proposal[_OFFSETS].tolist(), proposal[_GAINS].tolist()
            proposal[_WANTED] = solver.saturate(desired, lower, upper, *rows)


class Part:
    """One field of a flattened record, such as `"observer.gate"` of `Memory`."""

    def __init__(self, record: Any, path: str) -> None:
        self._place, self._shape = place_of(record, path), record
        for name in path.split("."):
            self._shape = getattr(self._shape, name)

    def read(self, numbers: memoryview) -> Any:
        """Return the field's value."""
        return rebuild(self._shape, self.numbers(numbers))

    def first(self, numbers: memoryview) -> float:
        """Return the field's first number."""
        return numbers[self._place.start]

    def numbers(self, numbers: memoryview) -> Any:
        """Return the field's value, flattened."""
        return numbers[self._place].tolist()

    def view(self, numbers: memoryview) -> memoryview:
        """Return the field's numbers themselves, for reading."""
        return numbers[self._place].toreadonly()

    def write(self, numbers: memoryview, value: Any) -> None:
        """Give the field another value."""
        numbers[self._place] = _doubles(value)


def _doubles(record: Any) -> Any:
    return memoryview(array("d", flatten(record)))
