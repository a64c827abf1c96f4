"""Traced functions in a shared library: its source, and calling them through ctypes."""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca

from rabbit_safe.tracing.c_source import Source

# One pointer is all that a call converts.
_ENTRY = """
const int {name}_sizes[3] = {{{arguments}, {results}, {work}}};
void {name}(double *const *buffers) {{ {routine}(buffers[0], buffers[1], buffers[2]); }}
"""


def library_source(functions: list[ca.Function]) -> str:
    """Return the C of a library in which `Compiled` finds each function by its name."""
    source, entries = Source(), ""
    for function in functions:
        routine = source.add(function)
        sizes = {"arguments": function.nnz_in(), "results": function.nnz_out()}
        entries += _ENTRY.format(
            name=function.name(), routine=routine.name, work=routine.work, **sizes
        )
    return source.text + entries


class Compiled:
    """One function of a loaded library. Its sizes are named as CasADi names them."""

    def __init__(self, library: ctypes.CDLL, name: str) -> None:
        self._entry = library[name]
        self._entry.restype = None
        self._arguments, self._results, self._work = (ctypes.c_int * 3).in_dll(
            library, f"{name}_sizes"
        )

    def nnz_in(self) -> int:
        """Return how many numbers it takes."""
        return self._arguments

    def nnz_out(self) -> int:
        """Return how many numbers it gives."""
        return self._results

    def bind(self, arguments: memoryview, results: memoryview) -> Callable[[], None]:
        """Return a call on these doubles, which must not overlap.

        Raises `ValueError` if either has too few.
        """
        buffers: tuple[Any, ...] = (
            (ctypes.c_double * self._arguments).from_buffer(arguments),
            (ctypes.c_double * self._results).from_buffer(results),
            (ctypes.c_double * self._work)(),
        )
        pointers = (ctypes.POINTER(ctypes.c_double) * 3)(*buffers)  # This keeps them alive.
        return partial(self._entry, ctypes.byref(pointers))
