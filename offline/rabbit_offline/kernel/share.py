"""How much of what is physically possible a bundle gives the operator."""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from rabbit_offline.kernel.viability import Kernel
from rabbit_offline.reduced import MIN_PHASE_RATE
from rabbit_safe.bundle import Bundle
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import Scenario

HOLD_TIME = 120.0
"""Seconds for which the naive controller must stay up for a lean to count as held."""

ASKED_SHARE = 0.9

_SAMPLES = 2**19
_LEAN_PRECISION = 0.002  # rad


class Size(NamedTuple):
    """A set's mean cross-section over theta in rad³/s², and that of its slice at dalpha = 0."""

    cross_section: float
    slice_area: float


class Lean(NamedTuple):
    """Leans in rad. Those that are held or granted are means over the second half of a walk.

    Attributes:
        survived: The furthest constant reference under which the naive controller stays up.
        held: The most lean that it has under any such reference.
            Saturation can keep this short of the reference.
        asked, granted: The safe controller's reference, and its lean; zero if it fell.
    """

    survived: float
    held: float
    asked: float
    granted: float


def certified_size(bundle: Bundle, box: Kernel) -> Size:
    """Measure the certified set within the kernel's grid, where dtheta is at least 0.1."""
    low = [box.theta[0], MIN_PHASE_RATE, box.alpha[0], box.dalpha[0]]
    high = [box.theta[-1], box.dtheta[-1], box.alpha[-1], box.dalpha[-1]]
    states, sides = (
        qmc.scale(qmc.Sobol(4, seed=0).random(_SAMPLES), low, high),
        np.subtract(high, low),
    )

    def share(points: Array) -> float:
        return float(np.mean(bundle.margin(bundle.manifold.from_step_phase(points)) >= 0))

    volume = share(states) * sides[1:].prod()
    area = share(states[: _SAMPLES // 8] * (1, 1, 1, 0)) * sides[1:3].prod()
    return Size(float(volume), float(area))


def lean_granted(bundle: Bundle, direction: float, duration: float = HOLD_TIME) -> Lean:
    """Ask the safe controller for 90% of the most lean that the naive one holds, on the full model.

    `direction` is 1 for forward and -1 for back. With the governor off, this measures the set.
    """

    def settled_lean(reference: float, naive: bool) -> float | None:
        log = Scenario(
            str(reference), naive=naive, qp="exact", duration=duration, no_governor=True
        ).run(bundle)
        return None if log.fall else log.summary()["late_lean"]

    survived, held, lost = 0.0, 0.0, direction * 1.024
    while abs(lost - survived) > _LEAN_PRECISION:
        middle = (survived + lost) / 2
        if (lean := settled_lean(middle, naive=True)) is None:
            lost = middle
        else:
            survived, held = middle, max(held, lean, key=abs)
    asked = ASKED_SHARE * held
    return Lean(survived, held, asked, settled_lean(asked, naive=False) or 0.0)
