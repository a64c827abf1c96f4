"""What the fit must leave for an imperfect robot, as measured on samples of its present set."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from flint import ctx

from rabbit_offline.verify.robust.conditions import Sheet
from rabbit_offline.verify.robust.estimate import Sampler, at_points
from rabbit_offline.verify.robust.landing import Landing
from rabbit_offline.verify.robust.swing import Swing, looked_ahead, planned
from rabbit_offline.verify.robust.tape import BITS, Function, Node
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import ALPHA, DALPHA, MOMENTUM, THETA, Bounds
from rabbit_safe.bundle.formulas import cone_room
from rabbit_safe.bundle.leans import steady_walk
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.limits import Limits

_SPARE = 1.08


@dataclass(frozen=True, eq=False)
class Allowances:
    """The most by which values differ from those on the manifold, at the same `(theta, y)`.

    Attributes:
        edges: The ends of `n` slices, as in `Bounds`.
        loads: The four torques and the two rooms in the friction cone, (n, 6).
        pose: The five angles and the swing foot's height, (n, 6).
        flow: dtheta, and the rates of dalpha and the momentum, (n, 3).
        jump: The least and the greatest change of `(theta, y)` after an impact, (2, 4).
        max_input: The cap on the safe input, less what the sensors' errors add to that.
    """

    edges: Array
    loads: Array
    pose: Array
    flow: Array
    jump: Array
    max_input: float

    def along(self, values: Array, theta: Array) -> Array:
        """Return a continuous bound on values by slice, at these phases, (columns, N)."""
        padded = np.pad(values, ((1, 1), (0, 0)), mode="edge")
        tops = np.maximum(padded[:-1], padded[1:])
        return np.array([np.interp(theta, self.edges, column) for column in tops.T])

    def mixed(self, other: "Allowances", share: float) -> "Allowances":
        """Return the allowances that lie this share of the way to the other's."""
        pairs = zip(astuple(self), astuple(other), strict=True)
        return Allowances(*(a + share * (b - a) for a, b in pairs))

    def covers(self, other: "Allowances") -> bool:
        """Return whether these are no smaller than the other's, without its share to spare."""
        ours, theirs = (np.hstack([x.loads, x.flow]) for x in (self, other))
        window = np.abs(other.edges - self.edges).max() < 0.05 * np.ptp(self.edges[-2:])
        jumps = (np.abs(self.jump) * _SPARE >= np.abs(other.jump)).all()
        return bool(window and jumps and (ours * _SPARE >= theirs).all())

    def raised(self, other: "Allowances", factor: float = 1.0) -> "Allowances":
        """Return the larger of each two, times a factor, on the other's slices."""
        pairs = (self.loads, other.loads), (self.pose, other.pose), (self.flow, other.flow)
        jump = [np.minimum(self.jump, other.jump)[0], np.maximum(self.jump, other.jump)[1]]
        loads, pose, flow = (factor * np.maximum(*pair) for pair in pairs)
        cap = min(self.max_input, other.max_input)
        return Allowances(other.edges, loads, pose, flow, factor * np.array(jump), cap)


def first_allowances(limits: Limits, bounds: Bounds) -> Allowances:
    """Return a start that keeps the first set small: a quarter of each torque is set aside."""
    n, loads = len(bounds.tube), np.append(limits.torque / 4, (0.0, 0.0))
    pose, flow, jump = (np.zeros(size) for size in ((n, 6), (n, 3), (2, 4)))
    return Allowances(
        bounds.edges, np.tile(loads, (n, 1)), pose, flow, jump, bounds.feedback.max_input
    )


@ctx.workprec(BITS)
def measure(bundle: Bundle, bounds: Bounds, sampler: Sampler, count: int) -> Allowances:
    """Return the allowances for the bundle's certificate, from so many samples a slice."""
    sheet = Sheet(bundle, bounds)
    zero, true, friction = sheet.tape.zero, sheet.state, bundle.limits.friction
    ideal = true.moved([true.theta, *[zero] * 9]).placed(
        [true.alpha, true.dalpha, true.w[MOMENTUM]]
    )
    ideal.x = true.x
    swing = Swing(true, None)

    def loads(values: list[Node]) -> list[Node]:
        return [*values[:4], *cone_room(values[4], values[5], friction)]

    seen = true.moved([value.total for value in swing.seen.w])
    sampled = _gaps(
        [
            *loads(planned(looked_ahead(seen), swing.u, swing.pulls)),
            *true.q,
            true.skeleton.swing_foot[1],
            swing.u,
        ],
        [
            *loads(planned(ideal, ideal.safe_input, [zero] * 3)),
            *ideal.q,
            ideal.skeleton.swing_foot[1],
            ideal.safe_input,
        ],
    )
    rates = [swing.slipping_rates[k] for k in (THETA, DALPHA, MOMENTUM)]
    moving = _gaps(rates, [ideal.dtheta, ideal.safe_input, ideal.moment])
    found = []
    for row in range(len(bounds.tube)):
        points = sampler.draw(bounds.edges[row : row + 2], count)
        forms = [
            at_points(f, bundle, bounds, row, points, k)
            for f, k in ((sampled, "sample"), (moving, "set"))
        ]
        found.append(np.hstack([np.abs(x.centre) + x.radius for x in forms]).max(axis=0))
    loads_, pose, push, flow = np.split(_SPARE * np.array(found), [6, 12, 13], axis=1)
    rest = replace(first_allowances(bundle.limits, bounds), loads=loads_, pose=pose, flow=flow)
    jump = _jump(bundle, bounds, sampler.draw(bounds.edges[-2:], 8 * count))
    return replace(rest, jump=jump, max_input=rest.max_input - float(push.max()))


def _gaps(true: list[Node], ideal: list[Node]) -> Function:
    return Function([(a - b).sharpened() for a, b in zip(true, ideal, strict=True)])


def _jump(bundle: Bundle, bounds: Bounds, points: Array) -> Array:
    """Return the range of `(theta, y)` after the hold, about where the ideal impact takes `y`."""
    sheet = Sheet(bundle, bounds)
    landing = Landing(sheet.state, *sheet.tape.variables("input", 1, centred=True))
    kept = np.sqrt(steady_walk(bundle.robot, bundle.manifold, 0.0).decay).item()
    later, before = landing.later.w, sheet.state.w
    start = sheet.tape.constant(bundle.theta_range[0])
    scaled = [start, before[ALPHA], before[DALPHA], before[MOMENTUM] * kept]
    function = _gaps([later[k] for k in (THETA, ALPHA, DALPHA, MOMENTUM)], scaled)
    points[:, 0] = bundle.theta_range[1]
    forms = at_points(function, bundle, bounds, len(bounds.tube) - 1, points)
    exact = function(
        len(points), dict.fromkeys(sheet.tape.inputs, (0.0, 0.0)) | {"cell": (points, 0.0)}
    )
    middle = forms.centre - exact.centre
    return _SPARE * np.array(
        [(middle - forms.radius).min(axis=0), (middle + forms.radius).max(axis=0)]
    )
