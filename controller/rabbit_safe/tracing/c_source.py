"""Traced functions as C99 that is also C++.

Each becomes `static void name(const double *x, double *y, double *w)`, with the arguments in `x`,
the results in `y`, and room to work in `w`. The three must not overlap. The arithmetic is CasADi's,
operation for operation, so the results are those of its virtual machine but for the sign of a zero.
"""

import textwrap

import casadi as ca

from rabbit_safe.tracing.c_body import Body, Routine
from rabbit_safe.tracing.graph import Graph, literal
from rabbit_safe.tracing.schedule import Schedule
from rabbit_safe.tracing.symbols import table_of

_PRELUDE = """#include <math.h>
#include <string.h>

/* No function is inlined, so that no stack frame is the sum of several. */
#ifdef __GNUC__
#define OWN_FRAME __attribute__((noinline))
#define HELPER static inline __attribute__((always_inline, unused))
#define ALONE __restrict__
#else
#define OWN_FRAME
#define HELPER static inline
#define ALONE
#endif

HELPER double square(double x) { return x * x; }
HELPER double sign_of(double x) { return x < 0 ? -1 : x > 0 ? 1 : x; }

/* These are fmin and fmax, without a call that would push every register to the stack. */
HELPER double least(double x, double y) { return y != y ? x : x < y ? x : y; }
HELPER double greatest(double x, double y) { return y != y ? x : x > y ? x : y; }
"""
_HEAD = "OWN_FRAME static void {}(const double *ALONE x, double *ALONE y, double *ALONE w)"


class Source:
    """A C file that grows by `add`. Every name in it is static."""

    def __init__(self) -> None:
        self._parts = [_PRELUDE]
        # Both are found by a function's hash, which is its address, and by their text.
        self._routines, self._tables = dict[int | str, Routine](), dict[int | str, str]()
        self._kept: list[ca.Function] = []  # So that no address is used again

    @property
    def text(self) -> str:
        """The file."""
        return "\n".join(self._parts)

    def add(self, function: ca.Function) -> Routine:
        """Add a function from one vector to one vector, and all that it calls."""
        if hash(function) not in self._routines:
            self._kept.append(function)
            body = Body(Schedule(Graph(function)), self.add, self._table)
            if body.text not in self._routines:
                name = f"{function.name()}_{len(self._parts)}"
                self._parts.append(f"{_HEAD.format(name)}\n{{\n{body.text}}}\n")
                self._routines[body.text] = body.named(name)
            self._routines[hash(function)] = self._routines[body.text]
        return self._routines[hash(function)]

    def _table(self, lookup: ca.Function) -> str:
        """Add the table of a lookup, and return its name."""
        if hash(lookup) not in self._tables:
            self._kept.append(lookup)
            table = table_of(lookup)
            rows = ", ".join(f"{{{', '.join(map(literal, row))}}}" for row in table.tolist())
            if rows not in self._tables:
                name = self._tables[rows] = f"table_{len(self._parts)}"
                numbers = textwrap.fill(rows, 100, break_on_hyphens=False)
                size = "[{}][{}]".format(*table.shape)
                self._parts.append(f"static const double {name}{size} = {{\n{numbers}\n}};\n")
            self._tables[hash(lookup)] = self._tables[rows]
        return self._tables[hash(lookup)]
