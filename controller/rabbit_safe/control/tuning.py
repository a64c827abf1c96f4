"""Warning when the gains or the bundle do not suit the tick that the controller really has."""

import math
import warnings
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.control.compiled import Law
from rabbit_safe.control.gains import USUAL_HARDWARE, Gains
from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import InfeasibleError

_TIMED_TICKS = 20
_SLOWEST_DECAY = 2.0  # 1/s; an error that fades more slowly outlasts a step.
_LEAST_RATE = 0.58  # Hz for each 1/s of a critically damped PD's kd, with some to spare
_SAMPLES, _NEAR_THE_EDGE = 500, 0.3
_SPARE, _WIDEST = 1.1, 0.6  # A factor for a clock's jitter, and the widest blend that is of use


class TuningWarning(UserWarning):
    """The gains or the bundle do not suit the tick at which the controller is being run."""


class TuningCheck:
    """Times the first ticks after a reset, and judges the tuning by them.

    Attributes:
        timing: Whether it is still counting ticks.
        tick: The median of those that it last counted, in s, or zero before that.
        warnings: The last verdict. Each new text is also issued as a `TuningWarning`.
    """

    def __init__(self, bundle: Bundle, law: Law) -> None:
        self._width, self._fall = bundle.certificate.blend_width, _fastest_fall(bundle, law)
        self._defaults, self.tick = Gains().scaled(bundle), 0.0
        self.warnings: tuple[str, ...] = ()
        self.restart()

    def restart(self) -> None:
        """Time the ticks anew."""
        self.timing, self._ticks = True, tuple[float, ...]()

    def copy(self) -> "TuningCheck":
        """Return a check that goes on by itself from here."""
        return copy(self)

    def count(self, dt: float) -> bool:
        """Take in the length of one tick. Returns whether that was the last one needed."""
        if 0.0 < dt < 1.0:
            self._ticks += (dt,)
        self.timing = len(self._ticks) < _TIMED_TICKS
        if not self.timing:
            self.tick = sorted(self._ticks)[_TIMED_TICKS // 2]
        return not self.timing

    def judge(self, gains: Gains, guarded: bool) -> None:
        """Renew the verdict, if the tick is known."""
        if self.timing:
            return
        before, self.warnings = self.warnings, self.objections(gains, guarded)
        for text in self.warnings:
            if text not in before:
                warnings.warn(text, TuningWarning, stacklevel=5)

    def objections(self, gains: Gains, guarded: bool) -> tuple[str, ...]:
        """Return what does not suit the `tick`."""
        texts = self._gain_warning(gains, self.tick), guarded and self._width_warning(self.tick)
        return tuple(text for text in texts if text)

    def _width_warning(self, tick: float) -> str:
        if self._fall * tick <= self._width:
            return ""
        return (
            f"The bundle's blend_width of {self._width:g} is too narrow for {1 / tick:.0f} Hz: the "
            "margin can cross it within one tick, so the robot can leave the certified set. It "
            f"needs {self._fall / self._width:.0f} Hz or more, or a wider blend."
        )

    def _gain_warning(self, gains: Gains, tick: float) -> str:
        growth, defaults = _growth(gains, tick), self._defaults
        if growth < math.exp(-_SLOWEST_DECAY * tick):
            return ""
        fate = "grows" if growth > 1 + 1e-6 else "lingers"
        return (
            f"output_kp {gains.output_kp:g} and output_kd {gains.output_kd:g} cannot hold the legs "
            f"to the gait at {1 / tick:.0f} Hz: an error {fate}. The defaults, "
            f"{defaults.output_kp:.4g} and {defaults.output_kd:.3g}, need "
            f"{_LEAST_RATE * defaults.output_kd:.0f} Hz or more."
        )


def warnings_at(bundle: Bundle, rate: float) -> tuple[str, ...]:
    """Return what a controller with the default gains would warn of at so many ticks a second."""
    check = TuningCheck(bundle, Law(bundle, compiled=False))
    check.tick = 1 / rate
    return check.objections(Gains().suited(bundle), guarded=True)


def with_fitting_blend(bundle: Bundle) -> Certificate:
    """Return the certificate, with its blend widened if the margin can cross it in a usual tick.

    How fast the margin can fall depends on the robot's size and on the strength of its motors.
    """
    assert USUAL_HARDWARE.rate
    crossed = _fastest_fall(bundle, Law(bundle, compiled=False)) / USUAL_HARDWARE.rate
    needed = min(math.ceil(100 * _SPARE * crossed) / 100, _WIDEST)
    return replace(bundle.certificate, blend_width=max(bundle.certificate.blend_width, needed))


def _growth(gains: Gains, tick: float) -> float:
    """Return the factor by which an error of the legs grows in a tick, with the torque held.

    It is the larger root of `z² - (2 - kd T - kp T² / 2) z + 1 - kd T + kp T² / 2`.
    """
    spring, damper = gains.output_kp * tick**2 / 2, gains.output_kd * tick
    return float(np.abs(np.roots([1, damper + spring - 2, 1 - damper + spring])).max())


def _fastest_fall(bundle: Bundle, law: Law) -> float:
    """Return how fast a feasible input lowers the margin near the edge, in 1/s, on samples."""
    fastest = 0.0
    for q, dq in zip(*bundle.lift(_near_the_edge(bundle)), strict=True):
        state = law.observe(q, dq, left=True)
        drift, gain = law.margin_rate(state.numbers)
        fastest = max(fastest, -drift - gain * state.lower, -drift - gain * state.upper)
    return fastest


@lru_cache(maxsize=4)
def _near_the_edge(bundle: Bundle) -> Array:
    with suppress(InfeasibleError):
        states = sample_set(bundle, _SAMPLES, np.random.default_rng(0))
        return states[bundle.margin(states) < _NEAR_THE_EDGE]
    return np.empty((0, 4))
