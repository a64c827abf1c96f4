"""Constraint tightening: how much sooner than the paper's blend the guard steps in.

The distance from the manifold is taken as the sign that the robot is not its model. All of this
needs a clock that runs; while `dt` is zero, nothing is learnt or forgotten.
"""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.control.state import ORDINARY
from rabbit_safe.tracing.symbols import Symbol, clip

_ALARMING = 0.02  # rad; soft ground, or a few ms of delay, cause this much at every landing.
_FORGETTING = 10.0  # s
_LONGEST_TICK = 0.01  # s


class Peaks(NamedTuple):
    """The fading peaks of the tick's length, of the distance from the manifold, and of an alarm."""

    tick: Symbol = 0.0
    error: Symbol = 0.0
    alarm: Symbol = 0.0


def fading_peak(peak: Symbol, value: Symbol, dt: Symbol, top: float) -> Symbol:
    """Return the larger of `value` and a `peak` that fades in 10 s, up to `top`."""
    return ca.if_else(dt > 0, clip(value, peak / (1 + dt / _FORGETTING), top), peak)


def remember(peaks: Peaks, dt: Symbol, error: Symbol, margin: Symbol) -> Peaks:
    """Return the next peaks. Leaving the set raises the alarm."""
    return Peaks(
        fading_peak(peaks.tick, dt, dt, _LONGEST_TICK),
        fading_peak(peaks.error, error, dt, 2 * _ALARMING),
        fading_peak(peaks.alarm, _ALARMING * (margin < 0), dt, _ALARMING),
    )


def straying(peaks: Peaks) -> Symbol:
    """Return 0 for a robot that keeps to its model, rising to 1 as it strays or leaves the set."""
    return clip((ca.fmax(peaks.error, peaks.alarm) - ORDINARY) / (_ALARMING - ORDINARY), 0, 1)


def lagging(seen: Symbol, margin: Symbol, dt: Symbol, release_time: Symbol) -> Symbol:
    """Return the margin that the guard sees next: a fall at once, a rise with a first-order lag.

    It is never above the true margin, unless that is negative.
    """
    lags = ca.logic_and(margin > seen, dt < release_time)
    return ca.fmax(ca.if_else(lags, seen + (margin - seen) * dt / release_time, margin), 0)
