"""A hostile run: an operator who tries to fell the robot, and how the run is judged."""

from bisect import bisect_right

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.simulator.disturbances import Stream
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.references import Constant, Speeds, Waypoints
from rabbit_safe.support.errors import InputError

DURATION = 12.0
"""The length of a hostile run, in s."""

LEAST_SPEED = 0.2
"""A robot of Rabbit's size fails a hostile run if it averages less than this, in m/s."""

_HOLD_TIMES = (0.1, 1.5)  # s
_PUSH_TIMES, _PUSH_WINDOW = (2.0, 6.0), 0.7  # s; the window is longer than a step.
_LONGEST = 1e6  # s


def hostile_reference(
    amplitude: float = 1.5, duration: float = DURATION, seed: int = 0
) -> Waypoints:
    """Return a request that jumps between +`amplitude` and -`amplitude` every 0.1 to 1.5 s.

    A longer `duration` continues the same reference.
    """
    if not 0 <= duration <= _LONGEST:
        raise InputError(f"the duration is {duration}; it must be from 0 to {_LONGEST:g} s")
    rng = np.random.default_rng([seed, Stream.HOSTILE_REQUESTS])
    times, pitches = [0.0], [Constant(amplitude).pitch * float(rng.choice([-1, 1]))]
    while times[-1] < duration:
        times += [times[-1] + rng.uniform(*_HOLD_TIMES)] * 2
        pitches += [pitches[-1], -pitches[-1]]
    return Waypoints(tuple(times), tuple(pitches))


def hostile_speeds(bundle: Bundle, duration: float = DURATION, seed: int = 0) -> Speeds:
    """Return a speed that jumps every 0.1 to 1.5 s.

    A quarter of the jumps are to None. The others are uniform over twice `bundle.speed_range`.
    """
    rng = np.random.default_rng([seed, Stream.HOSTILE_SPEEDS])
    ends, speeds = [0.0], list[float | None]()
    while ends[-1] <= duration:
        ends.append(ends[-1] + rng.uniform(*_HOLD_TIMES))
        speed = 2 * rng.uniform(*bundle.speed_range)
        speeds.append(None if rng.random() < 0.25 else speed)
    return lambda t: speeds[min(bisect_right(ends, t), len(speeds)) - 1]


def hostile_pushes(
    bundle: Bundle, first: float, second: float, seed: int = 0
) -> tuple[tuple[float, float], ...]:
    """Return `Disturbances.pushes` for two pushes at random phases, near 2 s and near 6 s.

    The impulses are forward, in N s on Rabbit, and are scaled to the bundle's robot.
    """
    rng, size = np.random.default_rng([seed, Stream.HOSTILE_PUSHES]), Size.of(bundle)
    return tuple(
        (round(time + size.speed * rng.uniform(0, _PUSH_WINDOW), 3), impulse * size.impulse)
        for time, impulse in zip(_PUSH_TIMES, (first, second), strict=True)
    )


def hostile_failure(log: Log, bundle: Bundle) -> str:
    """Return why a hostile run failed, or nothing: the robot fell, or it was too slow.

    The log should come from a plant with `early_falls=False`, which judges by geometry alone.
    """
    if log.fall:
        return f"fell: {log.fall}"
    least, duration = LEAST_SPEED * Size.of(bundle).speed, log.time[-1] - log.time[0]
    speed = (log.hip[-1, 0] - log.hip[0, 0]) / duration if duration else 0.0
    return f"too slow: it averaged {speed:.2f} m/s, under {least:.2g}" if speed < least else ""


def torque_change(log: Log) -> float:
    """Return the RMS change of a commanded torque from one tick to the next, in N m."""
    changes = np.diff(log.torque, axis=0)
    return float(np.sqrt(np.mean(changes**2))) if changes.size else 0.0
