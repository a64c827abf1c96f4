"""The certificate at one state: what `Certificate` computes for batches, in a few microseconds."""

import struct
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from rabbit_safe.bundle.certificate import Certificate

_NUDGE = 1e-6


class CertificateLookup:
    """Evaluates the margin and the safe input together, by contracting one axis at a time."""

    def __init__(self, certificate: Certificate) -> None:
        pair = certificate.margins, certificate.inputs
        depth = max(polynomials.shape[1] for polynomials in pair)
        size = max(7, *(n for polynomials in pair for n in polynomials.shape[2:]))
        table = np.zeros((len(certificate.centres), 2, depth, size, size, size))
        for k, polynomials in enumerate(pair):
            table[:, k][tuple(map(slice, polynomials.shape))] = polynomials
        knots = certificate.knots.tolist()
        self._first, *self._inner, self._last = knots
        self._intervals = [
            (
                knots[i],
                2 / (knots[i + 1] - knots[i]),
                *certificate.centres[i].tolist(),
                *certificate.frames[i][np.tril_indices(3)].tolist(),
                table[i].T.reshape(size, -1).copy(),  # The axis that is summed over comes first.
            )
            for i in range(len(table))
        ]
        self._powers = np.ones((3, size))
        self._powers0, self._powers1, self._powers2 = self._powers
        self._powers_bytes = self._powers.data
        self._exponents = np.arange(size) if size > 7 else None
        self._planes, self._lines = np.zeros((size, size * 2 * depth)), np.zeros((size, 2 * depth))
        self._flat_planes, self._flat_lines = self._planes.ravel(), self._lines.ravel()
        self._in_s = np.zeros(2 * depth)

    def evaluate(
        self, theta: float, alpha: float, dalpha: float, momentum: float, ahead: float = 0.0
    ) -> tuple[float, float]:
        """Return the margin and the safe input.

        Touchdown is never exactly on time, so a phase past either end counts as that end. `ahead`
        is added to the phase after its interval has been chosen.
        """
        if not self._first <= theta <= self._last:
            theta = self._first if theta < self._first else self._last
        start, scale, c0, c1, c2, f00, f10, f11, f20, f21, f22, table = self._intervals[
            bisect_right(self._inner, theta)
        ]
        y0, y1 = alpha - c0, dalpha - c1
        a, b, c = f00 * y0, f10 * y0 + f11 * y1, f20 * y0 + f21 * y1 + f22 * (momentum - c2)
        overshoot = 0.0
        if not (-1.0 <= a <= 1.0 and -1.0 <= b <= 1.0 and -1.0 <= c <= 1.0):
            overshoot = max(abs(a), abs(b), abs(c)) - 1.0
            a, b, c = (min(max(z, -1.0), 1.0) for z in (a, b, c))
        if self._exponents is None:
            a2, b2, c2 = a * a, b * b, c * c
            a3, b3, c3 = a2 * a, b2 * b, c2 * c
            # fmt: off
            _pack(
                self._powers_bytes, 0,
                1.0, a, a2, a3, a2 * a2, a2 * a3, a3 * a3,
                1.0, b, b2, b3, b2 * b2, b2 * b3, b3 * b3,
                1.0, c, c2, c3, c2 * c2, c2 * c3, c3 * c3,
            )
            # fmt: on
        else:
            self._powers[:] = np.power.outer((a, b, c), self._exponents)
        self._powers2.dot(table, self._flat_planes)
        self._powers1.dot(self._planes, self._flat_lines)
        in_s = self._powers0.dot(self._lines, self._in_s).tolist()
        s = (theta + ahead - start) * scale - 1.0
        margin = safe_input = 0.0
        while in_s:
            safe_input = safe_input * s + in_s.pop()
            margin = margin * s + in_s.pop()
        if overshoot:
            margin = min(margin, 0.0) - overshoot
        return margin, safe_input

    def margin_rate(
        self,
        theta: float,
        dtheta: float,
        alpha: float,
        dalpha: float,
        momentum: float,
        moment: float,
    ) -> tuple[float, float]:
        """Return `drift` and `gain` in `d margin / dt = drift + gain u`, by finite differences."""
        h = _NUDGE
        here = self.evaluate(theta, alpha, dalpha, momentum)[0]
        later = self.evaluate(theta, alpha + h * dalpha, dalpha, momentum + h * moment, h * dtheta)
        pushed = self.evaluate(theta, alpha, dalpha + h, momentum)
        return (later[0] - here) / h, (pushed[0] - here) / h


_pack: Callable[..., None] = struct.Struct("21d").pack_into
