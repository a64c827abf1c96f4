"""The guard: the certificate at one state, and how its safe input takes over from the wanted one.

Here `y = (alpha, dalpha, momentum)` and `theta` is the step phase, as in `Certificate`.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import casadi as ca
import numpy as np

from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.formulas import dot, region_coordinates
from rabbit_safe.tracing.branches import choose
from rabbit_safe.tracing.symbols import (
    Symbol,
    clip,
    entries,
    gradient,
    polynomial,
    table_row,
)

BARRIER_RATE = 15.0
"""The barrier lets the margin fall no faster than this times its height, in 1/s."""

_SOFTNESS = 2.0  # 1/s of margin that the barrier may miss by, where the input has no hold
_BISECTIONS = 8


class Section:
    """The certificate at one phase. Touchdown is never on time, so past an end is that end."""

    def __init__(self, certificate: Certificate, theta: Symbol) -> None:
        self._certificate, knots = certificate, certificate.knots
        self._theta = clip(theta, knots[0], knots[-1])
        interval = sum(self._theta >= knot for knot in knots[1:-1].tolist())
        self._ends = entries(table_row(np.column_stack([knots[:-1], knots[1:]]), interval))
        self._centre = entries(table_row(certificate.centres, interval))
        self._frame = [entries(table_row(certificate.frames[:, k], interval)) for k in range(3)]
        self._margin = table_row(certificate.margins, interval)
        self._input = table_row(certificate.inputs, interval)

    def margin(self, y: Sequence[Symbol]) -> Symbol:
        """Return `v`, or outside the region `min(v, 0) - (max |z| - 1)` with `v` from its side."""
        return self._margin_at(self._theta, *y)

    def safe_input(self, y: Sequence[Symbol]) -> Symbol:
        """Return the certified pitch acceleration."""
        variables = self._variables(self._theta, y)[0]
        return polynomial(self._input, self._certificate.inputs.shape[1:], variables)

    def slopes(self, y: Sequence[Symbol]) -> list[Symbol]:
        """Return the margin's derivatives by theta, alpha, dalpha and the momentum."""
        return gradient(self._margin_at, (self._theta, *y))

    def _margin_at(self, theta: Symbol, *y: Symbol) -> Symbol:
        variables, overshoot = self._variables(theta, y)
        value = polynomial(self._margin, self._certificate.margins.shape[1:], variables)
        return ca.if_else(overshoot > 0, ca.fmin(value, 0) - overshoot, value)

    def _variables(self, theta: Symbol, y: Sequence[Symbol]) -> tuple[list[Symbol], Symbol]:
        """Return `(s, z)` clipped to the region, and `max |z| - 1`."""
        (start, end), z = self._ends, region_coordinates(self._centre, self._frame, y)
        s = 2 * (theta - start) / (end - start) - 1
        return [s, *(clip(value, -1, 1) for value in z)], reduce(ca.fmax, map(ca.fabs, z)) - 1


def margin_rate(
    slopes: Sequence[Symbol], dtheta: Symbol, dalpha: Symbol, moment: Symbol
) -> tuple[Symbol, Symbol]:
    """Return `drift` and `gain` in `dv/dt = drift + gain u`. Only gravity changes the momentum."""
    return dot(slopes, (dtheta, dalpha, 0.0, moment)), slopes[2]


def blend_weight(margin: Symbol, width: float) -> Symbol:
    """Return the safe input's share: 0 above `width`, 1 below half of it, `3d² - 2d³` between."""
    depth = clip(2 - 2 * margin / width, 0, 1)
    return depth * depth * (3 - 2 * depth)


def blend(wanted: Symbol, safe: Symbol, weight: Symbol) -> Symbol:
    """Return `(1 - weight) wanted + weight safe`."""
    return (1 - weight) * wanted + weight * safe


def barrier_weight(
    margin: Symbol, width: float, rate: Sequence[Symbol], wanted: Symbol, safe: Symbol
) -> Symbol:
    """Return the safe input's share under `dv/dt >= -BARRIER_RATE (v - width / 2)`.

    With one unknown, the QP's answer under that constraint lies between the saturated input and
    the safe one. It is soft, since a hard one chatters where the input has no hold on the margin.
    So a blend of half the width, all safe input below a quarter, stands behind it.
    """
    drift, gain = rate
    missing = -BARRIER_RATE * (margin - width / 2) - (drift + gain * wanted)
    on_offer = ca.fmax(gain * (safe - wanted), 0) + _SOFTNESS
    return ca.fmax(ca.fmin(missing / on_offer, 1), blend_weight(margin, width / 2))


def along_ray(gait: Sequence[Symbol], y: Sequence[Symbol], stretch: Symbol) -> list[Symbol]:
    """Return `gait + stretch (y - gait)`."""
    return [start + stretch * (end - start) for start, end in zip(gait, y, strict=True)]


def edge_towards_gait(
    margin: Callable[..., Symbol], theta: Symbol, gait: list[Symbol], y: list[Symbol]
) -> list[Symbol]:
    """Return the point of the set at which the line from `gait` to `y` leaves it, by bisection."""
    inside, outside = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        within = margin(theta, along_ray(gait, y, middle)) >= 0
        inside, outside = choose(within, (middle, outside), (inside, middle))
    return along_ray(gait, y, inside)
