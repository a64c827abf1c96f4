"""`StateMachine`: the phases of `phases` on their own, for a program with its own loop."""

from collections.abc import Sequence
from enum import Enum
from functools import partial
from math import isnan
from typing import Any

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import falls, wording
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.modes import STANDING, STARTING, STOPPED, STOPPING
from rabbit_safe.control.reasons import Progress, Reason
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.standing import phases
from rabbit_safe.control.standing.law import plans_of
from rabbit_safe.control.standing.phases import Machine, Step
from rabbit_safe.control.state import State
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.model.planar import skeleton
from rabbit_safe.tracing.calls import on_records
from rabbit_safe.tracing.records import evaluate


class Phase(Enum):
    """Each phase, with the mode and the reason that it reports. `WALK` has the regulator's."""

    STAND = STANDING, ""
    READY = STARTING, Progress.READYING.text
    PUSH_OFF = STARTING, Progress.PUSHING_OFF.text
    WALK = "", ""
    SLOW = STOPPING, Progress.SLOWING.text
    LAST_STEP = STOPPING, Progress.LAST_STEP.text
    CATCH = STOPPING, Progress.CATCHING.text
    FALLEN = STOPPED, Reason.LOST_FOOTING.text


class StateMachine:
    """Follows the wish to walk or stand, for a bundle that has plans. `Controller` needs none.

    Attributes:
        phase, mode, reason: What it is doing.
        regulated: Whether the regulator drives this phase.
        left: Whether the left foot is in front or, in a step, in stance.
        zero_lean: The pitch of the standing pose, in rad.
        slowing: The reference for the regulator in `SLOW`.
        cut_to: The lean that stands in for a request beyond the standing range, else None.
    """

    phase: Phase
    regulated: bool
    _machine: Machine

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._reasons = bundle, wording.reasons(bundle)
        self._advance = on_records(partial(_advance, bundle), Machine(), Estimate(), State(), 1)
        shapes = Settings(), Machine(), Estimate(), 0.0, 0.0
        self._drive = on_records(partial(phases.drive, bundle), *shapes)
        self.left, self.zero_lean = True, plans_of(bundle).pitch
        self._estimate, self._dt, self._landing, self._down = Estimate(), 0.0, False, False
        self._enter(Machine())

    def begin(self, q: list[float], dq: list[float], standing: bool) -> None:
        """Take up a robot in a new state: one that stands is held, and any other is walking."""
        if standing:
            self.left = bool(skeleton(self._bundle.robot, q).swing_foot[0] < 0)
            self._estimate, self._dt = Estimate(q, dq, self.left), 0.0
        self._enter(
            evaluate(phases.begin, self._bundle, self._estimate, 1) if standing else Machine()
        )

    def update(
        self,
        walk: bool,
        state: State,
        stance: Any,
        dq: list[float],
        contacts: Sequence[bool] | None,
    ) -> None:
        """Make the transition that this sample calls for, if any.

        `stance` has the angles `q`, the time `dt` since the last ones, and whether the `left` leg
        is in stance. The last step ends when that changes, or by the landing foot's switch.
        """
        if self.phase is Phase.FALLEN:
            return
        closed = contacts is not None and bool(contacts[self.left])
        landed = self.phase is Phase.LAST_STEP and (
            self._down or stance.left != self.left or (closed and self._landing)
        )
        self.left = stance.left if self.regulated else self.left != landed
        self._estimate, self._dt = Estimate(stance.q, dq, self.left, landed), stance.dt
        machine, self.slowing, support, progress, fall = self._advance(
            self._machine, self._estimate, state, walk
        )
        self._landing, self._down = support.landing, support.overdue
        self._enter(machine, progress, fallen=fall and not self.regulated)

    def torque(self, lean: float, gains: Gains) -> list[float]:
        """Return the torques, in `JOINTS` order, of a phase that the regulator does not drive."""
        settings = Settings(last_step_kp=gains.output_kp, last_step_kd=gains.output_kd)
        self._machine, torque = self._drive(settings, self._machine, self._estimate, lean, self._dt)
        self.cut_to = None if isnan(self._machine.cut_to) else self._machine.cut_to
        return torque

    def _enter(self, machine: Machine, progress: float = 0.0, fallen: bool = False) -> None:
        self._machine, self.cut_to = machine, None
        self.phase = Phase.FALLEN if fallen else Phase[Step(int(machine.phase)).name]
        self.mode, self.reason = self.phase.value
        if progress and not fallen:
            self.reason = self._reasons[progress, Reason.NONE]
        self.regulated = self.phase in (Phase.WALK, Phase.SLOW)


def _advance(bundle: Bundle, last: Machine, estimate: Estimate, state: State, walk: Any) -> Any:
    machine = phases.advance(bundle, last, estimate, state, walk)
    slowing, support = (stage(bundle, machine, state) for stage in (phases.slowing, phases.support))
    fall = falls.standing_verdict(bundle, state, estimate.q[0])
    return machine, slowing, support, phases.describe(machine)[1], fall
