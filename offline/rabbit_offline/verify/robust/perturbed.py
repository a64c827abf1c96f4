"""A value together with how much it changes when its inputs are slightly off.

Two enclosures of nearly equal values say little about their difference. Here the difference has a
formula of its own, so its enclosure is about as small as the change in the inputs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import arb, arb_poly

from rabbit_offline.verify.robust.tape import Node, Tape


@dataclass(frozen=True, eq=False)
class Perturbed:
    """`nominal + change`. Each operation gives its result on the nominal values, and the rest."""

    nominal: Node
    change: Node

    @cached_property
    def total(self) -> Node:
        """The changed value."""
        return self.nominal + self.change

    @property
    def tape(self) -> Tape:
        """Where both are recorded."""
        return self.nominal.tape

    def __neg__(self) -> Perturbed:
        return self * -1.0

    def __add__(self, other: Any) -> Perturbed:
        other = self._like(other)
        return Perturbed(self.nominal + other.nominal, self.change + other.change)

    def __sub__(self, other: Any) -> Perturbed:
        other = self._like(other)
        return Perturbed(self.nominal - other.nominal, self.change - other.change)

    def __rsub__(self, other: Any) -> Perturbed:
        return self._like(other) - self

    def __mul__(self, other: Any) -> Perturbed:
        if not isinstance(other, Perturbed):
            return Perturbed(self.nominal * other, self.change * other)
        change = self.nominal * other.change + self.change * other.total
        return Perturbed(self.nominal * other.nominal, change)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Perturbed | float) -> Perturbed:
        if not isinstance(other, Perturbed):
            return self * (1 / arb(other))
        ratio = self.nominal / other.nominal
        return Perturbed(ratio, (self.change - ratio * other.change) / other.total)

    def sharpened(self) -> Perturbed:
        """Return the same, with `Node.sharpened` parts."""
        return Perturbed(self.nominal.sharpened(), self.change.sharpened())

    def polynomial(self, function: arb_poly) -> Perturbed:
        """Return a polynomial of this value."""
        slope = self.between(function).polynomial(function.derivative())
        return Perturbed(self.nominal.polynomial(function), slope * self.change)

    def sin(self) -> Perturbed:
        """Return the sine."""
        return Perturbed(self.nominal.sin(), self.between("sin").cos() * self.change)

    def cos(self) -> Perturbed:
        """Return the cosine."""
        return Perturbed(self.nominal.cos(), -self.between("cos").sin() * self.change)

    def between(self, function: object) -> Node:
        """Return the point of the mean value theorem for this function."""
        return (
            self.nominal + (self.change + self.change.spread((function, self.nominal.index))) * 0.5
        )

    def _like(self, other: Any) -> Perturbed:
        tape = self.tape
        return other if isinstance(other, Perturbed) else Perturbed(tape.constant(other), tape.zero)
