"""Ordering a graph as statements, so that a value is computed only if it will be used.

A value's guard is the set of tests that all its uses are under. Traced formulas have no side
effects, so it need not be computed unless those hold. That makes both sides of every `choose` lazy.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import NamedTuple

from rabbit_safe.tracing.graph import Graph, Kind, Node

Condition = tuple[Node, bool]
"""A test, and whether it holds."""

Guard = frozenset[Condition]

_DEEPEST = 24  # Levels of one expression. C99 promises 63.
_STORED = (Kind.CONSTANT, Kind.INPUT, Kind.RESULT)


class Place(NamedTuple):
    """A node's own variable, an argument of a call, or with no `owner` one of the results."""

    owner: Node | None
    offset: int = 0


@dataclass(eq=False, slots=True)
class Statement:
    """Under `guard`, put `value` in `place`. A call has no place.

    Attributes:
        defines: Whether it computes `value`, and does not read it from its home.
        is_side: Whether it is one side of a choice, whose other side writes to the same place.
        reads: The nodes that it reads from their homes, and the calls whose results it reads.
    """

    place: Place | None
    value: Node
    guard: Guard
    defines: bool = False
    is_side: bool = False
    reads: list[Node] = field(default_factory=list)


class Block(NamedTuple):
    """Statements that run if all the conditions hold, which must be tested in this order."""

    conditions: tuple[Condition, ...]
    statements: list[Statement]


class _Use(NamedTuple):
    statement: Statement
    depth: int = 0  # Within its expression


class Schedule:
    """The statements of a graph, in few blocks.

    Attributes:
        homes: Where each value is kept. A formula that has no home is written where it is used.
    """

    def __init__(self, graph: Graph) -> None:
        self.homes: dict[Node, Place] = {}
        self._uses, self._makers = (
            defaultdict[Node, list[_Use]](list),
            dict[Node, list[Statement]](),
        )
        self._statements, self._tested = list[Statement](), set[Node]()
        self._before = defaultdict[Statement, list[Statement]](list)
        for index, node in enumerate(graph.results):
            self._move(Place(None, index), node, frozenset())
        for node in reversed(graph.nodes):  # So all its uses are known.
            if node in self._uses:
                self._provide(node, self._uses[node])
        self.blocks = self._ordered()

    def _provide(self, node: Node, uses: list[_Use]) -> None:
        """Add the statements that make this node, and note the uses of its operands."""
        if node.kind in _STORED:
            if node.kind is Kind.RESULT:
                self._uses[node.operands[0]] += uses
            return
        alone = len(uses) == 1 and node not in self._tested and uses[0].depth < _DEEPEST
        if alone and node.kind not in (Kind.CHOICE, Kind.CALL):
            self._use(node.operands, uses[0].statement, uses[0].depth + 1)
            return
        guard = frozenset.intersection(*(use.statement.guard for use in uses))
        for use in uses:
            use.statement.reads.append(node)
        if node.kind is Kind.CALL:
            call = self._add(Statement(None, node, guard, defines=True))
            arguments = enumerate(node.operands)
            self._before[call] = [self._move(Place(node, k), one, guard) for k, one in arguments]
            self._makers[node] = [call]
            return
        home = self.homes[node] = _home(node, uses)
        if node.kind is Kind.CHOICE:
            self._makers[node] = self._choose(home, node, guard)
        else:
            self._makers[node] = [self._add(Statement(home, node, guard, defines=True))]
            self._use(node.operands, self._makers[node][0], 1)

    def _choose(self, home: Place, choice: Node, guard: Guard) -> list[Statement]:
        test, then, otherwise = choice.operands
        sides = {(test, True): then, (test, False): otherwise}
        if known := sides.keys() & guard:
            return [self._move(home, sides[known.pop()], guard, is_side=True)]
        self._tested.add(test)
        self._use((test,), Statement(None, test, guard), 1)
        return [self._move(home, value, guard | {side}, True) for side, value in sides.items()]

    def _move(self, place: Place, value: Node, guard: Guard, is_side: bool = False) -> Statement:
        statement = self._add(Statement(place, value, guard, is_side=is_side))
        self._use((value,), statement, 0)
        return statement

    def _use(self, nodes: tuple[Node, ...], statement: Statement, depth: int) -> None:
        for node in nodes:
            self._uses[node].append(_Use(statement, depth))

    def _add(self, statement: Statement) -> Statement:
        self._statements.append(statement)
        return statement

    def _ordered(self) -> list[Block]:
        """Stay under one guard for as long as any of its statements is ready."""
        paths, statements = _paths(self._statements), self._statements
        waiting, followers = list[int](), defaultdict[Statement, list[int]](list)
        for k, statement in enumerate(statements):
            needed = [*statement.reads, *(test for test, _ in statement.guard)]
            before = {one for node in needed for one in self._makers[node]}
            before.update(self._before[statement])
            waiting.append(len(before))
            for one in before:
                followers[one].append(k)
        ready = defaultdict[Guard, list[tuple[int, int]]](list)

        def release(k: int) -> None:
            if not waiting[k]:
                heappush(ready[statements[k].guard], (statements[k].value.rank, -k))

        for k in range(len(statements)):
            release(k)
        blocks = [Block((), [])]
        while ready:
            here = blocks[-1].conditions
            guard = min(ready, key=lambda g: (*_distance(here, paths[g]), ready[g][0]))
            blocks.append(Block(paths[guard], []))
            while ready[guard]:
                blocks[-1].statements.append(done := statements[-heappop(ready[guard])[1]])
                for k in followers[done]:
                    waiting[k] -= 1
                    release(k)
            del ready[guard]
        assert not any(waiting)
        return blocks[1:]


def _home(node: Node, uses: list[_Use]) -> Place:
    """Return a place that the value has to go to anyway, if it can stay there, or else its own."""
    for statement, _ in uses:
        moves_it = statement.value is node and statement.place
        if moves_it and (len(uses) == 1 or not statement.is_side):
            return moves_it
    return Place(node)


def _paths(statements: list[Statement]) -> dict[Guard, tuple[Condition, ...]]:
    """Return each guard in order, with the most common test first.

    A test that is itself guarded is less common than its guard's tests, so it comes after them.
    """
    counts = Counter(test for statement in statements for test, _ in statement.guard)
    guards = {statement.guard for statement in statements}
    return {g: tuple(sorted(g, key=lambda c: (-counts[c[0]], c[0].rank))) for g in guards}


def _distance(here: tuple[Condition, ...], there: tuple[Condition, ...]) -> tuple[int, ...]:
    """Return a key that puts the other side of the last test first, and then the outer blocks."""
    opposite = bool(here) and there == (*here[:-1], (here[-1][0], not here[-1][1]))
    return not opposite, len(there)
