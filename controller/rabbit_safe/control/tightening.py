"""Constraint tightening: how much sooner than the paper's blend the guard steps in.

The distance from the manifold is taken as the sign that the robot is not its model. All of this
needs a clock that runs; while `dt` is zero, nothing is learnt or forgotten.
"""

import casadi as ca

from rabbit_safe.control.state import ORDINARY
from rabbit_safe.tracing.symbols import Symbol, clip

_ALARMING = 0.02  # rad; soft ground, or a few ms of delay, cause this much at every landing.
_FORGETTING = 10.0  # s
_LONGEST_TICK = 0.01  # s
_DELAY = 0.005  # s that is allowed for once the robot strays


def fading_peak(peak: Symbol, value: Symbol, dt: Symbol, top: float) -> Symbol:
    """Return the larger of `value` and a `peak` that fades in 10 s, up to `top`."""
    return ca.if_else(dt > 0, clip(value, peak / (1 + dt / _FORGETTING), top), peak)


def remember(peaks: list[Symbol], dt: Symbol, error: Symbol, margin: Symbol) -> list[Symbol]:
    """Return the next peaks of the tick, of the distance from the manifold, and of the alarm."""
    values = (dt, error, _ALARMING * (margin < 0))
    tops = (_LONGEST_TICK, 2 * _ALARMING, _ALARMING)
    return [fading_peak(p, v, dt, top) for p, v, top in zip(peaks, values, tops, strict=True)]


def wariness(peaks: list[Symbol]) -> Symbol:
    """Return 0 for a robot that keeps to its model, rising to 1 as it strays or leaves the set."""
    return clip((ca.fmax(peaks[1], peaks[2]) - ORDINARY) / (_ALARMING - ORDINARY), 0, 1)


def latency(peaks: list[Symbol]) -> Symbol:
    """Return how long after a sample its torques may still act: 1.5 ticks, and 5 ms if it strays.

    The tick is the longest of late, for jitter's sake. It is measured, never assumed, so for the
    ideal robot this time vanishes with the tick.
    """
    return 1.5 * peaks[0] + _DELAY * (peaks[1] > ORDINARY)


def lagging(seen: Symbol, margin: Symbol, dt: Symbol, release_time: Symbol) -> Symbol:
    """Return the margin that the guard sees next: a fall at once, a rise with a first-order lag.

    It is never above the true margin, unless that is negative.
    """
    lags = ca.logic_and(margin > seen, dt < release_time)
    return ca.fmax(ca.if_else(lags, seen + (margin - seen) * dt / release_time, margin), 0)
