"""What goes to the live view, and what comes back from it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

from numpy.typing import ArrayLike


class Sample(NamedTuple):
    """The robot at one moment. NaN stands for what is not known.

    Attributes:
        time: Seconds. When it goes back, the plots start again.
        q: The five angles, in `JOINTS` order.
        hip: Its x and z in m. Without it the robot walks on the spot.
        reference, alpha, margin, blend, torque, mode: As `Controller.step` takes and returns them.
        fall: Why the robot fell; empty while it walks.
        safety: Where the switch really is, in case someone else has moved it.
        cut_to: The lean to which the governor cuts the request; NaN while it does not.
        walk: True while Walk is in force, and False while Stop is. Without it, the mode tells.
        speed: The controller's estimate, in m/s.
    """

    time: float
    q: ArrayLike
    hip: tuple[float, float] | None = None
    reference: float = nan
    alpha: float = nan
    margin: float = nan
    blend: float = nan
    torque: ArrayLike = (nan,) * 4
    mode: str = ""
    fall: str = ""
    safety: bool | None = None
    cut_to: float = nan
    walk: bool | None = None
    speed: float = nan


@dataclass(frozen=True)
class Controls:
    """What the widgets do. A widget whose function is None is left out.

    The functions are called in order on the web server's thread, so they must not block.

    Attributes:
        set_reference: Takes the requested lean, in rad.
        push: Takes a forward impulse at the hip, in N s.
        set_walk: Takes True to walk, and False to stop and stand.
        set_speed: Takes a speed in m/s to step at, or None for the proved gait.
    """

    set_reference: Callable[[float], object] | None = None
    set_safety: Callable[[bool], object] | None = None
    push: Callable[[float], object] | None = None
    reset: Callable[[], object] | None = None
    set_walk: Callable[[bool], object] | None = None
    set_speed: Callable[[float | None], object] | None = None
