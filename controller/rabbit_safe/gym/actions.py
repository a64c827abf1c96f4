"""The kinds of action: what each asks of the controller, and how far the answer differs."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rabbit_safe.control.controller import Controller


class Request(NamedTuple):
    """The arguments of `Controller.ask` for an action."""

    lean: float = 0.0
    pitch_acceleration: float | None = None


class Answers(NamedTuple):
    """These fields of the tick's `Output`, each for every tick in which an action was held."""

    margin: Sequence[float]
    desired_input: Sequence[float]
    applied_input: Sequence[float]
    mode: Sequence[float]
    guaranteed: Sequence[float]
    cut_to: Sequence[float]


class ActionKind(NamedTuple):
    """One way to command the robot. A new kind needs only an entry in `ACTIONS`.

    Attributes:
        limits: The largest size of each of the action's numbers.
        request: Called once for each action. It may also set the controller's attributes.
        overruled: How far each tick's command was from the request, in the action's own unit.
    """

    limits: tuple[float, ...]
    request: Callable[[Controller, Sequence[float]], Request]
    overruled: Callable[[Controller, Request, Answers], list[float]]


def _lean(controller: Controller, action: Sequence[float]) -> Request:
    return Request(lean=action[0])


def _lean_overruled(controller: Controller, request: Request, answers: Answers) -> list[float]:
    """Add the governor's cut to the change of lean that is worth the regulator's correction."""
    lean, stiffness = request.lean, controller.gains.pitch_kp
    ticks = zip(answers.cut_to, answers.desired_input, answers.applied_input, strict=True)
    return [
        abs((0.0 if math.isnan(cut_to) else cut_to - lean) + (applied - desired) / stiffness)
        for cut_to, desired, applied in ticks
    ]


def _lean_and_speed(controller: Controller, action: Sequence[float]) -> Request:
    controller.speed = action[1]
    return Request(lean=action[0])


def _lean_and_speed_overruled(
    controller: Controller, request: Request, answers: Answers
) -> list[float]:
    """Return the distance by which the action was cut, with a rad counted as a metre a second."""
    (back, forward), speed = controller.bundle.speed_range, controller.speed or 0.0
    excess = max(back - speed, speed - forward, 0.0)
    return [math.hypot(lean, excess) for lean in _lean_overruled(controller, request, answers)]


def _acceleration(controller: Controller, action: Sequence[float]) -> Request:
    return Request(pitch_acceleration=action[0])


def _acceleration_overruled(
    controller: Controller, request: Request, answers: Answers
) -> list[float]:
    ticks = zip(answers.desired_input, answers.applied_input, strict=True)
    return [abs(applied - desired) for desired, applied in ticks]


ACTIONS = {
    "lean": ActionKind((1.5,), _lean, _lean_overruled),
    "pitch_acceleration": ActionKind((30.0,), _acceleration, _acceleration_overruled),
    "lean_and_speed": ActionKind((1.5, 1.5), _lean_and_speed, _lean_and_speed_overruled),
}
"""A lean is in rad, a pitch acceleration in rad/s², and a speed in m/s."""
