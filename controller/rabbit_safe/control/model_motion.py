"""How the reference model moves: every way in which its state changes, each within the proof.

There are three. A step of Euler's method counts if it is seen to end inside the set. A step of at
most the bundle's `time_step`, under the safe input and with no correction, is proved to. So is the
impact. The model therefore never leaves the set, and always has a step that it may take.
"""

from functools import partial
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle, ModelBounds
from rabbit_safe.bundle.formulas import manifold_rates
from rabbit_safe.bundle.model_bounds import LONGEST_TICK
from rabbit_safe.control import guard, law
from rabbit_safe.control.linearisation import manifold_pose
from rabbit_safe.control.state import AT_EASE, State, reduce
from rabbit_safe.model.planar import loads, skeleton
from rabbit_safe.tracing.branches import choose, no, subroutine, when
from rabbit_safe.tracing.symbols import Symbol, Vector, clip

SUBSTEPS = 40
"""The parts of a tick whose whole step would leave the set. If each is within the bundle's
`time_step`, the model is proved to keep pace with the clock. Otherwise it may fall behind."""

_RUNS = 10  # The longest ticks for which the model may run on at a touchdown


class Point(NamedTuple):
    """The model's state: the step phase, and the certificate's `y`."""

    sigma: Symbol = 0.0
    alpha: Symbol = 0.0
    dalpha: Symbol = 0.0
    momentum: Symbol = 0.0


def bounds_of(bundle: Bundle) -> ModelBounds:
    """Return the bounds of a bundle that has them."""
    assert bundle.model_bounds is not None
    return bundle.model_bounds


@subroutine
def lift(bundle: Bundle, point: Point) -> tuple[Vector, Vector]:
    """Return the model's five angles and rates, in stance order."""
    pose = manifold_pose(bundle.manifold, point.sigma, point.alpha)
    pivot, coupling = (loads(bundle.robot, pose.q, x)[0] for x in (pose.by_theta, pose.by_alpha))
    dsigma = (point.momentum - coupling * point.dalpha) / pivot
    return pose.q, manifold_rates(pose.by_theta, pose.by_alpha, dsigma, point.dalpha)


def state_at(bundle: Bundle, point: Point) -> State:
    """Return the model as the regulator sees a robot."""
    return reduce(bundle, *lift(bundle, point), 1, 0.0, 0.0, AT_EASE)


def advance(bundle: Bundle, point: Point, rates: Vector, dt: Symbol) -> Point:
    """Return the point after `dt` s, or at the end of the step, where it waits.

    `rates` are those of `sigma`, `dalpha` and the momentum, with any correction. If they lead out
    of the set, the model drops them and takes `SUBSTEPS` guarded steps.
    """
    whole = _euler(point, rates, dt, bundle.theta_range[1])
    return when(_leaves(bundle, whole), partial(_in_parts, bundle), point, dt, otherwise=whole)


@subroutine
def run_on(bundle: Bundle, point: Point, end: Symbol) -> Point:
    """Return the point at the phase `end`, if that is ahead and near."""
    step = partial(guarded_step, bundle)
    for _ in range(_RUNS):
        point = when(point.sigma < end, step, point, LONGEST_TICK, end, otherwise=point)
    return point


def impact(bundle: Bundle, point: Point) -> Point:
    """Return the start of the next step. The momentum about the landing foot is kept."""
    q, dq = lift(bundle, point)
    (ahead, height), momenta = skeleton(bundle.robot, q).swing_foot, loads(bundle.robot, q, dq)
    momentum = point.momentum + ahead * momenta[6] - height * momenta[5]
    return point._replace(sigma=bundle.theta_range[0], momentum=momentum)


@subroutine
def guarded_step(bundle: Bundle, point: Point, dt: Symbol, end: Symbol) -> Point:
    """Take a step under the guard alone, or the proved short step if that one leaves the set."""
    state, width = state_at(bundle, point), bundle.certificate.blend_width
    safe = guard.Section(bundle.certificate, point.sigma).safe_input(point[1:])
    weight = guard.blend_weight(law.margin_at(bundle, point.sigma, point[1:]), width)
    guarded = guard.blend(clip(0.0, state.lower, state.upper), safe, weight)
    whole = _euler(point, (state.dsigma, guarded, state.moment), dt, end)
    short = ca.fmin(dt, bounds_of(bundle).time_step)
    proved = _euler(point, (state.dsigma, safe, state.moment), short, end)
    return choose(_leaves(bundle, whole), proved, whole)


def _in_parts(bundle: Bundle, point: Point, dt: Symbol) -> Point:
    for _ in range(SUBSTEPS):
        point = guarded_step(bundle, point, dt / SUBSTEPS, bundle.theta_range[1])
    return point


def _leaves(bundle: Bundle, point: Point) -> Symbol:
    return no(law.margin_at(bundle, point.sigma, point[1:]) > 0)


def _euler(point: Point, rates: Vector, dt: Symbol, end: Symbol) -> Point:
    """Hold the rates. The lean is integrated exactly, since `W` allows for no error in it."""
    dsigma, acceleration, moment = rates
    arrives = point.sigma + dt * dsigma >= end
    time = choose(arrives, clip((end - point.sigma) / dsigma, 0, dt), dt)
    return Point(
        choose(arrives, end, point.sigma + dt * dsigma),
        point.alpha + time * (point.dalpha + time * acceleration / 2),
        point.dalpha + time * acceleration,
        point.momentum + time * moment,
    )
