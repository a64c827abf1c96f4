"""The legs' errors, bounded from their size at touchdown and from what disturbs them.

The controller eases the errors that it measures after touchdown back to zero, along a known curve.
The output PD acts on the rest, which obeys `dde = -kp e - kd de + d`. That rest is its free motion,
plus the past of `d` weighted by the response to a blow. At a lag, `d` can only come from a slice
that the robot could have left so recently. In `d` are the `disturbance`, the sensors' errors, and
how much the PD's own pull and the curve's have changed since the sample.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from rabbit_offline.verify.enclosure import Enclosure, round_up
from rabbit_safe.bundle.bounds import ERROR_RATES, ERRORS, THETA, Bounds, easing
from rabbit_safe.bundle.tolerances import Feedback, Tolerances
from rabbit_safe.model.arrays import Array

SLOWEST = 0.02
"""dtheta is proved to stay above this, in rad/s, which bounds a step's duration."""

_LONGEST_STEP = 4 / SLOWEST  # s; no phase has a range of 4 rad.
_FINEST, _GROWTH = 2e-4, 1.015  # The grid of times: its least spacing in s, and the later ones'
_SHORTER, _MAX_TRIES = 1 - 1e-9, 60


def latency(tolerances: Tolerances) -> float:
    """Return the longest time for which a sample's torque may still act."""
    return float(round_up(tolerances.tick + tolerances.delay))


def recent(bounds: Bounds, tolerances: Tolerances, row: int) -> slice:
    """Return the slices that the robot can have been in since the sample behind its torque."""
    way = round_up(latency(tolerances) * bounds.rates[:, THETA].max()) + 1e-12
    return slice(int(np.searchsorted(bounds.edges[1:], bounds.edges[row] - way)), row + 1)


def reached(bounds: Bounds, tolerances: Tolerances) -> Array:
    """Return bounds like `bounds.tube` that follow from the other bounds; infinite if none do."""
    feedback, age, delay = bounds.feedback, latency(tolerances), tolerances.delay
    times, kernels, curves = _responses(feedback)
    gains, rows = np.array([feedback.output_kp, feedback.output_kd]), range(len(bounds.tube))
    noise = np.stack([bounds.noise[:, ERRORS], bounds.noise[:, ERROR_RATES]], axis=1)
    sensed = gains @ noise

    def lately(values: Array) -> Array:
        return np.array([values[recent(bounds, tolerances, j)].max(axis=0) for j in rows])

    # Time counts from the first torque after touchdown. The curve began up to `delay` before it.
    eased = _widest(times, curves, age, delay) @ (bounds.landed + noise[0])
    slip = delay * (bounds.held_rates[ERROR_RATES] + eased[:, 2].max(axis=0))
    start = noise[0] + [delay * (noise[0, 1] + slip), slip]
    # For up to `age`, a torque can answer a sample from before that time, and so miss the slip.
    pulse = age * gains @ (start - noise[0])
    blows = kernels[:, :, 1, None]
    free = kernels @ start + _widest(times, blows, age, 0.0) * pulse

    # For each slice, the least times since the robot was in it, in the one before, and so on
    crossings = np.diff(bounds.edges) / np.maximum(bounds.rates[:, THETA], SLOWEST) * _SHORTER
    lags = [np.concatenate([[0.0, 0.0], crossings[1:j][::-1].cumsum()])[: j + 1] for j in rows]
    due = [times[1:] >= own[-1] for own in lags]
    stale = age * np.array([eased[then, 3].max(axis=0) for then in due])

    def strays(push: Array) -> Iterator[Array]:
        for j, own in enumerate(lags):
            worst = np.maximum.accumulate(push[j::-1])[np.searchsorted(own, times[1:], "right") - 1]
            yield (free + (blows * (worst * np.diff(times)[:, None])[:, None]).cumsum(axis=0))[
                due[j]
            ]

    push = np.zeros_like(sensed)
    for _ in range(_MAX_TRIES):
        rest = list(strays(push))
        _, speed, pull = np.transpose([values.max(axis=0) for values in rest], (1, 0, 2))
        bend = lately(pull + sensed) + stale + bounds.disturbance
        change = age * (gains[0] * lately(speed) + gains[1] * lately(bend))
        needed = round_up(bounds.disturbance + lately(sensed) + change + stale)
        if (needed < push).all():
            tube = np.array([(rest[j] + eased[due[j], :3]).max(axis=0) for j in rows])
            tube[:, 2] += sensed
            tube[0, :2] = np.maximum(tube[0, :2], bounds.landed)
            return np.asarray(round_up(tube))
        push = 1.01 * needed
    return np.full(bounds.tube.shape, np.inf)


def _widest(times: Array, values: Array, before: float, after: float) -> Array:
    """Return each cell's greatest value, from so long before it until so long after it."""
    firsts = np.searchsorted(times[1:], times[:-1] - before / _SHORTER)
    lasts = np.searchsorted(times[:-1], times[1:] + after / _SHORTER, side="right")
    return np.array([values[a:b].max(axis=0) for a, b in zip(firsts, lasts, strict=True)])


@lru_cache(maxsize=4)
@ctx.workprec(128)
def _responses(feedback: Feedback) -> tuple[Array, Array, Array]:
    """Return a grid of times, and two sets of bounds over each of its cells.

    Their last axis is for a unit of error and a unit of rate at time zero. The first set is on the
    free motion, its rate and the PD's pull; the second on the curve and three of its derivatives.
    """
    times = [0.0]
    while times[-1] < _LONGEST_STEP:
        times.append(max(times[-1] + _FINEST, times[-1] * _GROWTH))
    cells = [(arb(start), arb(end)) for start, end in pairwise(times)]
    kernels = [list(_free_motion(feedback, *cell)) for cell in cells]
    duration = arb(feedback.easing_time)
    curves = [easing(arb_poly([0, 1 / duration]), duration)]
    while len(curves) < 4:
        curves.append([curve.derivative() for curve in curves[-1]])
    eased = [
        [
            _size(curve(start.union(end))) * (not start > duration)
            for pair in curves
            for curve in pair
        ]
        for start, end in cells
    ]
    return np.array(times), np.reshape(kernels, (-1, 3, 2)), np.reshape(eased, (-1, 4, 2))


def _free_motion(feedback: Feedback, start: arb, end: arb) -> Iterator[float]:
    """Expand about the cell's middle. The length of `(e, de / sqrt(kp))` never grows."""
    kp, kd, half = feedback.output_kp, feedback.output_kd, (end - start) / 2
    flow, outputs = arb_mat([[0, 1], [-kp, -kd]]), arb_mat([[1, 0], [0, 1], [kp, kd]])
    values = outputs * (flow * (start + half)).exp()
    slopes, bends = values * flow, outputs * (flow * start).exp() * flow * flow
    for i in range(3):
        bend = abs(bends[i, 0]) + arb(kp).sqrt() * abs(bends[i, 1])
        for j, length in enumerate((arb(1), 1 / arb(kp).sqrt())):
            yield _size(abs(values[i, j]) + abs(slopes[i, j]) * half + bend * length * half**2 / 2)


def _size(ball: arb) -> float:
    return Enclosure.of(ball).size
