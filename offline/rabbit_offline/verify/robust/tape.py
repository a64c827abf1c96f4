"""Recording a formula once, so that `affine.run` can evaluate it on many cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import factorial, inf
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly, ctx
from numpy.typing import ArrayLike

from rabbit_offline.verify.enclosure import Enclosure, TooWideError
from rabbit_offline.verify.robust import affine
from rabbit_safe.model.arrays import Array

BITS = 256
"""Arb's precision for the coefficients of polynomials."""

# Within 4 rad, the rest of these series is below `BLUR |x|^31`, as if the last term were blurred.
_TERMS, _REACH = 32, 4.0
with ctx.workprec(BITS):
    _SERIES = [arb((-1) ** (n // 2)) / factorial(n) for n in range(_TERMS)]
    _COSINE, _SINE = (arb_poly([c * (n % 2 == k) for n, c in enumerate(_SERIES)]) for k in (0, 1))

Given = Mapping[str, tuple[ArrayLike, ArrayLike]]
"""The centres and radii of each named input: its own shape, or one row of that for each cell."""


class Tape:
    """The operations so far. One that is asked for twice is recorded once."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], Node] = {}
        self.inputs: dict[str, list[Node]] = {}
        self.columns = self.symbols = 0
        self.zero = self.record(affine.CONSTANT, None, None, 0.0, 0.0, centred=True)

    def variables(self, name: str, count: int, centred: bool = False) -> list[Node]:
        """Return the inputs of this name, each with a symbol. `centred` ones lie about zero."""
        return self._declare(name, count, True, centred)

    def parameters(self, name: str, count: int) -> list[Node]:
        """Return the inputs of this name, which are one number on each cell."""
        return self._declare(name, count, False, False)

    def constant(self, value: Node | arb | float) -> Node:
        """Return a number as a node."""
        if isinstance(value, Node):
            return value
        if isinstance(value, arb) and not value.is_zero():
            ball = Enclosure.of(value)
            return self.record(
                affine.CONSTANT, None, None, ball.centre, ball.error, value.str(BITS)
            )
        return (
            self.record(affine.CONSTANT, None, None, float(value), 0.0) if value != 0 else self.zero
        )

    def record(
        self,
        kind: int,
        a: Node | None,
        b: Node | None,
        *numbers: Any,
        masks: tuple[int, int] = (0, 0),
        centred: bool = False,
    ) -> Node:
        """Return the node of an operation."""
        key = (kind, a, b, *numbers)
        if key not in self.nodes:
            self.nodes[key] = Node(self, len(self.nodes), key, masks, centred)
        return self.nodes[key]

    def _declare(self, name: str, count: int, varies: bool, centred: bool) -> list[Node]:
        if name not in self.inputs:
            self.inputs[name] = nodes = []
            for _ in range(count):
                numbers = (self.symbols if varies else -1, 0.0, self.columns)
                masks = (varies << self.symbols, 0)
                nodes.append(
                    self.record(affine.INPUT, None, None, *numbers, masks=masks, centred=centred)
                )
                self.columns, self.symbols = self.columns + 1, self.symbols + varies
            assert self.symbols <= affine.MAX_SYMBOLS
        return self.inputs[name]


class Node:
    """A value on a tape. A float operand stands for itself exactly.

    Attributes:
        key: The operation's kind, its two operands, and its numbers.
        masks: The symbols that it takes from each operand.
        centred: Whether its centre is zero on every cell. A product then needs fewer symbols.
    """

    __slots__ = ("centred", "index", "key", "mask", "masks", "tape")
    __array_ufunc__ = None

    def __init__(
        self, tape: Tape, index: int, key: tuple[Any, ...], masks: tuple[int, int], centred: bool
    ) -> None:
        self.tape, self.index, self.key, self.centred = tape, index, key, centred
        self.masks, self.mask = masks, masks[0] | masks[1]

    def __add__(self, other: Any) -> Node:
        return self._sum(1.0, other, 1.0)

    def __sub__(self, other: Any) -> Node:
        return self._sum(1.0, other, -1.0)

    def __rsub__(self, other: Any) -> Node:
        return self._sum(-1.0, other, 1.0)

    def __neg__(self) -> Node:
        return self * -1.0

    def __mul__(self, other: Any) -> Node:
        tape = self.tape
        if isinstance(other, int | float):
            return self._sum(float(other), tape.zero, 0.0) if other else tape.zero
        if not isinstance(other, Node | arb):
            return NotImplemented
        a, b = sorted((self, tape.constant(other)), key=lambda node: node.index)
        if a is tape.zero:
            return a
        masks = (0 if b.centred else a.mask, 0 if a.centred else b.mask)
        return tape.record(affine.PRODUCT, a, b, masks=masks, centred=a.centred or b.centred)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Node | float) -> Node:
        return self * (other.reciprocal() if isinstance(other, Node) else 1 / arb(other))

    def reciprocal(self) -> Node:
        """Return `1 / self`, which is undefined on a cell where it may be zero."""
        return self._unary(affine.RECIPROCAL)

    def positive(self) -> Node:
        """Return the same value, but undefined on a cell unless it is positive there."""
        return self._unary(affine.POSITIVE)

    def sharpened(self) -> Node:
        """Return the same value with a tighter error, at the cost of a sweep over its past."""
        if self.key[0] in (affine.SHARPEN, affine.CONSTANT, affine.INPUT):
            return self
        return self.tape.record(
            affine.SHARPEN, self, None, masks=(self.mask, 0), centred=self.centred
        )

    def polynomial(self, function: arb_poly, reach: float = inf) -> Node:
        """Return a polynomial of this value, which is undefined unless `|self| < reach`."""
        if function.degree() < 1:
            return self.tape.constant(function[0])
        terms = tuple(float(ball.mid()) for ball in function.coeffs())
        if len(terms) > affine.MAX_TERMS or not all(
            c.rad() < affine.BLUR for c in function.coeffs()
        ):
            raise TooWideError
        return self._unary(affine.POLYNOMIAL, len(terms), reach, terms, str(function))

    def sin(self) -> Node:
        """Return the sine."""
        return self.polynomial(_SINE, _REACH)

    def cos(self) -> Node:
        """Return the cosine."""
        return self.polynomial(_COSINE, _REACH)

    def centre(self) -> Node:
        """Return one number near this value. Nothing may be concluded from it."""
        return self.tape.record(affine.CENTRE, self, None)

    def size(self) -> Node:
        """Return one number that is at least `|self|` all over the cell."""
        return self if self is self.tape.zero else self.tape.record(affine.SIZE, self, None)

    def spread(self, purpose: object) -> Node:
        """Return an unknown number whose size is at most this one's: one for each purpose."""
        if self is self.tape.zero:
            return self
        return self.tape.record(affine.SPREAD, self, None, 0, 0, str(purpose), centred=True)

    def _unary(self, kind: int, *numbers: Any) -> Node:
        return self.tape.record(kind, self, None, *numbers, masks=(self.mask, 0))

    def _sum(self, first: float, other: Any, second: float) -> Node:
        if not isinstance(other, Node | arb | int | float):
            return NotImplemented
        tape, other = self.tape, self.tape.constant(other)
        if other is tape.zero and (first == 1 or self is other):
            return self
        if self is tape.zero and second == 1:
            return other
        (a, first), (b, second) = self._unscaled(first), other._unscaled(second)
        masks, centred = (a.mask, b.mask), a.centred and b.centred
        return tape.record(affine.SUM, a, b, first, second, masks=masks, centred=centred)

    def _unscaled(self, factor: float) -> tuple[Node, float]:
        """Return `factor self` as another node's multiple, if that is exact and saves a step."""
        kind, a, b, *numbers = self.key
        if kind == affine.SUM and b is self.tape.zero and 1 in (abs(factor), abs(numbers[0])):
            return a, factor * numbers[0]
        return self, factor


class Forms(NamedTuple):
    """Results on N cells: (N, results) each, with one more axis for the symbols' coefficients."""

    centre: Array
    error: Array
    coefficients: Array

    @property
    def radius(self) -> Array:
        """About how far each result is from its centre. This sum is not rounded up."""
        return np.asarray(self.error + np.abs(self.coefficients).sum(axis=-1))


class Function:
    """The part of a tape that some results need."""

    def __init__(self, results: Sequence[Node]) -> None:
        self._tape = results[0].tape
        last_use = dict.fromkeys(results, inf)
        for node in reversed(self._tape.nodes.values()):
            if node in last_use:
                for operand in filter(None, node.key[1:3]):
                    last_use.setdefault(operand, node.index)
        self._program = _assemble(last_use, results)
        self._needed = {
            name: nodes for name, nodes in self._tape.inputs.items() if last_use.keys() & nodes
        }

    def __call__(self, count: int, given: Given) -> Forms:
        """Return the results on `count` cells."""
        centres, radii = np.zeros((2, count, self._tape.columns))
        for name, nodes in self._needed.items():
            columns = [node.key[-1] for node in nodes]
            centres[:, columns], radii[:, columns] = given[name]
            assert not (nodes[0].centred and centres[:, columns].any())
            assert nodes[0].mask or not radii[:, columns].any()
        results = affine.run(self._program, centres, radii, self._tape.symbols)
        return Forms(results[..., 0], results[..., 1], results[..., 2:])


def _assemble(last_use: dict[Node, float], results: Sequence[Node]) -> affine.Program:
    """Give each node a slot that is free until its last use."""
    assert len(last_use) < affine.MAX_OPERATIONS
    order = {node: k for k, node in enumerate(sorted(last_use, key=lambda node: node.index))}
    slots: dict[Node | None, int] = {None: 0}
    free = list(range(len(order), 0, -1))
    code, sources, numbers, tables = [], [], [], [np.zeros(affine.MAX_TERMS)]
    for node in order:
        a: Any
        b: Any
        extra: Any
        kind, a, b, *rest = node.key
        first, second, extra, *_ = [*rest, 0, 0, 0]
        if kind == affine.POLYNOMIAL:
            tables.append(np.pad(extra, (0, affine.MAX_TERMS - len(extra))))
        slots[node] = free.pop()
        free += [slots[x] for x in dict.fromkeys((a, b)) if last_use.get(x) == node.index]
        row = extra if kind == affine.INPUT else len(tables) - 1
        code.append((kind, slots[node], slots[a], slots[b], row))
        if kind == affine.PRODUCT:
            a, b = None if b.centred else a, None if a.centred else b
        elif kind in (affine.CENTRE, affine.SIZE, affine.SPREAD):
            a = None
        sources.append((order.get(a, -1), order.get(b, -1)))
        numbers.append((float(first), float(second)))
    masks, outputs = [node.masks for node in order], [(slots[x], x.mask) for x in results]
    lines, origins, *arrays = map(np.array, (code, sources, masks, numbers, tables, outputs))
    return affine.Program(lines, *affine.trace_back(lines, origins), *arrays)
