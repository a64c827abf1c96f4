"""What the samples tell of the sensors themselves: how noisy each is, and how late its rate."""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.estimation.reading import Reading
from rabbit_safe.tracing.branches import any_of, choose
from rabbit_safe.tracing.symbols import FIVE, Symbol, Vector, clip

_TEN = (0.0,) * 10
_FIRST_VARIANCE = (3e-4**2,) * 5 + (0.03**2,) * 5  # Of rad, then of rad/s
_LEAST_NOISE = (5e-5,) * 5 + (0.005,) + (0.015,) * 4
_NOISE_TIME = 0.3  # s over which the noise is averaged
_OUTLIER = 3.0  # One reading counts as so many standard deviations at most.

LONGEST_GLITCH = 0.035
"""An angle that stays wrong for longer than this, in s, is a fault. A rate can be done without."""

_LONGEST_LAG = 0.05  # s
_LAG_WINDOW = 0.05  # s over which an angle is compared with the integral of its rate
_EVIDENCE = 2e-3, 1.0  # rad²/s of motion that the lag rests on: at first, and at most


class Sensors(NamedTuple):
    """Ten numbers are for the five angles and then the five rates.

    Attributes:
        noise: The variance of each reading.
        misses: How far each was from the estimate, when it was last believed.
        lags: By how many seconds each rate trails its angle.
        swings, leads: Fading sums of the change in each rate, and of how far its angle has moved
            beyond the rate's integral. The second is the first times the lag.
    """

    noise: Vector = _FIRST_VARIANCE
    misses: Vector = _TEN
    count: Symbol = 0.0
    lags: Vector = FIVE
    swings: Vector = FIVE
    leads: Vector = FIVE
    evidence: Vector = (_EVIDENCE[0],) * 5


def learn(
    sensors: Sensors,
    last: Reading,
    now: Reading,
    innovations: Vector,
    misses: Vector,
    ages: Vector,
) -> Sensors:
    """Take in one sample, given each reading's distance from the prediction and the estimate.

    The model's error changes slowly, so what an innovation adds to the last miss is noise. An
    encoder that stands still shows none, and is not thought the better for it.
    `ages` are the gate's.
    """
    share = ca.fmin(ca.fmax(1 / (sensors.count + 2), now.dt / _NOISE_TIME), 0.5)
    noise = []
    for k, (variance, least) in enumerate(zip(sensors.noise, _LEAST_NOISE, strict=True)):
        seen = ca.fmin((innovations[k] - sensors.misses[k]) ** 2 / 2, _OUTLIER**2 * variance)
        moved = now.q[k % 5] != last.q[k % 5]
        noise.append(ca.fmax(variance + moved * share * (seen - variance), least**2))
    misses = [choose(ages[k] > 0, sensors.misses[k], misses[k]) for k in range(10)]
    # A rate that stays aside may be sound, and its lag mistaken.
    sound = [any_of(ages[5 + k] == 0, ages[5 + k] > LONGEST_GLITCH) for k in range(5)]
    joints = [_lag(sensors, last, now, k, sound[k]) for k in range(5)]
    return Sensors(noise, misses, sensors.count + 1, *zip(*joints, strict=True))


def _lag(sensors: Sensors, last: Reading, now: Reading, k: int, sound: Symbol) -> Vector:
    """Return one joint's next lag, swing, lead and evidence, by recursive least squares."""
    kept = _LAG_WINDOW / (_LAG_WINDOW + now.dt)
    beyond = now.q[k] - last.q[k] - now.dt * (now.dq[k] + last.dq[k]) / 2
    # More than any lag explains is an error in the sample's time, as when a state is sent twice.
    most = _LONGEST_LAG * ca.fabs(now.dq[k] - last.dq[k]) + 2 * _OUTLIER * ca.sqrt(sensors.noise[k])
    swing = sound * (kept * sensors.swings[k] + now.dq[k] - last.dq[k])
    lead = sound * (kept * sensors.leads[k] + clip(beyond, -most, most))
    evidence = sensors.evidence[k] + swing**2 * now.dt
    lag = sensors.lags[k] + swing * now.dt * (lead - sensors.lags[k] * swing) / evidence
    return clip(lag, 0, _LONGEST_LAG), swing, lead, ca.fmin(evidence, _EVIDENCE[1])
