"""What the robot's feet are doing: whether it walks, stands or hangs.

Foot switches say so directly. Without them, hanging in the standing pose looks like standing until
there is torque. Then free legs give way until they carry only themselves, and the torques that
remain show how much of the weight is on the feet.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import shared_loads
from rabbit_safe.control.controller import Command, Controller
from rabbit_safe.control.modes import STANDING, STOPPED
from rabbit_safe.control.standing import NEITHER, WALKING, Posture
from rabbit_safe.driver import Sample
from rabbit_safe.model.robot import SWAP_LEGS

FEET = ("left_foot", "right_foot")
"""The names in a message on `foot_contacts`."""

WEIGHING_TIME = 0.6
"""Seconds of standing after which the torques have settled enough to be judged."""

STEADY_TIME = 0.5
"""Seconds of rest in a standing pose that tell it from the turning point of a swing."""

LEAST_LOAD = 1 / 3
"""A robot hangs if its feet cannot be bearing this share of its weight."""

HANGING = "the robot hangs, with too little weight on its feet (lower it until its knees bend)"

_TAKING_OVER = 0.2  # s from enabling until the legs bear the robot
_SMOOTHING = 0.1  # s; the time constant of the torques' mean
_TORQUE_DOUBT = 0.03  # Of a joint's limit, on top of its static friction
_WOBBLE = 1.0  # rad/s; with both feet down, a walk is much faster than this.
_STILL = [0.0] * 5
_BOTH = list(FEET)
_SIDES = {name: side for side, name in enumerate(FEET)}


class Footing:
    """Judges the samples and the switches. `now` is a steady clock.

    Args:
        timeout: Seconds for which a switch's reading counts.
        threshold: The effort above which a foot is loaded.

    Attributes:
        weighing: Whether a robot that was enabled standing has yet to show that it does not hang.
        held: Whether its torque is still rising, so that a harness or hands must be bearing it.
        first_stand: Whether it was enabled standing, and has not walked since.
        stood: For how many seconds it has stood.
    """

    def __init__(self, controller: Controller, timeout: float, threshold: float = 0.0) -> None:
        self._controller, self._timeout, self._threshold = controller, timeout, threshold
        self._loaded, self._heard = [False, False], [-math.inf] * 2
        self._standing_since = math.inf
        self.begin(weigh=False)

    def begin(self, weigh: bool) -> None:
        """Take over a robot that has just been enabled."""
        self.weighing = self.held = self.first_stand = weigh
        self._means, self.stood = [0.0] * 9, 0.0

    def read(self, message: Any, now: float) -> bool:
        """Take a `JointState` of one switch or both. Returns whether there was any in it."""
        names, efforts, heard = message.name, message.effort, False
        if names == _BOTH and len(efforts) == 2:  # As it usually comes, which is quicker read so
            left, right = efforts
            if math.isfinite(left + right):
                self._loaded = [left > self._threshold, right > self._threshold]
                self._heard = [now, now]
                return True
        for name, effort in zip(names, efforts, strict=False):
            if name in _SIDES and -math.inf < effort < math.inf:
                side, heard = _SIDES[name], True
                self._loaded[side], self._heard[side] = effort > self._threshold, now
        return heard

    @property
    def stand(self) -> tuple[list[float], list[float]]:
        """The mean angles and the mean torques of a robot that has stood for a while."""
        return self._means[:5], self._means[5:]

    def contacts(self, now: float) -> list[bool] | None:
        """Return whether the left and the right foot are loaded, if both switches are fresh."""
        left, right = self._heard
        return self._loaded if now <= (left if left < right else right) + self._timeout else None

    def posture(self, sample: Sample, command: Command, now: float) -> Posture:
        """Return whether a robot that is not enabled walks or stands, or why it does neither."""
        judge, contacts = self._controller.posture, self.contacts(now)
        if contacts and not any(contacts):
            return Posture(NEITHER, "the robot hangs: neither foot's switch is closed")
        kind, reason = judge(sample.q, sample.dq, contacts)
        if kind == NEITHER:
            return Posture(kind, f"the robot is at rest, and cannot stand as it is: {reason}")
        slow = kind == WALKING and command.margin < 0.0 and max(map(abs, sample.dq)) < _WOBBLE
        if slow and judge(sample.q, _STILL).kind == STANDING:
            return Posture(NEITHER, "the robot is on both feet, but not at rest; hold it still")
        if kind == WALKING and command.mode == STOPPED:
            return Posture(NEITHER, f"the robot cannot walk from this state: {command.reason}")
        return Posture(kind)

    def keeps_standing(self, sample: Sample, command: Command, now: float) -> bool:
        """Take each sample of a robot that is not enabled. Returns whether it has stood a while."""
        stands = self.posture(sample, command, now).kind == STANDING
        self._standing_since = min(self._standing_since, sample.time) if stands else math.inf
        return sample.time - self._standing_since >= STEADY_TIME

    def weigh(self, sample: Sample, torque: Sequence[float], step: float, now: float) -> bool:
        """Take a tick of standing. Returns whether it ends the weighing with a robot that hangs."""
        share = step / (step + _SMOOTHING) if self.stood else 1.0
        self.held = self.held and self.stood < _TAKING_OVER
        pairs = zip(self._means, (*sample.q, *torque), strict=True)
        self._means = [mean + share * (value - mean) for mean, value in pairs]
        self.stood += step
        if not self.weighing or self.stood < WEIGHING_TIME:
            return False
        self.weighing = False
        return self.hangs(sample, now)

    def hangs(self, sample: Sample, now: float) -> bool:
        """Return whether a robot in the mode `standing` is known to hang."""
        if contacts := self.contacts(now):
            return not any(contacts)
        settled = self.stood >= WEIGHING_TIME
        return settled and most_load(self._controller.bundle, sample.q, self.stand[1]) < LEAST_LOAD

    def leave_stand(self) -> None:
        """Note a tick in another mode, whose torques say nothing of the next stand."""
        self.stood = 0.0
        self.first_stand = self.held = False


def most_load(bundle: Bundle, q: Sequence[float], torque: Sequence[float]) -> float:
    """Return the largest share of the weight that the feet can be bearing, for a robot at rest.

    Each leg's two torques give the force on its foot. Friction in the joints, or a straight knee,
    could hide any load, and the result is then large.
    """
    robot, force = bundle.robot, 0.0
    doubt = _TORQUE_DOUBT * bundle.limits.torque[:2] + [d.static_friction for d in robot.drives[:2]]
    for angles, held in (([q[k] for k in SWAP_LEGS], torque[:2]), (q, torque[2:])):
        free, pushed, lifted = (
            np.array(shared_loads(robot, angles, _STILL, _STILL, foot)[3:5])
            for foot in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
        )
        levers = np.column_stack([pushed - free, lifted - free])
        if abs(np.linalg.det(levers)) < 1e-9:
            return math.inf
        upward = np.linalg.inv(levers)[1]
        force += upward @ (held - free) + abs(upward) @ doubt
    return float(force) / robot.weight
