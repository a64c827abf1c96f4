"""The controller's gains."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.model.errors import InputError

MAX_GAIN = 1e6
MAX_CAUTION = 0.9

_SLOWEST_DECAY = 2.0  # 1/s; an error that fades more slowly outlasts a step.


@dataclass(frozen=True)
class Gains:
    """Feedback gains. On the manifold, the guarantee holds for any of them.

    Attributes:
        pitch_kp, pitch_kd: The PD that turns a pitch reference into a wanted acceleration.
        output_kp, output_kd: The PD that holds the legs to the manifold, in 1/s² and 1/s.
        damping: The joints' damping once the controller has stopped, in N m s/rad.
        release_time: The time constant, in s, with which the guard lets go as the margin rises.
            It steps in without delay. With 0 the blend is a function of the margin alone.
        caution: The share, up to 0.9, by which the operator's room shrinks towards the gait while
            the robot strays from its model. With 0 the whole set is always on offer.
    """

    pitch_kp: float = 25.0
    pitch_kd: float = 15.0
    output_kp: float = 900.0
    output_kd: float = 60.0
    damping: float = 5.0
    release_time: float = 0.08
    caution: float = 0.5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            top = MAX_CAUTION if name == "caution" else MAX_GAIN
            if not (isinstance(value, Real) and 0 <= float(value) <= top):
                raise InputError(f"{name} is {value!r}; it must be a number from 0 to {top:g}")


PAPER = Gains(release_time=0.0, caution=0.0)
"""The gains with which the guard is exactly the paper's blend."""


class TuningWarning(UserWarning):
    """The gains or the bundle do not suit the tick at which the controller is being run."""


def tuning_warnings(bundle: Bundle, gains: Gains, tick: float) -> tuple[str, ...]:
    """Return what does not suit a tick of this many seconds."""
    return tuple(filter(None, [output_gain_warning(gains, tick)]))


def output_gain_warning(gains: Gains, tick: float) -> str:
    """Return why the output PD cannot hold the manifold at a tick of so many s, or nothing.

    With the torque held, an error grows in each tick by a root of
    `z² - (2 - kd T - kp T² / 2) z + 1 - kd T + kp T² / 2`.
    """
    spring, damper = gains.output_kp * tick**2 / 2, gains.output_kd * tick
    growth = np.abs(np.roots([1, damper + spring - 2, 1 - damper + spring])).max()
    if growth < math.exp(-_SLOWEST_DECAY * tick):
        return ""
    return (
        f"output_kp {gains.output_kp:g} and output_kd {gains.output_kd:g} cannot hold the legs to "
        f"the gait at {1 / tick:.0f} Hz: an error {'grows' if growth > 1 + 1e-6 else 'lingers'}. "
        f"The defaults, {Gains.output_kp:g} and {Gains.output_kd:g}, need 35 Hz or more."
    )
