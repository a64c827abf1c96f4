"""The polynomial model of one phase interval: dynamics, unsafe set, input limits and reset.

In `y = (alpha, dalpha, momentum)` the rates of alpha and dalpha are exact, so only those of theta
and the momentum are fitted, and neither depends on the input.
"""

from dataclasses import dataclass

import numpy as np

from rabbit_offline.reduced import INPUT, MIN_PHASE_RATE, ReducedModel, Terms, features
from rabbit_offline.sos.fitting import Fit, Samples
from rabbit_offline.sos.options import SosOptions
from rabbit_offline.sos.piece import INPUT_SCALE, Piece
from rabbit_offline.sos.polynomial import BOX_POINTS
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import GRAVITY

_ROOMY = 0.06  # A limit whose quartic fit leaves this share unused needs no sextic fit.

LIMITS = 11
"""Eight torque limits, the friction cone's two sides, and the least phase rate."""


@dataclass(frozen=True, eq=False)
class Limit:
    """One piece of the unsafe set or one bound on the input: `room + gain u` must be at least 0.

    It is a share of the limit in question. `degree` is that of the condition which enforces it.
    """

    room: Fit
    gain: Fit
    degree: int


@dataclass(frozen=True, eq=False)
class IntervalModel:
    """The fits on one region.

    Attributes:
        gait: Points `(s, z)` on the periodic walk.
        phase_rate, moment: The rates of theta and of the momentum.
        limits: In rising order of degree, so that many intervals' programs share a shape.
        reset: The momentum after the impact, on the last interval only.
    """

    gait: Array
    phase_rate: Fit
    moment: Fit
    limits: list[Limit]
    reset: Fit | None


def fit_interval(
    model: ReducedModel, options: SosOptions, fine: bool, piece: Piece
) -> IntervalModel:
    """Fit the model on the piece's region. Raises `RabbitError` if a bound fails on fresh points.

    A limit's condition is a quartic, whose Gram blocks are small. With `fine`, it is a sextic for
    the limits that the set comes close to.
    """
    region = piece.region
    samples = Samples(lambda points: true_values(model, *region.states(points)), options.samples)
    inside = BOX_POINTS[piece.margin(BOX_POINTS) >= 0]
    u = piece.input(inside)

    def limit(row: int, degree: int) -> Limit:
        room = samples.fit(2 + row, degree, degree, 3)
        gain = samples.fit(2 + LIMITS + row, degree - options.input_degree, degree - 4, 2)
        return Limit(room, gain, degree)

    def least(limit: Limit) -> float:
        room = limit.room.value(inside) + limit.gain.value(inside) * u
        return float((room - limit.room.error(inside) - limit.gain.error(inside) * abs(u)).min())

    limits = [limit(row, 4) for row in range(LIMITS)]
    if fine:
        limits = [limit(row, 6) if least(old) < _ROOMY else old for row, old in enumerate(limits)]
    reset = None
    if region.ends[1] == model.theta_range[1]:
        impacts = Samples(
            lambda points: after_impact(model, region.states(points)[1])[None], options.samples
        )
        reset = impacts.fit(0, 4, 4, 0)
    degree = min(options.margin_degree, 3)
    return IntervalModel(
        region.gait(model),
        samples.fit(0, degree, 2, 2),
        samples.fit(1, 3, 2, 1),
        sorted(limits, key=lambda limit: limit.degree),
        reset,
    )


def phase_rate(terms: Terms, y: Array) -> Array:
    """Return dtheta at (N, 3) states."""
    return (y[:, 2] - terms.coupling * y[:, 1]) / terms.inertia


def true_values(model: ReducedModel, theta: Array, y: Array) -> Array:
    """Return dtheta, the momentum's rate, each limit's room and each limit's gain, as rows."""
    terms = model.terms(theta, y[:, 0])
    dtheta = phase_rate(terms, y)
    pace = terms.pace(dtheta, y[:, 1])
    weight = model.robot.total_mass * GRAVITY
    units = np.array([*model.limits.torque, *model.limits.torque, weight / 2, weight / 2])
    slack = model.input_slack(terms) / units[:, None, None]
    rooms = [*(slack * features(dtheta, y[:, 1], 0)).sum(axis=1), pace - MIN_PHASE_RATE]
    gains = [*slack[:, INPUT] * INPUT_SCALE, 0 * dtheta]
    return np.array([dtheta, terms.moment, *rooms, *gains])


def after_impact(model: ReducedModel, y: Array) -> Array:
    """Return the momentum after the impact of (N, 3) states. Alpha and dalpha pass through it."""
    after, before = (model.terms(theta, y[:, 0]) for theta in model.theta_range)
    leans, places = np.unique(y[:, 0], return_inverse=True)
    dtheta = model.reset(leans).ratio[places] * phase_rate(before, y)
    return after.inertia * dtheta + after.coupling * y[:, 1]
