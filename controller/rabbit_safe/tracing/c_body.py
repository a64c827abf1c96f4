"""The statements of one traced function as C, which reads `x`, writes `y` and works in `w`."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import casadi as ca

from rabbit_safe.tracing.graph import Kind, Node
from rabbit_safe.tracing.schedule import Condition, Place, Schedule, Statement

_COPY = re.compile(r"([wy])\[(\d+)\] = ([wxy])\[(\d+)\];")
_SHORTEST_RUN = 4

_Written = tuple[tuple[Condition, ...], list[str]]  # A block, with lines for its statements


class Routine(NamedTuple):
    """One C function.

    Attributes:
        work: The doubles that it needs in `w`, with those of all that it calls.
        variables: How many it has of its own.
    """

    name: str
    work: int
    variables: int
    calls: frozenset["Routine"]


class Body:
    """The `text` between a function's braces.

    A number that is used in its own block alone is a variable. Any other is kept in `w`, so that
    the compiler has no long lives to allocate, and nothing that it could take for uninitialised.

    Args:
        routine, table: Give the C function for a traced one, and the name of a lookup's table.
    """

    def __init__(
        self,
        schedule: Schedule,
        routine: Callable[[ca.Function], Routine],
        table: Callable[[ca.Function], str],
    ) -> None:
        self._homes, self._routine, self._table = schedule.homes, routine, table
        self._tests, self._variables = dict[Node, str](), dict[Node, str]()
        self._starts, self._size, self._callees = dict[Node, int](), 0, dict[Node, Routine]()
        steps = [(k, one) for k, block in enumerate(schedule.blocks) for one in block.statements]
        last_read = {node: k for k, statement in steps for node in statement.reads}
        for k, statement in steps:
            self._allocate(statement, passed_on=last_read.get(statement.value, k) > k)
        blocks = [(tests, with_memcpy(map(self._line, block))) for tests, block in schedule.blocks]
        lines = ["(void)x, (void)y, (void)w;", *(f"int {t} = 0;" for t in self._tests.values())]
        lines += self._nested([block for block in blocks if block[1]], 0)
        self.text = "".join(f"  {line}\n" for line in lines)

    def named(self, name: str) -> Routine:
        """Return the function that has this body."""
        calls = frozenset(self._callees.values())
        work = self._size + max((callee.work for callee in calls), default=0)
        return Routine(name, work, len(self._tests) + len(self._variables), calls)

    def _allocate(self, statement: Statement, passed_on: bool) -> None:
        """Make room for what it writes. A call has its arguments in `w`, and then its results."""
        node = statement.place.owner if statement.place else statement.value
        if node is None or node in self._starts:
            return
        if node.kind is Kind.TEST:
            self._tests[node] = f"t{len(self._tests)}"
        elif node.kind is Kind.CALL:
            self._callees[node], self._starts[node] = self._routine(node.detail), self._size
            self._size += len(node.operands) + node.detail.nnz_out()
        elif node.kind is Kind.CHOICE or passed_on:
            self._starts[node] = self._size
            self._size += 1
        else:
            self._variables[node] = f"v{len(self._variables)}"

    def _nested(self, blocks: list[_Written], depth: int) -> Iterator[str]:
        """Yield the lines of blocks that share their first `depth` conditions."""
        ended = None  # The condition of an `if` that has just ended, and has no `else` yet
        for first, group in groupby(blocks, lambda block: block[0][depth : depth + 1]):
            if not first:
                ended = None
                yield from (line for _, lines in group for line in lines)
                continue
            ((test, holds),) = first
            if ended == (test, not holds):
                ended = None
                yield "else {"
            else:
                ended = test, holds
                yield f"if ({'' if holds else '!'}{self._tests[test]}) {{"
            yield from (f"  {line}" for line in self._nested(list(group), depth + 1))
            yield "}"

    def _line(self, statement: Statement) -> str:
        place, value = statement.place, statement.value
        if place is None:
            start, name = self._starts[value], self._callees[value].name
            return f"{name}(w + {start}, w + {start + len(value.operands)}, w + {self._size});"
        if statement.defines:
            declared = "const double " if value in self._variables else ""
            return f"{declared}{self._place(place)} = {self._formula(value)};"
        if self._homes.get(value) == place:
            return ""
        return f"{self._place(place)} = {self._value(value)};"

    def _place(self, place: Place) -> str:
        owner, offset = place
        if owner is None:
            return f"y[{offset}]"
        if owner in self._starts:
            return f"w[{self._starts[owner] + offset}]"
        return self._tests.get(owner) or self._variables[owner]

    def _value(self, node: Node) -> str:
        return self._place(self._homes[node]) if node in self._homes else self._formula(node)

    def _formula(self, node: Node) -> str:
        match node.kind:
            case Kind.CONSTANT:
                return node.detail
            case Kind.INPUT:
                return f"x[{node.detail}]"
            case Kind.RESULT:
                (call,) = node.operands
                return self._place(Place(call, len(call.operands) + node.detail))
            case Kind.ENTRY:
                (lookup, column), (row,) = node.detail, node.operands
                return f"{self._table(lookup)}[(int){self._value(row)}][{column}]"
        return node.detail.format(*map(self._value, node.operands))


def with_memcpy(lines: Iterable[str]) -> list[str]:
    """Return the lines that are not empty, with each run of copies between neighbours as one."""

    def run_of(numbered: tuple[int, str]) -> tuple[str, int, str, int] | None:
        k, copy = numbered[0], _COPY.fullmatch(numbered[1])
        return (copy[1], int(copy[2]) - k, copy[3], int(copy[4]) - k) if copy else None

    merged = []
    for copies, group in groupby(enumerate(filter(None, lines)), run_of):
        run = [line for _, line in group]
        if copies and len(run) >= _SHORTEST_RUN:
            target, to, source, start = copies
            if target != source or abs(to - start) >= len(run):
                run = [_COPY.sub(rf"memcpy(\1 + \2, \3 + \4, {len(run)} * sizeof *w);", run[0])]
        merged += run
    return merged
