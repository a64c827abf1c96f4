"""The robot's motion under the safe input, enclosed over a box of the certificate's variables.

Here `theta` is the manifold's step phase.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from flint import arb, arb_poly, ctx

from rabbit_offline.verify.enclosure import Enclosure
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.formulas import (
    centripetal,
    dot,
    free_ankle,
    manifold_rates,
    region_coordinates,
)
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import Skeleton, gravity_loads, loads, skeleton
from rabbit_safe.model.robot import GRAVITY

Vector = list[Enclosure]

_BITS = 128  # The manifold's high powers of the lean cancel, which would swell Arb's 53-bit balls.


@dataclass(frozen=True)
class Tile:
    """The box `(s, z0, z1, z2) = centre + radius x` of one interval, for `x` in [-1, 1]^4.

    Tiles come from halving [-1, 1], so their numbers are exact. A radius of 0 makes a face.
    """

    interval: int
    centre: tuple[float, ...] = (0.0,) * 4
    radius: tuple[float, ...] = (1.0,) * 4

    def face(self, axis: int, side: float) -> Tile:
        """Return the face at `x[axis] = side`."""
        return self._part(axis, side, 0.0)

    def touches(self, axis: int, side: float) -> bool:
        """Return whether that face lies on the boundary of the interval's whole box."""
        return self.centre[axis] + side * self.radius[axis] == side

    def halves(self, axes: Sequence[int]) -> Iterator[Tile]:
        """Yield the pieces after cutting each of the axes in two."""
        live = [axis for axis in axes if self.radius[axis]]
        for sides in product((-0.5, 0.5), repeat=len(live)):
            piece = self
            for axis, side in zip(live, sides, strict=True):
                piece = piece._part(axis, side, 0.5)
            yield piece

    def restrict(self, polynomial: Enclosure) -> Enclosure:
        """Return a function of `(s, z)` as a function of `x`."""
        for axis, (centre, radius) in enumerate(zip(self.centre, self.radius, strict=True)):
            size = polynomial.coefficients.shape[axis]
            # Column n holds (centre + radius x)^n, whose norm is at most 1.
            powers = np.eye(size)
            for n in range(1, size):
                powers[: n + 1, n] = np.convolve(powers[:n, n - 1], (centre, radius))
            polynomial = polynomial.mapped(axis, powers if radius else powers[:1])
        return polynomial

    def _part(self, axis: int, shift: float, scale: float) -> Tile:
        centre, radius = list(self.centre), list(self.radius)
        centre[axis] += shift * radius[axis]
        radius[axis] *= scale
        return replace(self, centre=tuple(centre), radius=tuple(radius))


@ctx.workprec(_BITS)
def pose(manifold: Manifold, theta: arb_poly, alpha: arb_poly, by: tuple[int, int]) -> Vector:
    """Return the five angles, or a derivative `by` (theta, alpha) orders, by `manifold`'s formula.

    `theta` is a polynomial in `x0`, and `alpha` one in `x1`.
    """
    first, last = map(arb, manifold.gait.theta_range)
    s = (theta - first) * (1 / (last - first))

    def times(of_phase: arb_poly, of_lean: arb_poly) -> Enclosure:
        return Enclosure.along(0, of_phase(s)) * Enclosure.along(1, of_lean(alpha))

    return pose_terms(manifold, by, times)


def pose_terms(
    manifold: Manifold, by: tuple[int, int], times: Callable[[arb_poly, arb_poly], Any]
) -> list[Any]:
    """Return that derivative as a sum of terms: `times` of a polynomial in `s` and one in alpha."""
    first, last = map(arb, manifold.gait.theta_range)
    identity, length = arb_poly([0, 1]), last - first

    def derived(of_phase: arb_poly, of_lean: arb_poly) -> Any:
        for _ in range(by[0]):
            of_phase = of_phase.derivative() * (1 / length)
        for _ in range(by[1]):
            of_lean = of_lean.derivative()
        return times(of_phase, of_lean)

    return manifold.angles(identity, identity, (first, last), derived)


def scaled(certificate: Certificate, interval: int, y: Vector) -> Vector:
    """Return `z` of `y = (alpha, dalpha, momentum)` in an interval's frame."""
    centre, frame = certificate.centres[interval], certificate.frames[interval]
    return region_coordinates(centre.tolist(), frame.tolist(), y)


class Motion:
    """The state on the manifold and its rates, as functions of a tile's `x`.

    With `at`, the same `(alpha, dalpha, momentum)` are put at that phase and not the tile's own.
    """

    @ctx.workprec(_BITS)
    def __init__(self, bundle: Bundle, tile: Tile, at: float | None = None) -> None:
        self.bundle, self.robot, self.tile = bundle, bundle.robot, tile
        certificate, i = bundle.certificate, tile.interval
        start, end = map(arb, certificate.knots[i : i + 2].tolist())
        self._frame = certificate.frames[i].tolist()
        self._half_length = (end - start) / 2
        self._lines = [arb_poly([c, r]) for c, r in zip(tile.centre, tile.radius, strict=True)]
        own_phase = (self._lines[0] + 1) * self._half_length + start
        self._theta = own_phase if at is None else arb_poly([at])
        self._alpha = self._lines[1] * (1 / arb(self._frame[0][0])) + certificate.centres[i, 0]

    def pose(self, by_theta: int, by_alpha: int) -> Vector:
        """Return a derivative of the five angles."""
        return pose(self.bundle.manifold, self._theta, self._alpha, (by_theta, by_alpha))

    @cached_property
    def margin(self) -> Enclosure:
        """The certificate's `v`."""
        return self.tile.restrict(Enclosure(self.bundle.certificate.margins[self.tile.interval]))

    @cached_property
    def safe_input(self) -> Enclosure:
        """The acceleration of alpha."""
        return self.tile.restrict(Enclosure(self.bundle.certificate.inputs[self.tile.interval]))

    @cached_property
    def y(self) -> Vector:
        """Alpha, dalpha and the momentum, from `z = frame (y - centre)`."""
        offsets: Vector = []
        for k, row in enumerate(self._frame):
            rest = Enclosure.along(k + 1, self._lines[k + 1]) - dot(offsets, row[:k])
            offsets.append(rest * Enclosure.of(1 / arb(row[k])))
        centre = self.bundle.certificate.centres[self.tile.interval].tolist()
        return [a + b for a, b in zip(offsets, centre, strict=True)]

    @cached_property
    def q(self) -> Vector:
        """The five angles."""
        return self.pose(0, 0)

    @cached_property
    def by_theta(self) -> Vector:
        """Their slope over theta."""
        return self.pose(1, 0)

    @cached_property
    def by_alpha(self) -> Vector:
        """Their slope over alpha."""
        return self.pose(0, 1)

    @cached_property
    def skeleton(self) -> Skeleton:
        """Where the joints and ends are."""
        return skeleton(self.robot, self.q)

    @cached_property
    def phase_loads(self) -> Vector:
        """The loads for a unit of ddtheta. The first is the pivot `I`, d momentum / d dtheta."""
        return loads(self.robot, self.q, self.by_theta)

    def phase_rate(self, momentum: Enclosure) -> Enclosure:
        """Return dtheta, from `momentum = I dtheta + J dalpha`."""
        coupling = loads(self.robot, self.q, self.by_alpha)[0]
        return (momentum - coupling * self.y[1]) / self.phase_loads[0]

    @cached_property
    def dtheta(self) -> Enclosure:
        """The phase's rate."""
        return self.phase_rate(self.y[2])

    def rates(self, dtheta: Enclosure) -> Vector:
        """Return the five angles' rates at a phase rate."""
        return manifold_rates(self.by_theta, self.by_alpha, dtheta, self.y[1])

    @cached_property
    def dq(self) -> Vector:
        """The five angles' rates."""
        return self.rates(self.dtheta)

    @cached_property
    def loads(self) -> Vector:
        """Four torques without friction, and the ground's (x, z) force, under the safe input."""
        bends = [self.pose(2, 0), self.pose(1, 1), self.pose(0, 2)]
        coasting = centripetal(bends, self.dtheta, self.y[1])
        ddq = [a + b * self.safe_input for a, b in zip(coasting, self.by_alpha, strict=True)]
        needed = loads(self.robot, self.q, ddq, self.dq, gravity=GRAVITY)
        return free_ankle(needed, self.phase_loads)[1]

    @cached_property
    def velocity(self) -> Vector:
        """The rates of theta and `y` under the safe input. Only gravity changes the momentum."""
        return [self.dtheta, self.y[1], self.safe_input, -gravity_loads(self.robot, self.q)[0]]

    @cached_property
    def margin_rate(self) -> Enclosure:
        """The rate of `v` under the safe input."""
        return dot(self.gradient(self.bundle.certificate.margins), self.velocity)

    def gradient(self, polynomials: Array) -> Vector:
        """Return the slopes over theta and `y` of the certificate's `margins` or `inputs`."""
        own = Enclosure(polynomials[self.tile.interval])
        by_s, *by_z = (self.tile.restrict(_derivative(own, axis)) for axis in range(4))
        by_y = (dot(by_z, column) for column in zip(*self._frame, strict=True))
        return [by_s * Enclosure.of(1 / self._half_length), *by_y]

    def between_knots(self, first: float, last: float) -> Enclosure:
        """Return the line in theta that has these values at the ends of the tile's interval."""
        return Enclosure.along(0, (self._lines[0] + 1) * ((arb(last) - first) / 2) + first)


def _derivative(polynomial: Enclosure, axis: int) -> Enclosure:
    """Differentiate one of the bundle's polynomials, which have no error."""
    size = polynomial.coefficients.shape[axis]
    matrix: Array = np.diag(np.arange(1.0, size), 1)[: max(size - 1, 1)]
    return polynomial.mapped(axis, matrix, gain=size)
