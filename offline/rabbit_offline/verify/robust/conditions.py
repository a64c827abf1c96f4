"""What is proved for a robot with tolerances: claims that must be positive, and where."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from flint import arb, ctx

from rabbit_offline.verify.conditions import ANGLES, BODY_POINTS, between, in_cone, readable, within
from rabbit_offline.verify.enclosure import Enclosure
from rabbit_offline.verify.robust.chart import Chart, chart_of
from rabbit_offline.verify.robust.landing import Landing
from rabbit_offline.verify.robust.state import State
from rabbit_offline.verify.robust.swing import Swing, looked_ahead, planned, reading_errors
from rabbit_offline.verify.robust.tape import BITS, Node, Tape
from rabbit_offline.verify.robust.tube import SLOWEST
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import DTHETA, ERROR_RATES, ERRORS, MOMENTUM, Bounds
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.model.planar import Point, skeleton_rates

STATEMENTS = {
    "start": "the gait starts inside the set",
    "progress": "theta increases",
    "joints": "the joints and the lean are within limits",
    "decoupling": "the decoupling matrix is invertible",
    "sensors": "the sensors' errors move the state by no more than is allowed for",
    "torque": "the safe input and the output PD together are within the limits",
    "ground_force": "the stance foot presses and grips",
    "clearance": "the rest of the robot is above any floor within the slope",
    "sampling": "at the edge, the torque that acts is the safe input's",
    "tube": "the output PD keeps the legs in the tube",
    "flow": "the flow points inward on the edge",
    "region": "what is measured is clear of the modelled region's sides",
    "touchdown": "the swing foot meets the floor, ahead, within the window",
    "impact_set": "the impact lands inside the set",
    "impact_manifold": "it lands inside the tube",
    "impulse": "its impulse is inside the friction cone",
    "hold": "the last step's torque does no harm until it is replaced",
    "lift_off": "the old foot lifts off",
}

_LEGS = ("first error", "second error", "third error")
_COORDINATES = (
    *("theta", "alpha", "dtheta", "dalpha", *_LEGS, *(f"{name}'s rate" for name in _LEGS)),
    "momentum",
)
_SURGES = ("push", "moment", "moment's change", "ddtheta", "ddtheta's change")


class Sheet:
    """The claims of one place, on a tape of their own.

    Attributes:
        state: Where they are made. They need hold only where it is in the set.
        margin: Its margin, once the claims are written.
        claims: The condition, the name and the value of each.
        measures: For a field of `Bounds`, each list of values that it must bound.
    """

    def __init__(
        self, bundle: Bundle, bounds: Bounds, kind: str = "set", chart: Chart | None = None
    ) -> None:
        self.bundle, self.feedback, self.tape = bundle, bounds.feedback, Tape()
        theta, *cell = self.tape.variables("cell", 4)
        errors = self.tape.variables("errors", 6, centred=True)
        chart = chart or chart_of(bundle.certificate)
        self.state = State(bundle, bounds, chart, [theta, *cell, *errors])
        if kind == "region":
            self.state = self.state.placed(cell)
        elif kind != "start":
            self.state = self.state.placed(chart.point(theta, cell))
            self.state.x = cell
        self.margin = self.tape.zero
        self.claims: list[tuple[str, str, Node]] = []
        self.measures: dict[str, list[list[Node]]] = {}

    def claim(self, condition: str, claims: dict[str, Node]) -> None:
        """Add claims to a condition."""
        self.claims += [(condition, name, value) for name, value in claims.items()]

    def bound(self, condition: str, field: str, names: Iterable[str], values: list[Node]) -> None:
        """Claim that each value is smaller than the input of this name says."""
        self.measures.setdefault(field, []).append(values)
        limits = self.tape.parameters(field, len(values))
        for name, value, limit in zip(names, values, limits, strict=True):
            self.claim(
                condition, between(f"{field.replace('_', ' ')}: {name}", value, -limit, limit)
            )

    def above_floor(self, point: Point) -> Node:
        """Return the height over the highest floor, or of a velocity, the rise over it."""
        return point[1] - (point[0] * rise(self.bundle)).size()


def rise(bundle: Bundle) -> float:
    """Return a bound on the floor's rise over its run."""
    return Enclosure.of(arb(bundle.tolerances.slope).tan()).size


def lost_friction(bundle: Bundle) -> float:
    """Return how much narrower an upright cone must be, to lie inside that of any floor."""
    friction = arb(bundle.limits.friction)
    upright = (friction.atan() - bundle.tolerances.slope).tan()
    return min(Enclosure.of(friction - upright).size + 1e-12, bundle.limits.friction)


def in_region(state: State) -> dict[str, Node]:
    """Return the claims that a state is inside the certificate's box."""
    return within(("z0", "z1", "z2"), state.z, (1, 1, 1))


def in_set(state: State) -> dict[str, Node]:
    """Return the claims that it is inside the set."""
    return in_region(state) | {"margin": state.margin}


def _start(sheet: Sheet) -> None:
    sheet.claim("start", in_set(sheet.state))


def _region(sheet: Sheet) -> None:
    """Every other place examines only the chart's cube."""
    sheet.claim("region", within(("x0", "x1", "x2"), sheet.state.x, (1, 1, 1)))


def _pose(sheet: Sheet) -> None:
    state = sheet.state
    sheet.claim("progress", {"dtheta": state.dtheta - SLOWEST})
    for name, angle, ends in zip(ANGLES, state.q, sheet.bundle.limits.angles, strict=True):
        sheet.claim("joints", between(name, angle, *ends.tolist()))
    heights = map(sheet.above_floor, state.skeleton[:4])
    sheet.claim("clearance", dict(zip(BODY_POINTS, heights, strict=True)))


def _rising(sheet: Sheet) -> None:
    velocity = skeleton_rates(sheet.bundle.robot, sheet.state.q, sheet.state.dq).swing_foot
    sheet.claim("lift_off", {"old foot's rise": sheet.above_floor(velocity)})


def _airborne(sheet: Sheet) -> None:
    sheet.claim("clearance", {"swing foot": sheet.above_floor(sheet.state.skeleton.swing_foot)})


def _window(sheet: Sheet) -> None:
    sheet.claim("touchdown", {"foot ahead": sheet.state.skeleton.swing_foot[0]})


def _too_late(sheet: Sheet) -> None:
    ahead, height = sheet.state.skeleton.swing_foot
    sheet.claim("touchdown", {"foot below the lowest floor": sheet.above_floor((ahead, -height))})


def _sensors(sheet: Sheet) -> None:
    sheet.bound("sensors", "noise", _COORDINATES, reading_errors(sheet.state))


def _sample(sheet: Sheet) -> None:
    """The controller finds the safe input among those that it may choose."""
    swing, limits = Swing(sheet.state, None), sheet.bundle.limits
    seen = sheet.state.moved([value.total for value in swing.seen.w])
    ahead = looked_ahead(seen)
    *torques, x, z = planned(ahead, swing.u, swing.pulls)
    sheet.claim("region", in_region(seen))
    knots = sheet.bundle.certificate.knots.tolist()
    for state, when in ((seen, ""), (ahead, " ahead")):
        sheet.claim("region", between(f"theta{when}", state.theta, *knots))
        sheet.claim("joints", between(f"lean{when}", state.alpha, -LEAN_LIMIT, LEAN_LIMIT))
    slopes = readable(seen.by_theta, seen.by_alpha) | {"pivot": seen.columns[0][0]}
    sheet.claim("decoupling", slopes)
    sheet.claim("torque", within(ANGLES[1:], torques, limits.torque))
    sheet.claim("torque", within(["safe input"], [swing.u], [sheet.feedback.max_input]))
    sheet.claim(
        "ground_force", in_cone("planned force", x, z, limits.friction, limits.force_reserve)
    )


def _response(sheet: Sheet) -> None:
    """Under any input that it may choose, the robot does nearly what it expects.

    Every claim is affine in that input, so the two ends of its range stand for all of it.
    """
    limits, (cap,) = sheet.bundle.limits, sheet.tape.parameters("cap", 1)
    for swing in (Swing(sheet.state, -cap), Swing(sheet.state, cap)):
        response, coasting, moment = swing.response, swing.seen.coasting_ddtheta, swing.seen.moment
        sheet.bound("tube", "disturbance", _LEGS, response.surplus[2:])
        sheet.bound("sampling", "rates", _COORDINATES, response.rates)
        surges = [response.surplus[1], response.moment_surplus, moment.change.sharpened()]
        surges += [(response.rates[DTHETA] - coasting.nominal).sharpened(), coasting.change]
        sheet.bound("sampling", "surge", _SURGES, surges)
        # The controller keeps the reserve for the force that it expects. The true one takes less.
        pairs = zip(response.force_surplus, swing.planned[4:], strict=True)
        x, z = ((true - meant.change).sharpened() for true, meant in pairs)
        reserve = limits.force_reserve - response.force[1] * lost_friction(sheet.bundle)
        sheet.claim("ground_force", in_cone("unplanned force", x, z, limits.friction, -reserve))


def _reach(sheet: Sheet) -> None:
    """On the edge the blend is complete, and nowhere does the controller take the set for lost."""
    change = Swing(sheet.state, None).seen.margin.change
    room = sheet.bundle.certificate.blend_width / 2
    sheet.measures["reach"] = [[change]]
    sheet.claim("sampling", between("margin that is seen", change, -room, room))


def _flow(sheet: Sheet) -> None:
    rates = Swing(sheet.state, None).slipping_rates
    sheet.claim("flow", {"margin rate": sheet.state.margin_rate(rates).sharpened()})


def _landing(sheet: Sheet) -> None:
    landing = Landing(sheet.state, *sheet.tape.variables("input", 1, centred=True))
    later, held = landing.later, landing.held
    friction = sheet.bundle.limits.friction - lost_friction(sheet.bundle)
    sheet.measures["phases"] = [[landing.before.theta, later.theta]]
    sheet.claim("impact_set", in_set(later))
    sheet.claim("impact_set", between("theta", later.theta, *sheet.tape.parameters("restart", 2)))
    errors = [*later.w[ERRORS], *later.w[ERROR_RATES]]
    sheet.bound("impact_manifold", "landed", _COORDINATES[4:MOMENTUM], errors)
    sheet.claim("impulse", in_cone("impulse", landing.impulse[0], landing.impulse[1], friction))
    sheet.bound("hold", "held_rates", _COORDINATES, held.rates)
    sheet.claim("hold", in_cone("force", held.force[0], held.force[1], friction))


@dataclass(frozen=True)
class Place:
    """Claims, and the slices on which they must hold.

    Attributes:
        kind: "set" for all states of the set in a slice, with the torque's lag; "sample" for those
            with the sensors' errors alone; "edge" for those with no margin; "end" for those at the
            slice's end; "region" for the certificate's whole box; "start" for the gait's start.
    """

    write: Callable[[Sheet], None]
    rows: Callable[[Bounds], Sequence[int]]
    kind: str = "set"

    @ctx.workprec(BITS)
    def sheet(self, bundle: Bundle, bounds: Bounds, chart: Chart | None = None) -> Sheet:
        """Trace the claims. Of `bounds`, only the shape and the feedback are used."""
        sheet = Sheet(bundle, bounds, self.kind, chart)
        self.write(sheet)
        sheet.margin = sheet.state.margin
        return sheet


def _slices(bounds: Bounds) -> range:
    return range(len(bounds.tube))


def _last(bounds: Bounds) -> range:
    return _slices(bounds)[-1:]


PLACES = {
    "landing": Place(_landing, _last),
    "flow": Place(_flow, _slices, "edge"),
    "response": Place(_response, _slices),
    "sample": Place(_sample, _slices, "sample"),
    "sensors": Place(_sensors, _slices),
    "reach": Place(_reach, _slices),
    "region": Place(_region, _slices, "region"),
    "pose": Place(_pose, _slices),
    "rising": Place(_rising, lambda bounds: range(bounds.rising)),
    "airborne": Place(_airborne, lambda bounds: _slices(bounds)[bounds.rising : -1]),
    "window": Place(_window, _last),
    "too late": Place(_too_late, _last, "end"),
    "start": Place(_start, lambda bounds: [0], "start"),
}
