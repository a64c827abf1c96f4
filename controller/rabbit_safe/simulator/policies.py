"""Policies that pick the pitch acceleration themselves, in place of following a reference."""

from collections.abc import Callable

from rabbit_safe.control.controller import Command, Controller

Policy = Callable[[Controller, Command], float]
"""Maps the controller and its last command to the next pitch acceleration, in rad/s²."""

PAST_ANY_MOTOR = 1000.0


def adversary(controller: Controller, last: Command) -> float:
    """Ask for all the acceleration that there is, in the direction that lowers the margin."""
    return -PAST_ANY_MOTOR if controller.margin_rate()[1] > 0 else PAST_ANY_MOTOR


def safe_input(controller: Controller, last: Command) -> float:
    """Ask for the certificate's own input, which is the one that the proof is about."""
    state = [last.theta, last.dtheta, last.alpha, last.dalpha]
    return float(controller.bundle.safe_input(state)[0])
