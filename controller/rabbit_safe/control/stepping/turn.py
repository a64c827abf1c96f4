"""Whether it is stepping's turn to drive, and why."""

from typing import NamedTuple

from rabbit_safe.control.reasons import Reason
from rabbit_safe.control.settings import Settings
from rabbit_safe.estimation.reading import Reading
from rabbit_safe.tracing.branches import all_of, no
from rabbit_safe.tracing.symbols import Symbol


class Turn(NamedTuple):
    """The memory of `handover`.

    Attributes:
        active: Whether stepping drives.
        cause: `Reason.CATCHING` if it does so to catch a fall.
        outside_for: The seconds that the walk has been outside the set; fewer if it is barely so.
        excused: The distance from the manifold at which it was handed back, fading.
    """

    active: Symbol = 0
    cause: Symbol = Reason.NONE
    outside_for: Symbol = 0.0
    excused: Symbol = 0.0


def can_step(now: Reading) -> Symbol:
    """Return whether the clock runs and the motors answer."""
    return all_of(now.dt > 0, no(now.limp))


def may_catch(settings: Settings) -> Symbol:
    """Return whether catch steps are on."""
    return all_of(settings.catch_steps, settings.safety)
