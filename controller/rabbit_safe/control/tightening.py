"""Constraint tightening: how much sooner than the paper's blend the guard steps in.

The signs that the robot is not its model are its distance from the manifold, and samples that are
not exact. The second shows before the first landing, while the operator could still take the robot
to the very edge of the set. All of this needs a clock that runs; while `dt` is zero, nothing is
learnt or forgotten.
"""

from typing import NamedTuple

import casadi as ca

from rabbit_safe.control.state import ORDINARY
from rabbit_safe.tracing.symbols import Symbol, clip

_ALARMING = 0.02  # rad; soft ground, or a few ms of delay, cause this much at every landing.
_FORGETTING = 10.0  # s
_INEXACT = 0.06  # s on end of samples that are not exact, which no lone push or glitch causes
_LONGEST_TICK = 0.01  # s


class Peaks(NamedTuple):
    """The fading peaks of the tick's length, of the distance from the manifold, and of an alarm.

    `inexact_for` is the seconds for which the controller has needed its estimate.
    """

    tick: Symbol = 0.0
    error: Symbol = 0.0
    alarm: Symbol = 0.0
    inexact_for: Symbol = 0.0


def fading_peak(peak: Symbol, value: Symbol, dt: Symbol, top: float) -> Symbol:
    """Return the larger of `value` and a `peak` that fades in 10 s, up to `top`."""
    return ca.if_else(dt > 0, clip(value, peak / (1 + dt / _FORGETTING), top), peak)


def remember(peaks: Peaks, dt: Symbol, error: Symbol, margin: Symbol, inexact: Symbol) -> Peaks:
    """Return the next peaks. Leaving the set raises the alarm, and so do inexact samples."""
    inexact_for = inexact * (peaks.inexact_for + dt)
    alarm = _ALARMING * ca.logic_or(margin < 0, inexact_for > _INEXACT)
    return Peaks(
        fading_peak(peaks.tick, dt, dt, _LONGEST_TICK),
        fading_peak(peaks.error, error, dt, 2 * _ALARMING),
        fading_peak(peaks.alarm, alarm, dt, _ALARMING),
        inexact_for,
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
