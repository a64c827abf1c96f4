"""Weighing the last few windows of samples for a lasting fault, as traced code.

An impact, a push or a glitch spoils only a window or two, so a residual counts only if both its
median and its mean over the last few windows are too large. `agreement` puts the result in words.
"""

from collections.abc import Sequence
from functools import partial
from math import tau
from typing import NamedTuple

import casadi as ca

from rabbit_safe.driver.stamps import LONGEST_STEP
from rabbit_safe.driver.windows import WINDOW, Batch, Gathering, Window, gather, sum_up
from rabbit_safe.estimation.reading import Reading
from rabbit_safe.estimation.residual import moment_scale, unexplained
from rabbit_safe.estimation.sensors import Sensors, learn
from rabbit_safe.model.robot import Robot
from rabbit_safe.tracing.branches import all_of, any_of, choose, no, subroutine, when
from rabbit_safe.tracing.symbols import FIVE, FOUR, Symbol, Vector, column

WINDOWS = 5
"""How many are judged together."""

RATE_TOLERANCE, RATE_SHARE = 0.15, 0.3
"""A rate may differ from its angle's slope by this many rad/s, plus this share of the slower."""

TORQUE_SHARE, STUCK_TORQUE_SHARE = 0.3, 0.15
"""The share of its torque limit that may be unexplained at a joint, and at one that reads still."""

TRIPPED = 3.0
"""The `Evidence.outages` at which a motor has given nothing for too long."""

_LANDING = 0.08  # s for which a foot that has landed may still sink in or rise, on soft ground
_AT_REST = 0.005  # rad that the pose may wander by noise and rounding
_NOISIEST = 0.5  # rad/s, the most that is allowed for noise
_COARSEST = tau / 2**10  # rad; an encoder's step is taken to be this until a smaller one is seen.
_USUAL = (
    0.12  # A walk's largest torque, in the weight times the leg's length. Motors may have more.
)
_WEIGHTIEST = 0.4  # The most that one window adds to `Evidence.misfits`
_NOISE_PEAK, _TIMING = 3.0, 0.001  # In standard deviations, and s by which a lag may be mistaken
# The seconds in which each is forgotten
_DRIFT_TIME, _DISCORD_TIME, _OUTAGE_TIME, _CLIPPING_TIME = 0.05, 0.3, 0.5, 10.0


class Joint(NamedTuple):
    """What is known of one joint's sensor.

    Attributes:
        residuals: `residual.unexplained` in each window. It is zero while no torque is sent, and
            during a landing.
        share: The lasting part of those, less their scatter, as a share of the torque limit.
        wrong: Whether the rate contradicts the angle now.
        contradicted: Whether it has, and has not been seen to agree since. A pause clears nothing.
        confirmed: Whether the joint has ever been seen to move as its rate says.
        drift, swing: Fading sums of how far the angle has moved beyond its rate's integral, and of
            the change in the rate.
        discord: The recent peak of that drift, in multiples of what noise and lag explain. It shows
            smaller and briefer faults than `wrong` does, and only serves to explain a stop.
    """

    windows: Sequence[Window] = (Window(),) * WINDOWS
    residuals: Vector = (0.0,) * WINDOWS
    share: Symbol = 0.0
    wrong: Symbol = 0
    contradicted: Symbol = 0
    confirmed: Symbol = 0
    drift: Symbol = 0.0
    swing: Symbol = 0.0
    discord: Symbol = 0.0
    resolution: Symbol = _COARSEST


class Evidence(NamedTuple):
    """What the closed windows have shown.

    Attributes:
        news: Whether the last sample brought a fault, or cleared a contradiction.
        rest: For how many seconds the robot has been driven and has kept its `pose`.
        count: How many windows have followed on from each other.
        outages: For each motor, and then for all four, how much better the motion has lately been
            explained without its torque: a cumulative sum of squares, in a walk's largest torques.
        misfits: The same sums of all that was unexplained, since each of those was last zero.
        walked, clipped: Fading sums of the time of walking, and of `Gathering.clipped` in it.
        torque: The last window's mean.
    """

    news: Symbol = 0
    rest: Symbol = 0.0
    count: Symbol = 0
    joints: Sequence[Joint] = (Joint(),) * 5
    sensors: Sensors = Sensors()
    outages: Vector = FIVE
    misfits: Vector = FIVE
    walked: Symbol = 0.0
    clipped: Vector = FIVE
    torque: Vector = FOUR
    pose: Vector = (2 * tau,) * 5
    left: Symbol = 1
    landed_at: Symbol = -ca.inf


def watch(
    robot: Robot, limits: Vector, evidence: Evidence, gathering: Gathering, batch: Batch
) -> tuple[Evidence, Gathering]:
    """Take in a batch of samples. `limits` are those of the four torques."""
    for k, sample in enumerate(batch.held):
        gathering = choose(k < batch.count, gather(gathering, sample, limits), gathering)
    now = batch.now
    follows = now.t - gathering.last.t < LONGEST_STEP
    gathering = gather(gathering, now, limits)
    full = all_of(follows, gathering.is_full)
    evidence = evidence._replace(news=0, count=follows * evidence.count)
    facts = limits, evidence, gathering, batch.estimated
    evidence = when(full, partial(_weigh, robot), *facts, otherwise=evidence)
    return evidence, choose(any_of(full, no(follows)), Gathering(now, now), gathering)


def _weigh(
    robot: Robot, limits: Vector, evidence: Evidence, gathering: Gathering, estimated: Vector
) -> Evidence:
    """Take in a window that has just closed."""
    now, span, windows = gathering.last, gathering.span, sum_up(gathering, estimated)
    count, sensors = evidence.count + 1, _learn(evidence.sensors, gathering, windows)
    left = choose(now.driven, now.left, evidence.left)
    landed_at = choose(left != evidence.left, now.t, evidence.landed_at)
    modelled = all_of(gathering.driven == gathering.count, now.t - landed_at >= _LANDING)
    torque = [impulse / span for impulse in gathering.impulse]
    facts = limits, gathering, windows, (evidence.torque, torque)
    residuals, misfit, gains = when(
        modelled, partial(_explain, robot), *facts, otherwise=(FIVE, 0, FIVE)
    )
    joints: list[Joint] = []
    news = []
    for k, before in enumerate(evidence.joints):
        size = ca.fabs(gathering.moved[k])
        joint = before._replace(
            windows=[*before.windows[1:], windows[k]],
            residuals=[*before.residuals[1:], residuals[k]],
            resolution=choose(size > 0, ca.fmin(size, before.resolution), before.resolution),
        )
        noise = ca.sqrt(sensors.noise[k])
        joint = _follow_drift(joint, noise, sensors.lags[k], span)
        judged = _judge_rate(joint, noise / WINDOW)
        stiction = robot.drives[k - 1].static_friction if k else 0.0
        share = _share(joint.residuals, limits[max(k - 1, 0)], stiction)  # A hip turns the torso.
        joints.append(joint := choose(count >= WINDOWS, judged._replace(share=share), joint))
        least = choose(windows[k].same_rate, STUCK_TORQUE_SHARE, TORQUE_SHARE)
        news += [joint.wrong, joint.contradicted != before.contradicted, joint.share > least]

    strayed = ca.norm_2(column(now.q) - column(evidence.pose)) > _AT_REST
    rests = all_of(gathering.driven > 0, no(strayed))
    kept = (gathering.driven > 0) * (1 - span / _OUTAGE_TIME)
    outages = [ca.fmax(kept * evidence.outages[k] + gains[k], 0) for k in range(5)]
    misfits = [(outages[k] > 0) * (kept * evidence.misfits[k] + misfit) for k in range(5)]
    news += [outage > TRIPPED for outage in outages]
    walking = all_of(now.driven, no(now.either_foot))
    totals, added = [evidence.walked, *evidence.clipped], [span, *gathering.clipped]
    walked, *clipped = (
        total + walking * (more - total * span / _CLIPPING_TIME)
        for total, more in zip(totals, added, strict=True)
    )
    return Evidence(
        *(all_of(count >= WINDOWS, any_of(news)), rests * (evidence.rest + span), count),
        *(joints, sensors, outages, misfits, walked, clipped, torque),
        *(choose(rests, evidence.pose, now.q), left, landed_at),
    )


def _learn(sensors: Sensors, gathering: Gathering, windows: list[Window]) -> Sensors:
    """Learn the noise and the lags as the estimator does, with each rate as its angle's model."""
    first, span = gathering.first, gathering.span
    misses = [*((window.slope - window.rate) * span for window in windows), *FIVE]
    ends = Reading(q=FIVE, dq=first.dq), Reading(q=gathering.moved, dq=gathering.last.dq, dt=span)
    return learn(sensors, *ends, misses, misses, FIVE * 2)


def _judge_rate(joint: Joint, noise: Symbol) -> Joint:
    """Compare the rate with the angle, whose slope has this `noise` in each window."""
    slopes, rates, changes, _, _ = zip(*joint.windows, strict=True)
    slope, rate = sum(slopes) / WINDOWS, sum(rates) / WINDOWS
    agrees = ca.fabs(rate - slope) < RATE_SHARE * ca.fabs(slope)
    allowed = (
        RATE_TOLERANCE
        + RATE_SHARE * ca.fmin(ca.fabs(slope), ca.fabs(rate))
        + ca.fmin(noise / 2, _NOISIEST)
        + joint.resolution / (WINDOWS * WINDOW)
        + _median(list(map(ca.fabs, changes)))  # A driver's filter may delay its rates by a window.
    )
    gap = _lasting([a - b for a, b in zip(rates, slopes, strict=True)])
    wrong = all_of(no(agrees), gap > allowed)
    return joint._replace(
        wrong=wrong,
        contradicted=all_of(no(agrees), any_of(wrong, joint.contradicted)),
        confirmed=any_of(agrees, joint.confirmed),
    )


def _follow_drift(joint: Joint, noise: Symbol, lag: Symbol, span: Symbol) -> Joint:
    """Take the last window into `discord`, for an angle with this `noise`."""
    window, kept = joint.windows[-1], 1 - span / _DRIFT_TIME
    drift = kept * joint.drift + (window.slope - window.rate) * span
    swing = kept * joint.swing + window.rate_change
    usual = _NOISE_PEAK * noise + joint.resolution + _TIMING * ca.fabs(swing)
    excess = ca.fabs(drift - ca.fmin(lag, WINDOW) * swing) / usual
    discord = ca.fmax(joint.discord * (1 - span / _DISCORD_TIME), excess)
    return joint._replace(drift=drift, swing=swing, discord=discord)


def _explain(
    robot: Robot, limits: Vector, gathering: Gathering, windows: list[Window], torques: Vector
) -> tuple[Vector, Symbol, Vector]:
    """Return the window's torque residuals, and what it adds to `misfits` and to `outages`."""
    now, span = gathering.last, gathering.span
    motion = (
        [q + moved / 2 for q, moved in zip(gathering.first.q, gathering.moved, strict=True)],
        [window.rate for window in windows],
        [window.rate_change / span for window in windows],
    )
    shoved = no(any_of([window.same_rate for window in windows]))  # That could hide a stuck sensor.
    on = partial(_on_one_foot, robot)
    usual = on(limits, motion, torques, now.left, shoved)
    other = when(
        now.either_foot, on, limits, motion, torques, no(now.left), shoved, otherwise=usual
    )
    return choose(ca.sumsqr(column(other[0])) < ca.sumsqr(column(usual[0])), other, usual)


@subroutine
def _on_one_foot(
    robot: Robot, limits: Vector, motion: Vector, torques: Vector, left: Symbol, shoved: Symbol
) -> tuple[Vector, Symbol, Vector]:
    def misfit(residuals: Vector) -> Symbol:
        return ca.sumsqr(column(residuals) / column([scales[0], *scales]))

    usual = [_USUAL * moment_scale(robot) + 5 * drive.static_friction for drive in robot.drives]
    scales = list(map(ca.fmin, usual, limits))
    (q, dq, ddq), (before, torque) = motion, torques
    halfway = [(a + b) / 2 for a, b in zip(before, torque, strict=True)]
    outages = [[(k != off) * torque[k] for k in range(4)] for off in range(4)]
    options = [
        unexplained(robot, q, dq, ddq, acting, left, shoved)
        for acting in (torque, halfway, before, *outages, FOUR)
    ]
    misfits = list(map(misfit, options))
    sound = ca.mmin(column(misfits[:3]))  # Drives and rates lag, by up to a window.
    weight = 1 / ca.fmax(1, sound / _WEIGHTIEST)
    return options[0], weight * sound, [weight * (sound - other) for other in misfits[3:]]


def _share(residuals: Vector, limit: Symbol, stiction: float) -> Symbol:
    middle = _median(residuals)
    scatter = _median([ca.fabs(residual - middle) for residual in residuals])
    return (_lasting(residuals) - scatter - stiction) / limit


def _lasting(residuals: Vector) -> Symbol:
    """Return the size that both the median and the mean reach, with one sign."""
    middle = _median(residuals)
    return ca.fmin(ca.fabs(middle), ca.sign(middle) * sum(residuals) / len(residuals))


def _median(values: Vector) -> Symbol:
    """Return the middle of an odd number of values, by an odd-even transposition sort."""
    order = list(values)
    for turn in range(len(order)):
        for k in range(turn % 2, len(order) - 1, 2):
            order[k : k + 2] = ca.fmin(*order[k : k + 2]), ca.fmax(*order[k : k + 2])
    return order[len(order) // 2]
