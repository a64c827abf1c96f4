"""Foot switches, and whether each can be believed.

In the middle of a step the stance foot is loaded and the swing foot is not. A switch that says
otherwise for long is stuck, and one that does so again and again chatters. Either is ignored until
it has behaved for a while.
"""

from enum import IntEnum
from typing import NamedTuple

import casadi as ca

from rabbit_safe.tracing.branches import all_of, choose, first_of
from rabbit_safe.tracing.symbols import Symbol, Vector

_STUCK_TIME = 0.15  # s
_CHATTER = 3.0  # Contradictions, of which each is forgotten in `_FORGETTING`
_FORGETTING = 4.0  # s


class Fault(IntEnum):
    """What is wrong with a switch."""

    NONE = 0
    STUCK_CLOSED = 1
    STUCK_OPEN = 2
    CHATTERS = 3


class Switch(NamedTuple):
    """One foot's switch.

    Attributes:
        wrong_for: The seconds for which it has contradicted the step without a break.
        contradictions: A fading count of the times that it began to.
        ignored_for: The seconds for which its `fault` will still count.
    """

    wrong_for: Symbol = 0.0
    contradictions: Symbol = 0.0
    fault: Symbol = Fault.NONE
    ignored_for: Symbol = 0.0


def check(switch: Switch, contact: Symbol, loaded: Symbol, midstep: Symbol, dt: Symbol) -> Switch:
    """Take in one reading of a switch whose foot is `loaded` or not, if it is `midstep`."""
    wrong = all_of(midstep, contact >= 0, (contact > 0) != loaded)
    wrong_for = wrong * (switch.wrong_for + dt)
    begins = all_of(wrong_for > 0, switch.wrong_for == 0)
    count = switch.contradictions / (1 + dt / _FORGETTING) + begins
    found = first_of(
        [
            (wrong_for > _STUCK_TIME, choose(loaded, Fault.STUCK_OPEN, Fault.STUCK_CLOSED)),
            (all_of(begins, count > _CHATTER, switch.fault == Fault.NONE), Fault.CHATTERS),
        ],
        Fault.NONE,
    )
    renewed = ca.logic_or(found, all_of(wrong, switch.fault))
    ignored_for = choose(renewed, _FORGETTING, ca.fmax(switch.ignored_for - dt, 0))
    return Switch(
        wrong_for, count, choose(found, found, switch.fault * (ignored_for > 0)), ignored_for
    )


def says_landed(switches: Vector, contacts: Vector, left: Symbol) -> Symbol:
    """Return whether the swing foot's switch is closed, and is not ignored."""
    closed = [all_of(c > 0, s.fault == Fault.NONE) for s, c in zip(switches, contacts, strict=True)]
    return choose(left, closed[1], closed[0])
