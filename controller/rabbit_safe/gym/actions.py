"""The kinds of action: what each asks of the controller, and how far the answer differs."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rabbit_safe.control.controller import Command, Controller


class Request(NamedTuple):
    """The arguments of `Controller.step` that stay the same while an action is held."""

    lean: float = 0.0
    pitch_acceleration: float | None = None


class ActionKind(NamedTuple):
    """One way to command the robot. A new kind needs only an entry in `ACTIONS`.

    Attributes:
        limits: The largest size of each of the action's numbers.
        request: Called once for each action. It may also set the controller's attributes.
        overruled: How far one tick's command is from the request, in the action's own unit.
    """

    limits: tuple[float, ...]
    request: Callable[[Controller, Sequence[float]], Request]
    overruled: Callable[[Controller, Request, Command], float]


def _lean(controller: Controller, action: Sequence[float]) -> Request:
    return Request(lean=action[0])


def _lean_overruled(controller: Controller, request: Request, command: Command) -> float:
    """Add the governor's cut to the change of lean that is worth the regulator's correction."""
    cut_to = controller.cut_to
    cut = 0.0 if cut_to is None else cut_to - request.lean
    return abs(cut + (command.applied_input - command.desired_input) / controller.gains.pitch_kp)


def _lean_and_speed(controller: Controller, action: Sequence[float]) -> Request:
    controller.speed = action[1]
    return Request(lean=action[0])


def _lean_and_speed_overruled(controller: Controller, request: Request, command: Command) -> float:
    """Return the distance by which the action was cut, with a rad counted as a metre a second."""
    (back, forward), speed = controller.bundle.speed_range, controller.speed or 0.0
    excess = max(back - speed, speed - forward, 0.0)
    return math.hypot(_lean_overruled(controller, request, command), excess)


def _acceleration(controller: Controller, action: Sequence[float]) -> Request:
    return Request(pitch_acceleration=action[0])


def _acceleration_overruled(controller: Controller, request: Request, command: Command) -> float:
    return abs(command.applied_input - command.desired_input)


ACTIONS = {
    "lean": ActionKind((1.5,), _lean, _lean_overruled),
    "pitch_acceleration": ActionKind((30.0,), _acceleration, _acceleration_overruled),
    "lean_and_speed": ActionKind((1.5, 1.5), _lean_and_speed, _lean_and_speed_overruled),
}
"""A lean is in rad, a pitch acceleration in rad/s², and a speed in m/s."""
