"""One phase interval's margin and safe input, and their place in a `Certificate`."""

from dataclasses import dataclass

import numpy as np

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.sos.options import SosOptions
from rabbit_offline.sos.polynomial import BOX_POINTS, VARIABLES, Polynomial, Whole, monomials
from rabbit_offline.sos.regions import Region, enclose
from rabbit_safe.bundle.certificate import Certificate

INPUT_SCALE = 10.0
"""The programs' unit of pitch acceleration, in rad/s², which keeps their numbers near 1."""


@dataclass(frozen=True, eq=False)
class Piece:
    """The margin `v` and the safe input `u`, in `INPUT_SCALE`, as polynomials on a region."""

    region: Region
    margin: Polynomial
    input: Polynomial

    def reboxed(self, model: ReducedModel) -> "Piece":
        """Return the same functions on a region that leaves their set room to grow."""
        inside = self.region.states(BOX_POINTS[self.margin(BOX_POINTS) >= 0])[1]
        region = enclose(model, self.region.ends, inside)
        old = [VARIABLES[0], *self.region.z(region.y)]
        return Piece(region, self.margin.compose(old), self.input.compose(old))


def margin_powers(options: SosOptions) -> Whole:
    """Return the margin's monomials: at most quartic in `(s, z)`, and quadratic in `s`."""
    powers = monomials(options.margin_degree, phase_degree=2)
    return powers[powers.sum(axis=1) <= 4]


def input_powers(options: SosOptions) -> Whole:
    """Return the safe input's monomials, which are linear in `s`."""
    return monomials(options.input_degree, phase_degree=1)


def to_certificate(pieces: list[Piece], options: SosOptions) -> Certificate:
    """Return the pieces of a whole step as a certificate."""
    regions = [piece.region for piece in pieces]
    v_shape, u_shape = (p.max(axis=0) + 1 for p in (margin_powers(options), input_powers(options)))
    return Certificate(
        np.array([regions[0].ends[0], *(region.ends[1] for region in regions)]),
        np.array([region.centre for region in regions]),
        np.array([region.frame for region in regions]),
        np.array([piece.margin.table(v_shape) for piece in pieces]),
        np.array([piece.input.table(u_shape) for piece in pieces]) * INPUT_SCALE,
        options.blend_width,
    )


def from_certificate(certificate: Certificate) -> list[Piece]:
    """Undo `to_certificate`."""
    knots = certificate.knots.tolist()
    return [
        Piece(
            Region((knots[i], knots[i + 1]), certificate.centres[i], certificate.frames[i]),
            Polynomial.from_table(certificate.margins[i]),
            Polynomial.from_table(certificate.inputs[i] / INPUT_SCALE),
        )
        for i in range(len(knots) - 1)
    ]
