"""Pitch references. Each maps a time to the wished lean, its rate and its acceleration."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rabbit_safe.support.errors import InputError

Wish = tuple[float, float, float]
Reference = Callable[[float], Wish]
Speeds = Callable[[float], float | None]
"""Maps a time to `Controller.speed`."""

MAX_PITCH = 1e6
"""Far past any lean, yet small enough that no figure overflows."""


def _check(name: str, value: float, low: float, high: float, unit: str) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value}; it must be from {low:g} to {high:g} {unit}")


@dataclass(frozen=True)
class Constant:
    """One lean, in rad."""

    pitch: float = 0.0

    def __post_init__(self) -> None:
        _check("the pitch", self.pitch, -MAX_PITCH, MAX_PITCH, "rad")

    def __call__(self, t: float) -> Wish:
        return self.pitch, 0.0, 0.0


@dataclass(frozen=True)
class Square:
    """`amplitude` for the first half of each period, and its negative for the second."""

    amplitude: float = 1.5
    period: float = 4.0

    def __post_init__(self) -> None:
        _check("the amplitude", self.amplitude, -MAX_PITCH, MAX_PITCH, "rad")
        _check("the period", self.period, 1e-3, 1e6, "s")

    def __call__(self, t: float) -> Wish:
        return self.amplitude if t % self.period < self.period / 2 else -self.amplitude, 0.0, 0.0


@dataclass(frozen=True)
class Chirp:
    """A sine whose frequency rises evenly from zero, and is `top_frequency` Hz at `duration`."""

    amplitude: float = 1.5
    top_frequency: float = 2.0
    duration: float = 60.0

    def __post_init__(self) -> None:
        _check("the amplitude", self.amplitude, -MAX_PITCH, MAX_PITCH, "rad")
        _check("the top frequency", self.top_frequency, 1e-3, 1e3, "Hz")
        _check("the duration", self.duration, 1e-9, 1e6, "s")

    def __call__(self, t: float) -> Wish:
        quickening = 2 * math.pi * self.top_frequency / self.duration
        speed = quickening * t
        sin, cos = (self.amplitude * f(speed * t / 2) for f in (math.sin, math.cos))
        return sin, speed * cos, quickening * cos - speed * speed * sin


@dataclass(frozen=True)
class Waypoints:
    """Straight lines between points, held before the first and after the last.

    Two points at one time make a jump.
    """

    times: tuple[float, ...]
    pitches: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.times or len(self.times) != len(self.pitches):
            raise InputError("waypoints need one or more times, and one pitch for each")
        if not np.isfinite([self.times, self.pitches]).all() or (np.diff(self.times) < 0).any():
            raise InputError("waypoints must be finite, and their times must not go back")

    def __call__(self, t: float) -> Wish:
        times, pitches = self.times, self.pitches
        after = bisect_right(times, t)
        if after in (0, len(times)):
            return pitches[0] if after == 0 else pitches[-1], 0.0, 0.0
        rate = (pitches[after] - pitches[after - 1]) / (times[after] - times[after - 1])
        return pitches[after - 1] + rate * (t - times[after - 1]), rate, 0.0


def random_reference(amplitude: float = 1.5, duration: float = 60.0, seed: int = 0) -> Waypoints:
    """Return jumps and ramps, 0.1 to 2 s apart, to leans that are uniform within ±`amplitude`.

    A longer `duration` continues the same reference.
    """
    _check("the amplitude", amplitude, -MAX_PITCH, MAX_PITCH, "rad")
    _check("the duration", duration, 0, 1e6, "s")
    rng = np.random.default_rng(seed)
    times, pitches = [0.0], [amplitude * rng.uniform(-1, 1)]
    while times[-1] < duration:
        arrival = times[-1] + rng.uniform(0.1, 2.0)
        if rng.random() < 0.5:
            times.append(arrival)
            pitches.append(pitches[-1])
        times.append(arrival)
        pitches.append(amplitude * rng.uniform(-1, 1))
    return Waypoints(tuple(times), tuple(pitches))
