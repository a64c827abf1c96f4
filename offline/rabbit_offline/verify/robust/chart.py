"""Coordinates `x` that follow the set through the step: `y = centre(s) + factor(s) x`.

In its own box, the certificate is a sum of large terms that cancel, which no enclosure survives. In
these coordinates it is not, and the set fills most of the cube `|x| <= 1`. The centre and the
factor are guessed from samples. Any guess is sound: `region` proves that the cube holds the set.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_poly
from numpy.polynomial import polynomial

from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.formulas import dot, region_coordinates
from rabbit_safe.bundle.sampling import edge_points
from rabbit_safe.model.arrays import Array

Terms = dict[tuple[int, ...], arb_poly]
"""A polynomial: for the powers of the three variables, their coefficient as a polynomial in `s`."""

_PHASES, _SAMPLES, _DEGREE, _ROOM = 17, 600, 5, 1.3


class Chart:
    """The coordinates of a certificate with one interval. `factor` is lower triangular."""

    def __init__(self, certificate: Certificate) -> None:
        self._certificate, s = certificate, np.linspace(-1, 1, _PHASES)
        theta = np.interp(s.repeat(_SAMPLES), (-1, 1), certificate.knots)
        y = edge_points(certificate, theta, np.random.default_rng(0)).reshape(_PHASES, -1, 3)
        self._centre = polynomial.polyfit(s, y.mean(axis=1), _DEGREE)
        factors = np.linalg.cholesky([np.cov(points.T) for points in y])
        self._factor = np.tril(
            polynomial.polyfit(s, factors.reshape(-1, 9), _DEGREE).reshape(-1, 3, 3)
        )
        self._factor *= _ROOM * np.abs(self.locate(theta, y.reshape(-1, 3))).max(axis=0)
        self._expanded: dict[bool, Terms] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_expanded": {}}

    def locate(self, theta: Array, y: Array) -> Array:
        """Return about where points are, (N, 3)."""
        first, last = self._certificate.knots
        s = 2 * (theta - first) / (last - first) - 1
        offsets = y - polynomial.polyval(s, self._centre).T
        factors = polynomial.polyval(s, self._factor).transpose(2, 0, 1)
        return np.asarray(np.linalg.solve(factors, offsets[..., None])[..., 0], float)

    @property
    def _per_radian(self) -> arb:
        start, end = map(arb, self._certificate.knots.tolist())
        return 2 / (end - start)

    def share(self, theta: Any) -> Any:
        """Return `s`."""
        return (theta - float(self._certificate.knots[0])) * self._per_radian - 1.0

    def point(self, theta: Any, x: Sequence[Any]) -> list[Any]:
        """Return `y`."""
        centre, factor = self._at(theta)
        return [start + dot(row, x) for start, row in zip(centre, factor, strict=True)]

    def coordinates(self, theta: Any, y: Sequence[Any]) -> list[Any]:
        """Return `x`."""
        x: list[Any] = []
        for k, (value, start, row) in enumerate(zip(y, *self._at(theta), strict=True)):
            x.append(((value - start - dot(x, row[:k])) / row[k]).sharpened())
        return x

    def velocity(self, theta: Any, x: Sequence[Any], dtheta: Any, dy: Sequence[Any]) -> list[Any]:
        """Return the rates of `s` and `x`."""
        ds, factor = dtheta * self._per_radian, self._at(theta)[1]
        dx: list[Any] = []
        for k, (rate, drift, turn) in enumerate(zip(dy, *self._at(theta, rates=True), strict=True)):
            rest = rate - (drift + dot(turn, x)) * ds - dot(dx, factor[k][:k])
            dx.append((rest / factor[k][k]).sharpened())
        return [ds, *dx]

    def terms(self, margin: bool, by: int | None = None) -> Terms:
        """Return the margin or the safe input in `x`, or its derivative by one of `(s, x)`."""
        if margin not in self._expanded:
            table = (self._certificate.margins if margin else self._certificate.inputs)[0]
            used = map(tuple, np.argwhere(table.any(axis=0)).tolist())
            terms = {key: arb_poly(table[(slice(None), *key)].tolist()) for key in used}
            self._expanded[margin] = _substitute(terms, self._z())
        terms = self._expanded[margin]
        if not by:
            return terms if by is None else {key: c.derivative() for key, c in terms.items()}
        return {
            tuple(power - (axis == by) for axis, power in enumerate(key, 1)): along * key[by - 1]
            for key, along in terms.items()
            if key[by - 1]
        }

    def _curves(self) -> tuple[list[arb_poly], list[list[arb_poly]]]:
        centre = [arb_poly(curve) for curve in self._centre.T.tolist()]
        return centre, [
            list(map(arb_poly, row)) for row in self._factor.transpose(1, 2, 0).tolist()
        ]

    def _at(self, theta: Any, rates: bool = False) -> tuple[list[Any], list[list[Any]]]:
        """Return the centre and the factor, or their slopes over `s`."""
        (centre, factor), s = self._curves(), self.share(theta)
        rows = [
            [s.polynomial(c.derivative() if rates else c) for c in row] for row in (centre, *factor)
        ]
        return rows[0], rows[1:]

    def _z(self) -> list[Terms]:
        centre, factor = self._curves()
        frame = self._certificate.frames[0].tolist()
        constants = region_coordinates(self._certificate.centres[0].tolist(), frame, centre)
        units = [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
        return [
            {(0, 0, 0): constant}
            | {unit: dot([r[k] for r in factor], row) for k, unit in enumerate(units)}
            for constant, row in zip(constants, frame, strict=True)
        ]


@lru_cache(maxsize=2)
def chart_of(certificate: Certificate) -> Chart:
    """Return the certificate's chart."""
    return Chart(certificate)


def _substitute(terms: Terms, variables: list[Terms]) -> Terms:
    total: Terms = defaultdict(arb_poly)
    for powers, along in terms.items():
        product: Terms = {(0, 0, 0): along}
        for variable in (
            v for v, power in zip(variables, powers, strict=True) for _ in range(power)
        ):
            product, last = defaultdict(arb_poly), product
            for ours, a in last.items():
                for theirs, b in variable.items():
                    product[tuple(map(sum, zip(ours, theirs, strict=True)))] += a * b
        for key, value in product.items():
            total[key] += value
    return total
