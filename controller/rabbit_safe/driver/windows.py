"""Summing samples up in windows of a few milliseconds, as traced code.

Over each window, every joint has two residuals. Its angle must have moved as its rate says, and its
rate must have changed as the torques and the model say. `evidence` weighs them.
"""

from collections.abc import Sequence
from math import tau
from typing import NamedTuple

import casadi as ca

from rabbit_safe.tracing.branches import all_of, choose
from rabbit_safe.tracing.symbols import FIVE, FOUR, Symbol, Vector

WINDOW = 0.0075
"""A window ends at the first sample that is this many seconds after its start."""

BATCH = 8
"""The most samples that are taken in at once. At 1 kHz, that is one window."""

_MAX_SAMPLES = 125 * BATCH  # In one window, in case the clock stands still
_AT_LIMIT = 0.999


class Given(NamedTuple):
    """A sample in `JOINTS` order, and what acted on the robot since the one before.

    Attributes:
        driven: Whether the torque is known. If not, the robot may hang or be held.
        either_foot: It is on both feet, and may rock onto the other one.
    """

    t: Symbol = 0.0
    q: Vector = FIVE
    dq: Vector = FIVE
    driven: Symbol = 0
    torque: Vector = FOUR
    left: Symbol = 1
    either_foot: Symbol = 0


class Batch(NamedTuple):
    """Samples that are taken in together. None but the last, `now`, may end a window.

    Attributes:
        held: Those before it, of which the first `count` are there.
        estimated: Which of its rates come from their angles.
    """

    held: Sequence[Given] = (Given(),) * (BATCH - 1)
    now: Given = Given()
    count: Symbol = 0
    estimated: Vector = (0,) * 5


class Gathering(NamedTuple):
    """The window that is open.

    Attributes:
        first, last: Its samples so far begin and end with these.
        travel, impulse: The integrals of the rates and of the torques.
        clipped: The seconds for which each motor, and then any, was at its limit.
        same_angle, same_rate: Whether a reading has not changed by one bit.
        driven: How many of the `count` intervals between its samples were driven.
    """

    first: Given = Given(t=-ca.inf)
    last: Given = Given(t=-ca.inf)
    travel: Vector = FIVE
    impulse: Vector = FOUR
    clipped: Vector = FIVE
    same_angle: Vector = (1,) * 5
    same_rate: Vector = (1,) * 5
    count: Symbol = 0
    driven: Symbol = 0

    @property
    def span(self) -> Symbol:
        """Its length in s."""
        return self.last.t - self.first.t

    @property
    def is_full(self) -> Symbol:
        """Whether it is time to close it."""
        return ca.logic_or(self.span >= WINDOW, self.count >= _MAX_SAMPLES)

    @property
    def moved(self) -> Vector:
        """How far each angle has moved."""
        return [ca.remainder(b - a, tau) for a, b in zip(self.first.q, self.last.q, strict=True)]


class Window(NamedTuple):
    """One joint over one window.

    Attributes:
        slope, rate: How fast the angle moved, and the mean of the rate, in rad/s.
        rate_change: From the first sample to the last.
        same_angle, same_rate: Whether the reading did not change by one bit.
    """

    slope: Symbol = 0.0
    rate: Symbol = 0.0
    rate_change: Symbol = 0.0
    same_angle: Symbol = 0
    same_rate: Symbol = 0


def gather(gathering: Gathering, now: Given, limits: Vector) -> Gathering:
    """Add a sample to the open window. `limits` are those of the four torques."""
    first, last = gathering.first, gathering.last
    dt = now.t - last.t
    clipped = [ca.fabs(u) >= _AT_LIMIT * top for u, top in zip(now.torque, limits, strict=True)]
    clipped.append(sum(clipped) > 0)
    return Gathering(
        first,
        now,
        [gathering.travel[k] + dt * (last.dq[k] + now.dq[k]) / 2 for k in range(5)],
        [gathering.impulse[k] + dt * now.torque[k] for k in range(4)],
        [gathering.clipped[k] + dt * clipped[k] for k in range(5)],
        [all_of(gathering.same_angle[k], now.q[k] == first.q[k]) for k in range(5)],
        [all_of(gathering.same_rate[k], now.dq[k] == first.dq[k]) for k in range(5)],
        gathering.count + 1,
        gathering.driven + now.driven,
    )


def sum_up(gathering: Gathering, estimated: Vector) -> list[Window]:
    """Return each joint's window. Rates that are `estimated` from their angles prove nothing."""
    first, last, span, windows = gathering.first, gathering.last, gathering.span, []
    for k, moved in enumerate(gathering.moved):
        slope, change, same = moved / span, last.dq[k] - first.dq[k], gathering.same_angle[k]
        read = Window(slope, gathering.travel[k] / span, change, same, gathering.same_rate[k])
        windows.append(choose(estimated[k], Window(slope, slope, change, same, same), read))
    return windows
