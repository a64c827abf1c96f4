"""Dual numbers, by which the robot's formulas give their own derivatives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Dual:
    """A function and its derivative in one direction. Each is a float or an enclosure."""

    value: Any
    slope: Any = 0.0

    def __neg__(self) -> Dual:
        return Dual(-self.value, -self.slope)

    def __add__(self, other: Any) -> Dual:
        other = other if isinstance(other, Dual) else Dual(other)
        return Dual(self.value + other.value, self.slope + other.slope)

    def __sub__(self, other: Any) -> Dual:
        return self + -other

    def __rsub__(self, other: float) -> Dual:
        return -self + other

    def __mul__(self, other: Any) -> Dual:
        if not isinstance(other, Dual):
            return Dual(self.value * other, self.slope * other)
        return Dual(self.value * other.value, self.value * other.slope + self.slope * other.value)

    __radd__ = __add__
    __rmul__ = __mul__

    def sin(self) -> Dual:
        """Return the sine of an enclosure."""
        return Dual(self.value.sin(), self.value.cos() * self.slope)

    def cos(self) -> Dual:
        """Return the cosine of an enclosure."""
        return Dual(self.value.cos(), -self.value.sin() * self.slope)
