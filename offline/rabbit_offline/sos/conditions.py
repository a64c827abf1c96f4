"""The paper's five sums-of-squares constraints, mended, for one phase interval.

Each function adds "this polynomial is nonnegative on the box" to a program. `v` is the margin and
`u` the safe input. `slack` is an unknown number, and a condition holds when it is at least 0.
"""

from rabbit_offline.sos.fitting import Fit
from rabbit_offline.sos.model import IntervalModel, Limit
from rabbit_offline.sos.piece import INPUT_SCALE, Piece
from rabbit_offline.sos.polynomial import VARIABLES, Polynomial, monomials
from rabbit_offline.sos.program import Program
from rabbit_offline.sos.regions import Region
from rabbit_safe.model.arrays import Array

_BEYOND = 1.4
_TIME = 0.1  # s. The margin's rate times this is of the order of 1.


def magnitude(program: Program, p: Polynomial) -> Polynomial:
    """Return an unknown `q >= |p|`, from `q - p >= 0` and `q + p >= 0`."""
    degree = int(p.powers[:, 1:].sum(axis=1).max(initial=0))
    q = program.free(
        monomials(degree + degree % 2, phase_degree=int(p.powers[:, 0].max(initial=0)))
    )
    program.nonnegative(q - p)
    program.nonnegative(q + p)
    return q


def avoids_faces(program: Program, v: Polynomial, slack: float) -> None:
    """Constraint 1, once for each face of the box: `-v > 0` there.

    The same is asked on a larger box, so that the next round's region finds no island of `v >= 0`.
    """
    s, *z = VARIABLES
    for p in (v, v.compose([s, *(_BEYOND * axis for axis in z)])):
        for axis in (1, 2, 3):
            for side in (-1, 1):
                program.nonnegative(-p.at(axis, side) - slack)


def holds_inside(
    program: Program, p: Polynomial, v: Polynomial, sigma: Polynomial, slack: Polynomial
) -> None:
    """`p - sigma v > 0` with `sigma >= 0`, so that `p > 0` wherever `v >= 0`."""
    program.nonnegative(sigma)
    program.nonnegative(p - sigma * v - slack)


def least_room(limit: Limit, u: Polynomial, size: Polynomial) -> Polynomial:
    """Constraints 1 and 4: what `holds_inside` must keep positive for a limit, if `size >= |u|`."""
    return limit.room.value + limit.gain.value * u - limit.room.error - limit.gain.error * size


def hands_over(
    program: Program, piece: Piece, following: Piece, sigma: Polynomial, slack: Polynomial
) -> None:
    """`v⁺ - sigma v⁻ > 0` at a knot: an interval's last set lies in the next one's first."""
    landing = [VARIABLES[0], *following.region.z(piece.region.y)]
    start = following.margin.at(0, -1).compose(landing)
    holds_inside(program, start, piece.margin.at(0, 1), sigma, slack)


def survives_impact(
    program: Program, last: Piece, first: Piece, reset: Fit, sigma: Polynomial, slack: Polynomial
) -> None:
    """Constraint 2: `v⁺ - sigma v⁻ > 0` for every momentum within the reset's error bound.

    The phase is fixed here, so `s` is free to be the fourth variable: `z2` after the impact.
    """
    s, after = VARIABLES[0], first.region
    *lean, fitted = after.z([*last.region.y[:2], reset.value])
    within = [after.frame[2, 2] * reset.error + sign * (s - fitted) for sign in (-1, 1)]
    start = first.margin.at(0, -1).compose([s, *lean, s])
    program.nonnegative(sigma)
    program.nonnegative(start - sigma * last.margin.at(0, 1) - slack, where=within)


def landing_rooms(here: Region, there: Region, reset: Fit | None) -> list[Polynomial]:
    """What `holds_inside` must keep positive at an interval's end to land in the next one's box."""
    landing = there.z(here.y if reset is None else [*here.y[:2], reset.value])
    blur = [0.0, 0.0, 0.0 if reset is None else there.frame[2, 2] * reset.error]
    return [
        1 - side * z - error for z, error in zip(landing, blur, strict=True) for side in (-1, 1)
    ]


def flows_inward(
    program: Program, model: IntervalModel, piece: Piece, multiplier: Polynomial, slack: Polynomial
) -> None:
    """Constraint 3: `dv/dt - sum(q_j e_j) + multiplier v > 0`, with `q_j >= |dv/dx_j|`.

    The errors `e_j` are subtracted: the worse the fit, the harder the condition.
    """
    by_theta, by_alpha, by_dalpha, by_momentum = piece.region.gradient(_TIME * piece.margin)
    rate = (
        by_theta * model.phase_rate.value
        + by_alpha * piece.region.y[1]
        + by_dalpha * (INPUT_SCALE * piece.input)
        + by_momentum * model.moment.value
    )
    doubt = magnitude(program, by_theta) * model.phase_rate.error + magnitude(
        program, 100 * by_momentum
    ) * (model.moment.error * 0.01)
    program.nonnegative(rate - doubt + multiplier * piece.margin - slack)


def at_most_one(program: Program, v: Polynomial) -> None:
    """Constraint 5: `1 - v >= 0`, which makes the integral of `v` stand for the set's volume."""
    program.nonnegative(1 - v)


def holds_gait(program: Program, v: Polynomial, gait: Array, depth: float) -> None:
    """`v >= depth` along the periodic walk, so that the regulator leaves it alone."""
    for point in gait:
        program.nonnegative(v.mean(point[None]) - depth)
