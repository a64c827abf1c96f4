"""A traced function as a graph of C expressions, in which a choice is one node.

CasADi writes a choice as the sum of two masked values, and so computes both. Here it is whole
again, so that `schedule` can leave out the side that is not taken.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import casadi as ca

from rabbit_safe.tracing.branches import branch_taken
from rabbit_safe.tracing.symbols import is_table

_LIBM = """sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p erf
floor ceil fabs"""
_LIBM_OF_TWO = "pow atan2 hypot fmod remainder copysign"
_FORMULAS = {
    ca.OP_ADD: "({} + {})",
    ca.OP_SUB: "({} - {})",
    ca.OP_MUL: "({} * {})",
    ca.OP_DIV: "({} / {})",
    ca.OP_NEG: "(-{})",
    ca.OP_TWICE: "(2.0 * {})",
    ca.OP_INV: "(1.0 / {})",
    ca.OP_CONSTPOW: "pow({}, {})",
    ca.OP_SQ: "square({})",
    ca.OP_SIGN: "sign_of({})",
    ca.OP_FMIN: "least({}, {})",
    ca.OP_FMAX: "greatest({}, {})",
    **{getattr(ca, f"OP_{name.upper()}"): name + "({})" for name in _LIBM.split()},
    **{getattr(ca, f"OP_{name.upper()}"): name + "({}, {})" for name in _LIBM_OF_TWO.split()},
}
_COMPARISONS = {
    ca.OP_LT: "({} < {})",
    ca.OP_LE: "({} <= {})",
    ca.OP_EQ: "({} == {})",
    ca.OP_NE: "({} != {})",
}
_NOT, _AS_NUMBER = "(!{})", "(double){}"
_LOGIC = {ca.OP_NOT: _NOT, ca.OP_AND: "({} && {})", ca.OP_OR: "({} || {})"}


class Kind(Enum):
    """What a node is, and what its `detail` and its `operands` are."""

    CONSTANT = auto()  # Its text
    INPUT = auto()  # Its index
    FORMULA = auto()  # A double: its text, with a gap for each operand
    TEST = auto()  # The same, for a truth value
    CHOICE = auto()  # A test, the value if it holds, and the value if not
    ENTRY = auto()  # A table and a column; the row
    CALL = auto()  # A function; its arguments
    RESULT = auto()  # Its index; the call


@dataclass(eq=False, slots=True)
class Node:
    """One value. Its `rank` is above that of each operand."""

    kind: Kind
    detail: Any
    operands: tuple["Node", ...]
    rank: int


class Graph:
    """The graph of a function from one vector to one vector.

    Attributes:
        nodes: In the order of their ranks. No two are alike, and some are of no use.
        results: The node of each result.
    """

    def __init__(self, function: ca.Function) -> None:
        self._nodes: dict[object, Node] = {}
        self._zero = self._constant(0.0)
        self.results = [self._zero] * function.nnz_out()
        inputs = [self._node(Kind.INPUT, index) for index in range(function.nnz_in())]
        registers, expressions = dict[int, Node](), function.instructions_sx()
        for k in range(function.n_instructions()):
            operation = function.instruction_id(k)
            reads, writes = function.instruction_input(k), function.instruction_output(k)
            if operation == ca.OP_OUTPUT:
                self.results[writes[1]] = registers[reads[0]]
            elif operation == ca.OP_INPUT:
                registers[writes[0]] = inputs[reads[1]]
            elif operation == ca.OP_CONST:
                registers[writes[0]] = self._constant(function.instruction_constant(k))
            elif operation == ca.OP_CALL:
                found = self._call(expressions[k].which_function(), [registers[r] for r in reads])
                registers.update(zip(writes, found, strict=True))
            else:
                registers[writes[0]] = self._operate(operation, [registers[r] for r in reads])
        self.nodes = list(self._nodes.values())

    def _operate(self, operation: int, operands: list[Node]) -> Node:
        if operation == ca.OP_IF_ELSE_ZERO:
            return self._choice(self._test(operands[0]), operands[1], self._zero)
        if operation == ca.OP_ADD and (joined := self._join(*operands)):
            return joined
        if operation in _FORMULAS:
            if operation in (ca.OP_FMIN, ca.OP_FMAX):  # Only the second is checked for NaN.
                operands.sort(key=lambda node: node.kind is Kind.CONSTANT)
            return self._node(Kind.FORMULA, _FORMULAS[operation], *operands)
        if operation in _LOGIC:
            test = self._node(Kind.TEST, _LOGIC[operation], *map(self._test, operands))
        else:
            test = self._node(Kind.TEST, _COMPARISONS[operation], *operands)
        return self._node(Kind.FORMULA, _AS_NUMBER, test)

    def _call(self, function: ca.Function, arguments: list[Node]) -> list[Node]:
        indices = range(function.nnz_out())
        if is_table(function):
            return [self._node(Kind.ENTRY, (function, k), *arguments) for k in indices]
        if taken := branch_taken(function):  # Its results are only used under its condition.
            function, arguments = taken, arguments[1:]
        call = self._node(Kind.CALL, function, *arguments)
        return [self._node(Kind.RESULT, k, call) for k in indices]

    def _join(self, one: Node, other: Node) -> Node | None:
        """Return the choice that the sum of these two stands for, if it does."""
        if one.kind is other.kind is Kind.CHOICE and one.operands[0] is other.operands[0]:
            for first, second in (one, other), (other, one):
                if first.operands[2] is second.operands[1] is self._zero:
                    return self._choice(first.operands[0], first.operands[1], second.operands[2])
        return None

    def _choice(self, test: Node, then: Node, otherwise: Node) -> Node:
        if test.detail == _NOT:
            return self._choice(test.operands[0], otherwise, then)
        return then if then is otherwise else self._node(Kind.CHOICE, None, test, then, otherwise)

    def _test(self, number: Node) -> Node:
        if number.kind is Kind.FORMULA and number.detail == _AS_NUMBER:
            return number.operands[0]
        return self._node(Kind.TEST, _COMPARISONS[ca.OP_NE], number, self._zero)

    def _constant(self, value: float) -> Node:
        return self._node(Kind.CONSTANT, f"({literal(value)})" if value < 0 else literal(value))

    def _node(self, kind: Kind, detail: Any, *operands: Node) -> Node:
        key = kind, detail, operands
        if key not in self._nodes:
            self._nodes[key] = Node(kind, detail, operands, len(self._nodes))
        return self._nodes[key]


def literal(value: float) -> str:
    """Return C for exactly this double. Zero has no sign."""
    if math.isnan(value):
        return "(double)NAN"
    return repr(value + 0.0).replace("inf", "HUGE_VAL")
