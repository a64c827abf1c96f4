"""The three motions that are not a walk. Each turns samples into torques, in stance order."""

from bisect import bisect_right
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rabbit_safe.bundle.plans import Plans
from rabbit_safe.control.gains import Gains
from rabbit_safe.model.planar import phase

if TYPE_CHECKING:
    from rabbit_safe.control.standing.law import StandingLaw

_RISE = 0.15  # s over which the torque rises at enabling
_LEAN_RATE = 0.8  # rad/s; turning a heavy torso back from a faster swing lifts a foot.
_WIDTH_TIME, _RATE_TIME = 0.3, 0.03  # s; the filters on the measured width and rates
_CALM, _CALM_TIME = 0.05, 0.15  # At rest: no rate above so many rad/s, for so many s
_READY_ANGLE, _READY_RATE = 0.04, 0.25  # rad and rad/s from the pose at which a start begins
_PACED_ROWS = 4
_PACE_TIME, _PACES = 0.03, (0.6, 1.5)  # s in which a start meets the phase, at such paces
_LANDING_WINDOW = 0.75, 1.04  # Shares of the last step
_STRUCK = 0.8  # rad/s of error in the legs' rates, which only an impact causes


class Sample(NamedTuple):
    """Angles and rates in stance order, the time since the last sample, and `law.footing`."""

    q: list[float]
    dq: list[float]
    dt: float
    foot_x: float
    foot_z: float
    capture_point: float


class Stand:
    """A joint PD on both feet. Its target eases from where the robot is to the standing pose.

    Args:
        rise: Raise the torque smoothly from zero.
    """

    def __init__(self, plans: Plans, law: "StandingLaw", sample: Sample, rise: bool) -> None:
        self._law, self._age = law, 0.0 if rise else _RISE
        leans, self._widths = plans.lean_range.tolist(), plans.widths[[0, -1]].tolist()
        self._target, self._rates = [*sample.q, *[0.0] * 5], sample.dq
        self._lean, self._width = clip(sample.q[0] - plans.pitch, *leans), -sample.foot_x
        self._calm_for, self.ready = 0.0, False

    @property
    def at_rest(self) -> bool:
        """Whether the robot and the target have both come to rest."""
        return self._calm_for >= _CALM_TIME

    def torque(self, sample: Sample, lean: float) -> list[float]:
        """Return the torques on the way to this lean.

        Afterwards `ready` says whether the robot is near enough to that pose to start from it.
        """
        dt = sample.dt
        self._age += dt
        self._lean += clip(lean - self._lean, -_LEAN_RATE * dt, _LEAN_RATE * dt)
        self._width += (-sample.foot_x - self._width) * dt / (dt + _WIDTH_TIME)
        eased = self._law.ease([*self._target, self._lean, clip(self._width, *self._widths), dt])
        self._target, to_go = eased[:10], eased[-1] + abs(lean - self._lean)

        share = dt / (dt + _RATE_TIME)
        self._rates = [a + share * (b - a) for a, b in zip(self._rates, sample.dq, strict=True)]
        fastest = max(map(abs, self._rates + self._target[5:]))
        self._calm_for = self._calm_for + dt if fastest < _CALM else 0.0
        self.ready = self._age > 2 * _RISE and to_go < _READY_ANGLE and fastest < _READY_RATE

        risen = min(self._age / _RISE, 1.0)
        torque = self._law.track([*sample.q, *sample.dq, *eased[:-1]])
        return [risen * risen * (3 - 2 * risen) * value for value in torque]


class PushOff:
    """The planned start from the width at which the feet stand, followed by a joint PD.

    On one foot, nothing can hold the phase to its schedule. So the last rows are played faster or
    slower to meet the robot's phase, and end on the manifold. Any sooner, that would cost momentum.
    """

    def __init__(self, plans: Plans, law: "StandingLaw", sample: Sample) -> None:
        self._law, self._rows, self._age = law, plans.start(-sample.foot_x), 0.0
        self._times, ending = self._rows[:, 0].tolist(), self._rows[-_PACED_ROWS:].T
        self._schedule, self._phases = ending[0], phase(ending[1:6])

    @property
    def done(self) -> bool:
        """Whether the plan has come to its end, which is inside the certified set."""
        return self._age >= self._times[-1]

    def torque(self, sample: Sample) -> list[float]:
        """Return the planned torques, and the PD's."""
        pace = 1.0
        if self._age > self._schedule[0]:
            lead = float(np.interp(phase(sample.q), self._phases, self._schedule)) - self._age
            pace = clip(1.0 + lead / _PACE_TIME, *_PACES)
        self._age += pace * sample.dt
        after = min(bisect_right(self._times, self._age), len(self._times) - 1)
        (begin, end), (a, b) = self._times[after - 1 : after + 1], self._rows[after - 1 : after + 1]
        row = a + min((self._age - begin) / (end - begin), 1.0) * (b - a)
        row[6:11] *= pace
        return self._law.track([*sample.q, *sample.dq, *row[1:].tolist()])


class LastStep:
    """The planned last step, followed over the phase."""

    def __init__(self, plans: Plans, law: "StandingLaw") -> None:
        self._law, (first, last) = law, plans.last_phases.tolist()
        self._late, self._overdue = (first + share * (last - first) for share in _LANDING_WINDOW)

    def landed(self, sample: Sample, switch: bool) -> bool:
        """Return whether the swing foot has been struck, or should have been by now.

        Its height does not tell. A catch that began a tick too soon would answer the rates from
        before the impact, and pull the foot off the ground.
        """
        theta = phase(sample.q)
        if not self._late < theta < self._overdue:
            return theta >= self._overdue
        return switch or self._law.last_step([*sample.q, *sample.dq, 0.0, 0.0])[-1] > _STRUCK

    def torque(self, sample: Sample, gains: Gains) -> list[float]:
        """Return the torques that hold the robot to the curves."""
        return self._law.last_step([*sample.q, *sample.dq, gains.output_kp, gains.output_kd])[:-1]


def clip(value: float, low: float, high: float) -> float:
    """Return the nearest number from `low` to `high`."""
    return low if value < low else high if value > high else value
