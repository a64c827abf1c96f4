"""Gating: a reading that the model cannot explain is set aside.

A real blow is unexplained too. But after a blow the angle goes on leaving the prediction, at the
speed by which the rate has jumped, while a glitch jumps once and stays, or is in the rate alone.
"""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.estimation.reading import Reading
from rabbit_safe.estimation.sensors import LONGEST_GLITCH, Sensors
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no
from rabbit_safe.tracing.symbols import FIVE, Symbol, Vector, column

_WIDTH = 7.0  # Standard deviations of an innovation
_CONFIRMED = 3.0  # The same, by which an angle must bear out its rate
_TIMING = 0.5  # The share of a tick by which a sample's time may be off
_FIRST_SAMPLES = 10  # These show how noisy the sensors are, and all are believed.
_BLOW = 3.0  # rad/s by which a blow can change a rate at once, and be believed at once
_KEEPS_PACE = 0.3  # The least share of the expected speed at which an angle must go on leaving


class Gate(NamedTuple):
    """Ten numbers are for the five angles and then the five rates.

    Attributes:
        ages: For how many seconds each reading has been set aside; zero if it was believed.
        offsets: Each angle's last innovation.
        reading, size: Which was last set aside, angles first, or -1; and its innovation.
        age: That reading's age in this tick.
        lasting: Whether it is an angle that has been wrong for `LONGEST_GLITCH`.
    """

    ages: Vector = (0.0,) * 10
    offsets: Vector = FIVE
    reading: Symbol = -1
    size: Symbol = 0.0
    age: Symbol = 0.0
    lasting: Symbol = 0


def judge(
    gate: Gate,
    sensors: Sensors,
    last: Reading,
    now: Reading,
    innovations: Vector,
    spreads: Vector,
    landing: Symbol,
) -> tuple[Gate, Vector]:
    """Return the next gate, and whether a blow has struck each joint.

    `spreads` are the innovations' standard deviations. A `landing` can stop a light link dead while
    its rate still lags, so an angle that then comes to repeat is not taken for stale.
    """
    ages, struck, active = [0.0] * 10, [], sensors.count >= _FIRST_SAMPLES
    for k in range(5):
        angle, rate, offset = innovations[k], innovations[5 + k], gate.offsets[k]
        age, noise = gate.ages[k], _CONFIRMED * ca.sqrt(2 * sensors.noise[k])
        tolerance = _WIDTH * spreads[k] + _TIMING * now.dt * ca.fabs(last.dq[k])
        odd_angle = ca.fabs(angle - sensors.misses[k]) > tolerance
        odd_rate = ca.fabs(rate) > _WIDTH * spreads[5 + k]

        travel, pace = angle * ca.sign(rate), ca.fabs(rate) * now.dt
        fits_rate = all_of(
            travel > ca.fmax(_CONFIRMED * spreads[k], _KEEPS_PACE * pace),
            ca.fabs(angle - sensors.misses[k]) < tolerance + ca.fmin(2 * pace, _BLOW * now.dt),
        )
        growth, steady = (angle - offset) * ca.sign(offset), ca.fabs(offset) * now.dt / (age + 1e-9)
        goes_on = all_of(
            growth > ca.fmax(noise, _KEEPS_PACE * steady), growth < 5 * steady, travel > 0
        )
        moves = now.q[k] != last.q[k]  # An angle that repeats may be stuck.
        blow = all_of(any_of(odd_angle, odd_rate), moves, choose(age > 0, goes_on, fits_rate))
        # Without its angles the estimate would drift for ever, so one that stays put is believed.
        struck.append(any_of(blow, age > LONGEST_GLITCH))

        doubted = all_of(active, no(struck[k]))
        should_move = all_of(ca.fabs(now.dq[k]) * now.dt > 2 * noise, any_of(age > 0, no(landing)))
        stale = all_of(no(moves), should_move)
        ages[k] = all_of(doubted, any_of(odd_angle, stale)) * (age + now.dt)
        # A rate that comes from a wrong angle is wrong too, and stays so for a while after it.
        rate_age = all_of(doubted, odd_rate) * (gate.ages[5 + k] + now.dt)
        ages[5 + k] = choose(ages[k] > 0, now.dt, rate_age)
    oldest_angle = ca.mmax(column(ages[:5]))
    oldest = choose(oldest_angle > 0, oldest_angle, ca.mmax(column(ages[5:])))
    cases = [(ages[k] == oldest, (k, innovations[k])) for k in range(10)]
    named = first_of([(oldest == 0, (gate.reading, gate.size)), *cases], (-1, 0.0))
    return Gate(ages, innovations[:5], *named, oldest, oldest_angle > LONGEST_GLITCH), struck
