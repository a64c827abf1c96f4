"""Screening a robot's samples for faults: when to stop it, what to warn of, and what to blame."""

from collections.abc import Sequence

from rabbit_safe.control.controller import Controller
from rabbit_safe.driver import Sample
from rabbit_safe.driver.agreement import NO_MOTION, UNSURE, Agreement, Effort
from rabbit_safe.estimation.sensors import LONGEST_GLITCH
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.runtime.health import Health
from rabbit_safe.runtime.level import Level

LONGEST_REST = 0.2
"""A robot that should be walking, and keeps one pose for this many seconds, is not being driven."""

MOST_CLIPPED = 1 / 8
"""The share of a walk for which some motor may be at its limit, without a warning."""

CLIPPED = "the motors are at their limits"

_SHORTEST_WALK = 3.0  # s; a few steps, of which the first may be hard


class Screening:
    """Takes each new sample after the controller has. `now` is a steady clock.

    Args:
        names: What to call the five sensors.

    Attributes:
        check_level: Whether the floor is taken to be level.
        clipping: The warning that motors have been at their limits for long, or nothing.
    """

    def __init__(self, controller: Controller, names: Sequence[str], health: Health) -> None:
        self._controller, self._health = controller, health
        self._glitch_age = controller.gauges.glitch_age
        self.agreement = Agreement(controller.bundle, names, controller.law.compiled)
        self.level = Level(controller.bundle, names, controller.hardware.pitch_offset)
        self.check_level, self.clipping = True, ""

    def check(
        self, sample: Sample, estimated: Sequence[int], effort: Effort | None, now: float
    ) -> str:
        """Count a reading that the tick has just set aside, and return any lasting fault."""
        controller = self._controller
        if age := self._glitch_age[0]:
            self._health.mend(controller.glitch, now)
            if age <= LONGEST_GLITCH:
                effort = None  # A reading that has just jumped says nothing of the motors.
        fault = self.agreement.check(sample, estimated, effort)
        if age and controller.glitch_lasts and not fault:
            return self.explain(f"{controller.glitch}, and stayed there")
        if effort and self.agreement.rest > LONGEST_REST and not effort.either_foot:
            return NO_MOTION
        if fault and fault.endswith(UNSURE) and (tilt := self.level.suspicion()):
            return fault.removesuffix(UNSURE) + tilt
        return fault

    def land(self, sample: Sample, left: bool, now: float) -> None:
        """Take the sample at which a foot has landed, and warn of what the walk has shown."""
        if self.check_level:
            self.level.land(sample.q, left)
            if self.level.finding:
                self._health.warn("level", f"At its landings, {self.level.finding}.", now)
        walked, (*motors, share) = self.agreement.clipping()
        self.clipping = ""
        if walked > _SHORTEST_WALK and share > MOST_CLIPPED:
            most, name = max(zip(motors, JOINTS[1:], strict=True))
            self.clipping = f"{CLIPPED} for {share:.0%} of the walk, and {name} for {most:.0%}"
            advice = "ask for less, give a hardware_file, or run the dry run and the torque check"
            self._health.warn("clipping", f"Little torque is left: {self.clipping}; {advice}.", now)

    def explain(self, reason: str) -> str:
        """Return the reason for a stop, and what is suspected of causing it."""
        suspicion = self.agreement.suspicion() or self.level.suspicion()
        return f"{reason}; {suspicion}" if suspicion else reason
