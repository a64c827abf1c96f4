"""The two programs that alternate: `certify` holds the margins fixed, and `grow` all the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy.special import expit

from rabbit_offline.sos import conditions
from rabbit_offline.sos.model import IntervalModel
from rabbit_offline.sos.options import SosOptions
from rabbit_offline.sos.piece import Piece, input_powers, margin_powers
from rabbit_offline.sos.polynomial import BOX_POINTS, Polynomial, monomials, total
from rabbit_offline.sos.program import Program

RESERVE = 0.004
"""The slack that `grow` asks of each condition. Half of it counts as holding, which is still far
above the solver's tolerance and leaves the verifier room."""

_PENALTY = 100.0  # On missing slack, beside a gain in volume of the order of 1.
_EDGE = 0.1  # The objective weighs the states whose margin is within about this of 0.
_GAIT_DEPTH = 0.65  # Above the widest blend, so that the regulator leaves the gait alone.


@dataclass(frozen=True, eq=False)
class Support:
    """What `certify` finds for one interval: the safe input and the multipliers."""

    input: Polynomial
    multipliers: dict[str, Polynomial]


def certify(
    options: SosOptions, model: IntervalModel, piece: Piece, following: Piece
) -> Support | None:
    """Find the input and multipliers that give one interval the most slack.

    The margins are fixed, so the program is independent of the other intervals'. Returns None if
    the solver fails.
    """
    program = Program()
    u = program.free(input_powers(options))
    multipliers = {"size": conditions.magnitude(program, u)}

    def multiplier(name: str, degree: int, phase_degree: int) -> Polynomial:
        if name not in multipliers:
            multipliers[name] = program.free(monomials(degree, phase_degree=phase_degree))
        return multipliers[name]

    slacks = _constrain(program, options, model, replace(piece, input=u), following, multiplier)
    # The impact's cone holds the reset's fit, so that shape never comes again.
    x = program.maximise(total(slacks), options.solver, reuse=model.reset is None)
    if x is None:
        return None
    known = {name: p.given(x) for name, p in multipliers.items()}
    return Support(u.given(x), known)


def grow(
    options: SosOptions, models: list[IntervalModel], pieces: list[Piece], supports: list[Support]
) -> tuple[list[Piece], float] | None:
    """Find the margins that gain most volume; return them and their least slack.

    A slack below `RESERVE` is penalised, not forbidden, so this also mends a set that is not yet
    valid. Returns None if the solver fails.
    """
    program = Program()
    moved = [
        Piece(piece.region, program.free(margin_powers(options)), support.input)
        for piece, support in zip(pieces, supports, strict=True)
    ]
    gains, slacks = [], []
    for i, (model, piece) in enumerate(zip(models, moved, strict=True)):
        conditions.avoids_faces(program, piece.margin, RESERVE)
        conditions.at_most_one(program, piece.margin)
        conditions.holds_gait(program, piece.margin, model.gait, _GAIT_DEPTH)
        fixed, following = supports[i].multipliers, moved[(i + 1) % len(moved)]
        slacks += _constrain(
            program, options, model, piece, following, lambda name, *_, fixed=fixed: fixed[name]
        )
        inside = expit(pieces[i].margin(BOX_POINTS) / _EDGE)
        weights = inside * (1.05 - inside)
        gains.append(piece.margin.mean(BOX_POINTS, weights / weights.mean()))
    for slack in slacks:
        program.nonnegative(RESERVE - slack)
    x = program.maximise(total(gains) + _PENALTY * total(slacks), options.solver)
    if x is None:
        return None
    grown = [replace(piece, margin=piece.margin.given(x)) for piece in moved]
    return grown, min(float(x[slack.unknowns[0]]) for slack in slacks)


def _constrain(
    program: Program,
    options: SosOptions,
    model: IntervalModel,
    piece: Piece,
    following: Piece,
    multiplier: Callable[[str, int, int], Polynomial],
) -> list[Polynomial]:
    """Add one interval's conditions that have multipliers; return the slacks of swing and end.

    `multiplier` takes a name, a degree in `z` and a degree in `s`.
    """
    v, u, degree = piece.margin, piece.input, options.margin_degree
    swing, ending = program.number(), program.number()
    conditions.flows_inward(program, model, piece, multiplier("flow", 2, 1), swing)
    for row, limit in enumerate(model.limits):
        room = conditions.least_room(limit, u, multiplier("size", 4, 1))
        sigma = multiplier(f"limit {row}", limit.degree - degree, 1)
        conditions.holds_inside(program, room, v, sigma, swing)

    # The reset is a quartic, so its condition must be a sextic to leave room for multipliers.
    sigma = multiplier("handover", 2 if model.reset is None else 6 - degree, 0)
    if model.reset is None:
        conditions.hands_over(program, piece, following, sigma, ending)
    else:
        conditions.survives_impact(program, piece, following, model.reset, sigma, ending)
    for row, room in enumerate(
        conditions.landing_rooms(piece.region, following.region, model.reset)
    ):
        sigma = multiplier(f"landing {row}", 4 - degree, 0)
        conditions.holds_inside(program, room, v.at(0, 1), sigma, ending)
    return [swing, ending]
