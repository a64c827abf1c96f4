"""An imperfect robot in its swing: what it senses, the torque that it gets, and how it moves."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb_mat

from rabbit_offline.verify.robust.linear import solve
from rabbit_offline.verify.robust.perturbed import Perturbed
from rabbit_offline.verify.robust.state import State, Values
from rabbit_offline.verify.robust.tape import Node
from rabbit_safe.bundle.bounds import (
    ALPHA,
    COORDINATES,
    DALPHA,
    DTHETA,
    ERROR_RATES,
    MOMENTUM,
    THETA,
)
from rabbit_safe.bundle.formulas import dot, manifold_rates
from rabbit_safe.model.planar import loads, phase, shares_of
from rabbit_safe.model.robot import GRAVITY


class Response(NamedTuple):
    """How the true robot moves.

    Attributes:
        rates: Those of the eleven coordinates.
        surplus: Its five accelerations, less those that were meant.
        moment_surplus: The momentum's rate, less gravity's moment on the model.
        force, force_surplus: The ground's (x, z) force, and that less the force that was meant.
    """

    rates: list[Node]
    surplus: list[Node]
    moment_surplus: Node
    force: list[Node]
    force_surplus: list[Node]


class Swing:
    """The torque that acts at `true`, which answers a sample of a certain "age".

    That sample is the state run back along its present course, and then off by the input "lag".

    Args:
        u: The lean's acceleration that the controller chose; None for the sample's safe input.
    """

    def __init__(self, true: State, u: Node | None) -> None:
        self.true, self.tape = true, true.theta.tape
        lag = list(self.tape.variables("lag", COORDINATES, centred=True))
        (age,) = self.tape.variables("age", 1)
        course = (true.dtheta, true.dalpha, true.coasting_ddtheta, true.moment)
        for k, rate in zip((THETA, ALPHA, DTHETA, MOMENTUM), course, strict=True):
            lag[k] -= age * rate
        self.seen = true.moved([Perturbed(*pair) for pair in zip(true.w, lag, strict=True)])
        self.seen.x = [Perturbed(a, b.change) for a, b in zip(true.x, self.seen.x, strict=True)]
        self.u = self.seen.safe_input.total if u is None else u
        self.pulls = self.tape.variables("pulls", 3, centred=True)

    @cached_property
    def planned(self) -> list[Perturbed]:
        """The controller's plan, and how it differs from that for the true state."""
        return planned(looked_ahead(self.seen), self.u, self.pulls)

    @cached_property
    def motor_errors(self) -> list[Node]:
        """What the motors add to the torques."""
        shares = self.tape.variables("motors", 4, centred=True)
        return [k * torque.total for k, torque in zip(shares, self.planned[:4], strict=True)]

    @cached_property
    def response(self) -> Response:
        """The true motion. Static friction need not be where the controller takes it to be."""
        stuck = (_stiction(self.true, name) for name in ("planned stiction", "stiction"))
        parts = zip(self.planned[:4], self.motor_errors, *stuck, strict=True)
        excess = [torque.change + error + added - lost for torque, error, added, lost in parts]
        return respond(self.true, [self.u, *self.pulls], excess)

    @cached_property
    def slipping_rates(self) -> dict[int, Node]:
        """The rates that the margin depends on, with "slips" for the `response`'s surplus."""
        true, (push, moment) = self.true, self.tape.variables("slips", 2, centred=True)
        return {
            THETA: true.dtheta,
            ALPHA: true.dalpha,
            DALPHA: self.u + push,
            MOMENTUM: true.moment + moment,
        }


def looked_ahead(seen: State) -> State:
    """Return the state for which the controller works out its torques."""
    w, lead = seen.w[:MOMENTUM], seen.bounds.feedback.lead
    for k, rate in ((THETA, seen.dtheta), (ALPHA, seen.dalpha), (DTHETA, seen.coasting_ddtheta)):
        if isinstance(rate, Perturbed):  # The true state stays where it is.
            rate = Perturbed(rate.tape.zero, rate.total)
        w[k] = w[k] + rate * lead
    return seen.moved(w)


def planned(state: State, u: Node, pulls: list[Node]) -> Values:
    """Return the controller's four torques, and the ground's force that it expects."""
    values, drag = state.linearised([u, *pulls])[1], friction(state, "planned stiction")
    return [a + b for a, b in zip(values[:4], drag, strict=True)] + values[4:]


def respond(state: State, inputs: Sequence[Node], excess: Sequence[Node]) -> Response:
    """Return the motion under the torques that give the model these `inputs`, and `excess` more."""
    ddtheta, meant = state.linearised(inputs)
    accelerations = [ddtheta, *inputs]
    masses = extra_masses(state)
    extra = loads(masses, state.q, state.ddq(accelerations), state.dq, gravity=GRAVITY)
    columns = state.equations(masses)[1]
    true = true_columns(state)
    right = [-extra[0], *(a - b for a, b in zip(excess, extra[1:5], strict=True))]
    surplus = solve([column[:5] for column in true], right)
    ddtheta, ddalpha, *pulls = (a + b for a, b in zip(accelerations, surplus, strict=True))
    # The true robot's ankle bears nothing, so the model's bears minus that of the extra masses.
    moment = (-_loads(extra, columns, surplus)[0]).sharpened()
    rates = [state.dtheta, state.dalpha, ddtheta, ddalpha, *state.w[ERROR_RATES]]
    more = _loads(extra, true, surplus)[5:]
    force = [a + b for a, b in zip(meant[4:], more, strict=True)]
    rates += [*(-pull for pull in pulls), state.moment + moment]
    return Response(rates, surplus, moment, force, more)


def extra_masses(state: State) -> Any:
    """Return the true robot less its model, for `planar.loads`."""
    return shares_of(state.bundle.robot, state.theta.tape.variables("masses", 5, centred=True))


def true_columns(state: State) -> list[Values]:
    """Return `state.columns` of the true robot."""
    pairs = zip(state.columns, state.equations(extra_masses(state))[1], strict=True)
    return [[a + b for a, b in zip(*pair, strict=True)] for pair in pairs]


def friction(state: State, stiction: str) -> Values:
    """Return the four torques of friction. The input of this name has the static part's shares."""
    parts = zip(state.bundle.robot.drives, state.dq[1:], _stiction(state, stiction), strict=True)
    return [rate * drive.viscous_friction + stuck for drive, rate, stuck in parts]


def reading_errors(true: State) -> list[Node]:
    """Return how far off each coordinate is, when it is read from the angles and the rates."""
    tape = true.theta.tape
    q, dq = (
        [Perturbed(*pair) for pair in zip(values, tape.variables(name, 5, True), strict=True)]
        for name, values in (("angle errors", true.q), ("rate errors", true.dq))
    )
    theta = Perturbed(true.theta, phase(q).change)
    place = true.moved([theta, Perturbed(true.alpha, tape.zero), None, None])
    shift = lean_shift(true, theta.total, (q[0] - place.pose(0, 0)[0]).change)
    place = true.moved([theta, Perturbed(true.alpha, shift), None, None])
    dtheta = Perturbed(true.dtheta, phase(dq).change)
    dalpha = Perturbed(
        true.dalpha, ((dq[0] - place.by_theta[0] * dtheta) / place.by_alpha[0]).change
    )
    rates = manifold_rates(place.by_theta, place.by_alpha, dtheta, dalpha)
    errors = [*errors_of(true, place.pose(0, 0), q), *errors_of(true, rates, dq)]
    momentum = loads(true.bundle.robot, q, dq)[0]
    return [value.change for value in (theta, place.alpha, dtheta, dalpha, *errors, momentum)]


def lean_shift(near: State, theta: Node, gap: Node) -> Node:
    """Return how far the lean must move from `near`'s for the pose's pitch to rise by `gap`.

    It is undefined unless the pitch rises by more than half as much as the lean, all the way.
    """
    reach = near.moved([theta, near.alpha + (gap * 2.0).spread("lean"), None, None])
    return gap / ((reach.by_alpha[0] - 0.5).positive() + 0.5)


def errors_of(state: State, wanted: Values, actual: Values) -> Values:
    """Return the three errors by which five angles, or rates, fall short."""
    inverse = arb_mat(state.bounds.shape.tolist()).inv().tolist()
    legs = [a - b for a, b in zip(wanted[2:], actual[2:], strict=True)]
    return [dot(legs, row) for row in inverse]


def _stiction(state: State, name: str) -> list[Node]:
    drives, tape = state.bundle.robot.drives, state.theta.tape
    if not any(drive.static_friction for drive in drives):
        return [tape.zero] * 4
    shares = tape.variables(name, 4, centred=True)
    return [share * drive.static_friction for share, drive in zip(shares, drives, strict=True)]


def _loads(base: Values, columns: list[Values], amounts: Sequence[Node]) -> Values:
    return [start + dot(row, amounts) for start, *row in zip(base, *columns, strict=True)]
