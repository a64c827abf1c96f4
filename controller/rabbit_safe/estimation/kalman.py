"""The Kalman filter on the five angles, the five rates and the stance foot's speed.

No force at the stance foot can change the momentum in a direction in which the pinned robot moves.
So the filter keeps `dq`, the rates that the robot has once that foot is at rest, and the joints
themselves move at `dq - by_foot @ foot`. A foot that is still sinking in, or that slips, is then
not taken for a stall. The model's error enters as noise on the torques, so the momentum about the
foot, which no torque changes, is filtered far more than the rate of a light shin.
"""

from typing import Any, NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import pendulum_time
from rabbit_safe.estimation.forecast import Forecast
from rabbit_safe.estimation.reading import ABSURD
from rabbit_safe.estimation.residual import moment_scale
from rabbit_safe.model.motion import STICTION_RATE
from rabbit_safe.model.robot import Robot
from rabbit_safe.tracing.branches import choose, subroutine
from rabbit_safe.tracing.symbols import FIVE, Symbol, Vector, column, entries, matrix

SIZE = 12
_ANGLES, _RATES, _FOOT = slice(0, 5), slice(5, 10), slice(10, 12)
_LOWER = [(row, col) for col in range(SIZE) for row in range(col, SIZE)]

# The model's errors, as they are when averaged over `_ERROR_TIME`
_ERROR_TIME = 0.03  # Pendulum times
_ANKLE_ERROR = 0.02  # Of the weight times the leg's length
_TORQUE_ERROR = 0.04  # Of a motor's limit
_FOOT_TIME = 0.02  # Pendulum times in which a foot that moves comes to rest
_FOOT_CREEP = 0.001  # Leg lengths in a pendulum time
_SURPRISE_TIME = 0.035  # Pendulum times over which corrections are summed
_IMPACT_ERROR = 0.06  # Of the change in each rate
_FIRST_ERROR = 0.01, 0.1  # rad and rad/s


class Belief(NamedTuple):
    """The filter's state at the time of the last sample, in `JOINTS` order.

    Attributes:
        foot: The stance foot's speed along x and z, in m/s.
        slip: What that speed takes from each joint's rate.
        trail: How far each rate's sensor is behind, through its lag.
        surprise: A fading sum of the corrections to the rates: what the model did not foresee.
        covariance: Of `(q, dq, foot)`; the lower triangle, by columns.
    """

    q: Vector = FIVE
    dq: Vector = FIVE
    foot: Vector = (0.0, 0.0)
    slip: Vector = FIVE
    trail: Vector = FIVE
    surprise: Vector = FIVE
    covariance: Vector = (0.0,) * len(_LOWER)


def begin(q: Vector, dq: Vector) -> Belief:
    """Return the belief of one sample alone."""
    angle, rate = _FIRST_ERROR
    spread = ca.diag(ca.SX([angle**2] * 5 + [rate**2] * 5 + [0.0] * 2))
    return Belief(q, dq, covariance=_packed(spread))


def readings(belief: Belief) -> Vector:
    """Return the five angles and the five rates that the sensors should give."""
    rates = column(belief.dq) - column(belief.slip) - column(belief.trail)
    return [*belief.q, *entries(rates)]


def unforeseen(robot: Robot, belief: Belief) -> Vector:
    """Return the five accelerations that the model has lately missed."""
    return entries(column(belief.surprise) / (_SURPRISE_TIME * pendulum_time(robot)))


def is_sound(belief: Belief) -> Symbol:
    """Return whether the filter has kept its footing. Samples that no robot gives can upset it."""
    spreads = ca.diag(_unpacked(belief.covariance))
    size = ca.sumsqr(column([*belief.q, *belief.dq, *belief.foot])) + ca.sum1(spreads)
    return ca.logic_and(size < ABSURD, ca.mmin(spreads) >= 0)


def variances(belief: Belief, by_foot: Vector) -> Vector:
    """Return the variance of each of `readings`, without the sensors' own noise."""
    rows = _rows(by_foot)
    return entries(ca.diag(rows @ _unpacked(belief.covariance) @ rows.T))


@subroutine
def propagate(
    bundle: Bundle, belief: Belief, model: Forecast, lags: Vector, dt: Symbol, landing: Symbol
) -> tuple[Belief, Vector]:
    """Return the belief `dt` s later, and the variance that each rate gains in a second.

    Only in a `landing` may the foot go on moving. Otherwise its speed could come to stand in for a
    force that the model lacks, such as the other foot's, and the rates would run away.
    """
    robot, pendulum = bundle.robot, pendulum_time(bundle.robot)
    by_foot, resting = matrix(model.by_foot), ca.exp(-dt / (_FOOT_TIME * pendulum))
    dq, foot = column(belief.dq), resting * column(belief.foot)
    before, dq = dq - column(belief.slip), dq + dt * column(model.ddq)
    after = dq - by_foot @ foot
    lagging = ca.fmax(column(lags), 1e-9) / ca.fmax(dt, 1e-9)
    kept = ca.exp(-1 / lagging)
    trail = kept * column(belief.trail) + (after - before) * lagging * (1 - kept)

    # Errors that last `time` add up like white noise of the density `error² time`.
    surprise, memory = column(belief.surprise), _SURPRISE_TIME * pendulum
    by_error = matrix(model.mobility) @ ca.diag(_torque_errors(bundle, belief.dq))
    density = by_error @ by_error.T * (_ERROR_TIME * pendulum) + surprise @ surprise.T / memory
    creep = (_FOOT_CREEP * robot.leg / pendulum) ** 2
    unsettled = landing * ca.sumsqr(foot)
    transition = ca.SX.eye(SIZE)
    transition[_ANGLES, _RATES] = dt * ca.SX.eye(5)
    transition[_ANGLES, _FOOT] = -dt * (1 + resting) / 2 * by_foot
    transition[_FOOT, _FOOT] = resting * ca.SX.eye(2)
    noise = ca.diagcat(
        ca.kron(ca.blockcat([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]), density),
        (1 - resting**2) * (creep + unsettled) * ca.SX.eye(2),
    )
    angles = column(belief.q) + dt * (before + after) / 2
    parts = angles, dq, foot, by_foot @ foot, trail, surprise * ca.exp(-dt / memory)
    covariance = _packed(transition @ _unpacked(belief.covariance) @ transition.T + noise)
    later = Belief._make([*map(entries, parts), covariance])
    wander = ca.diag(density) + ca.sum2(by_foot**2) * unsettled / (_FOOT_TIME * pendulum)
    return later, entries(wander)


def land(belief: Belief, jump: Vector, foot: Vector, by_foot: Vector, dt: Symbol) -> Belief:
    """Return the belief on the other leg, for an impact that changes the rates by `jump`.

    The `surprise` was the start of that impact. `foot` is the speed that the new stance foot has
    yet to lose, and `by_foot` is that of the new stance leg.
    """
    dq = column(belief.dq) - column(belief.surprise) + column(jump)
    slip = matrix(by_foot) @ column(foot)
    change = ca.fabs(column(jump)) + ca.norm_2(column(jump)) / 5
    speed = ca.norm_2(column(foot))
    doubt = ca.vertcat(change * dt, _IMPACT_ERROR * change, speed, speed)
    covariance = _packed(_unpacked(belief.covariance) + ca.diag(doubt**2))
    return Belief(belief.q, entries(dq), foot, entries(slip), belief.trail, FIVE, covariance)


@subroutine
def correct(
    bundle: Bundle,
    belief: Belief,
    by_foot: Vector,
    innovations: Vector,
    noise: Vector,
    used: Vector,
    struck: Vector,
) -> Belief:
    """Return the belief after the ten readings, taken in one by one.

    Args:
        noise: The variance of each reading.
        used: Whether it counts.
        struck: For each joint, whether a blow has moved it, so that the model no longer counts.
    """
    blows = [choose(struck[k % 5], innovations[k] ** 2, 0.0) for k in range(10)]
    covariance = _unpacked(belief.covariance) + ca.diag(ca.vertcat(*blows, 0, 0))
    rows, change = _rows(by_foot), ca.SX.zeros(SIZE)
    for k in range(10):
        shared = covariance @ rows[k, :].T
        gain = shared * (used[k] / (rows[k, :] @ shared + noise[k]))
        change += gain * (innovations[k] - rows[k, :] @ change)
        covariance = _unpacked(_packed(covariance - gain @ shared.T))
    foot = column(belief.foot) + change[_FOOT]
    return Belief(
        entries(column(belief.q) + change[_ANGLES]),
        entries(column(belief.dq) + change[_RATES]),
        entries(foot),
        entries(matrix(by_foot) @ foot),
        belief.trail,
        entries(column(belief.surprise) + change[_RATES]),
        _packed(covariance),
    )


def _torque_errors(bundle: Bundle, dq: Vector) -> Any:
    """Return how far off the ankle's moment and each torque may be. A slow joint may stick."""
    limits, drives = bundle.limits.torque.tolist(), bundle.robot.drives
    motors = [
        _TORQUE_ERROR * limit + drive.static_friction / (1 + (rate / STICTION_RATE / 2) ** 2)
        for limit, drive, rate in zip(limits, drives, dq[1:], strict=True)
    ]
    return ca.vertcat(_ANKLE_ERROR * moment_scale(bundle.robot), *motors)


def _rows(by_foot: Vector) -> Any:
    """Return the slopes of the ten `readings` by the state."""
    return ca.horzcat(ca.SX.eye(10), ca.vertcat(ca.SX(5, 2), -matrix(by_foot)))


def _packed(symmetric: Any) -> Vector:
    return entries(ca.SX(symmetric)[[row + SIZE * col for row, col in _LOWER]])


def _unpacked(lower: Vector) -> Any:
    return ca.tril2symm(ca.SX(ca.Sparsity.lower(SIZE), column(lower)))
