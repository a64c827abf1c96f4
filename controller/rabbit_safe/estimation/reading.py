"""A sample, and what follows from it and the one before without any model."""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.tracing.branches import all_of, any_of, choose, is_number, no
from rabbit_safe.tracing.symbols import FIVE, Symbol, Vector, column

ABSURD = 1e4
"""No angle or rate of a real robot is this large."""

LONGEST_TICK = 0.015
"""Samples this many seconds apart, or more, are not compared."""

LONGEST_ADVANCE = 0.05
"""The most seconds by which a tick advances a motion, so that it does not leap with the clock."""

_STALLS = 20
_JUMP = 0.3  # rad between two samples; more than that is a new state, not a motion.
_SLOPE_TIME = 0.008  # s of angles from which an absent rate is taken


class Sample(NamedTuple):
    """What the sensors say, in `JOINTS` order.

    Attributes:
        t: The time, in s.
        dq: A rate that has been NaN since the last reset is absent, and is taken from its angle.
        contacts: The left and the right foot switch: 1 is loaded, 0 is not, and -1 is unknown.
        limp: Whether the motors were not given the last tick's torques, as before enabling.
    """

    t: Symbol = 0.0
    q: Vector = FIVE
    dq: Vector = FIVE
    contacts: Vector = (-1, -1)
    limp: Symbol = 0


class Reading(NamedTuple):
    """The last plausible sample, with the pitch's offset added and absent rates filled in.

    Attributes:
        dt: The time since the one before, or zero if the clock did not advance.
        rated: Which rates the sensors have given.
        span: For how many seconds the samples have followed on from each other.
        usable: Whether it has all five rates yet.
        fresh: Whether it is the first usable one of a new state.
        repeated: Whether it is the one before again, at the same time.
        switched: Whether it has both foot switches.
        limp: As in `Sample`.
        stalls: How many samples in a row have come with no time between them.
    """

    t: Symbol = 0.0
    q: Vector = (2 * ABSURD,) * 5
    dq: Vector = FIVE
    dt: Symbol = 0.0
    rated: Vector = (0,) * 5
    span: Symbol = 0.0
    usable: Symbol = 0
    fresh: Symbol = 0
    repeated: Symbol = 0
    switched: Symbol = 0
    limp: Symbol = 0
    stalls: Symbol = 0

    @property
    def clock_stands(self) -> Symbol:
        """Whether the time has stood still for too many samples to be one that came again."""
        return self.stalls > _STALLS


def read(
    last: Reading, sample: Sample, pitch_offset: Symbol, gating: Symbol
) -> tuple[Reading, Symbol]:
    """Return the new reading, and whether the sample was plausible. If not, `last` stands.

    With `gating`, one angle that jumps by itself within a tick is a glitch, and not a new state.
    """
    rated = [any_of(was, is_number(rate)) for was, rate in zip(last.rated, sample.dq, strict=True)]
    given = [choose(has, rate, 0.0) for has, rate in zip(rated, sample.dq, strict=True)]
    plausible = ca.sumsqr(ca.vertcat(*sample.q, *given)) < ABSURD**2

    q = [sample.q[0] + pitch_offset, *sample.q[1:]]
    moved = column(q) - column(last.q)
    far, others = ca.sumsqr(moved), ca.sumsqr(moved) - ca.norm_inf(moved) ** 2
    next_tick = all_of(last.usable, last.t < sample.t, sample.t < last.t + LONGEST_TICK)
    follows = any_of(far < _JUMP**2, all_of(gating, next_tick, others < (_JUMP / 3) ** 2))
    dt = choose(all_of(follows, last.t < sample.t, sample.t < ca.inf), sample.t - last.t, 0.0)
    span = choose(follows, last.span + dt, 0.0)

    # A fading sum of the motion over a fading sum of the time, so that no short tick blows it up
    kept = ca.fmin(span - dt, _SLOPE_TIME / 2) * follows
    slopes = (kept * column(last.dq) + moved * (dt > 0)) / ca.fmax(kept + dt, 1e-9)
    dq = [choose(rated[k], given[k], slopes[k]) for k in range(5)]
    usable = any_of(all_of(rated), span >= _SLOPE_TIME)
    same = all_of(far == 0, [a == b for a, b in zip(dq, last.dq, strict=True)])
    fresh = no(all_of(follows, last.usable))
    stalls = all_of(follows, dt == 0) * ca.fmin(last.stalls + 1, 2 * _STALLS)
    flags = usable, fresh, all_of(same, dt == 0), all_of([c >= 0 for c in sample.contacts])
    now = Reading(sample.t, q, dq, dt, rated, span, *flags, sample.limp, stalls)
    return choose(plausible, now, last), plausible
