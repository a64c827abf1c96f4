"""The state machine that takes the robot from standing to walking and back.

    STAND <-> READY -> PUSH_OFF -> WALK <-> SLOW -> LAST_STEP -> CATCH -> STAND

A push-off that is called off in time goes straight to `CATCH`. Later, and in the last step and the
catch, a change of mind waits for the motion's end. The regulator drives `WALK` and `SLOW`, so the
proof covers those two. The others are only tested.
"""

from enum import Enum
from math import isnan

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.gains import Gains
from rabbit_safe.control.modes import STANDING, STARTING, STOPPED, STOPPING
from rabbit_safe.control.stance import Contacts, StanceTracker
from rabbit_safe.control.standing.motions import LastStep, PushOff, Sample, Stand, clip
from rabbit_safe.control.standing.posture import left_in_front
from rabbit_safe.control.state import OFF_MANIFOLD, State
from rabbit_safe.model.robot import SWAP_LEGS

_LEAN, _LEAN_RATE = 0.1, 0.5  # rad and rad/s; a last step may begin this far from zero lean.
_RIGHTING, _RIGHTING_GAIN = 0.7, 4.0  # rad/s at most, and 1/s, at which the lean is brought back
_TRIM = 0.05  # rad of lean that bring a robot nearer to the speed of its last step
_CALL_OFF = 0.1  # Leg lengths; a start can be called off with the capture point so far back.
_WIDTH_ROOM = 0.01  # Leg lengths past the table of starts
_TOPPLED = 0.25  # Leg lengths from one foot's level to the other's
_LOST = 0.3  # rad of pitch past its limit
_LONGEST_TICK = 0.05  # s; a clock that leaps does not make a motion leap.
_TOO_SLOW, _TOO_FAST = "too slow", "too fast"


class Phase(Enum):
    """Each phase, with the mode and the reason that it reports. `WALK` has the regulator's."""

    STAND = STANDING, ""
    READY = STARTING, "coming to the pose that it starts from"
    PUSH_OFF = STARTING, "pushing off"
    WALK = "", ""
    SLOW = STOPPING, "walking on until it can take a last step"
    LAST_STEP = STOPPING, "taking the last step"
    CATCH = STOPPING, "coming to rest on both feet"
    FALLEN = STOPPED, "falling: the robot has lost its footing"


class StateMachine:
    """Follows the wish to walk or stand, for a bundle that has plans.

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
    cut_to: float | None
    _aim: float
    _sample: Sample
    _stand: Stand
    _push_off: PushOff
    _last_step: LastStep

    def __init__(self, bundle: Bundle) -> None:
        from rabbit_safe.control.standing.law import StandingLaw  # As in `Regulator`: not before.

        assert bundle.plans is not None
        self._bundle, self._plans, self._law = bundle, bundle.plans, StandingLaw(bundle)
        self._leg = bundle.robot.leg
        self._leans = bundle.plans.lean_range.tolist()
        self._brake, self._spur = (clip(end / 2, -_TRIM, _TRIM) for end in bundle.lean_range)
        self.left, self.zero_lean = True, bundle.plans.pitch
        self._enter(Phase.WALK)

    def begin(self, q: list[float], dq: list[float], standing: bool) -> None:
        """Take up a robot in a new state: one that stands is held, and any other is walking."""
        if standing:
            self.left = left_in_front(self._bundle, q)
            self._stand = Stand(self._plans, self._law, self._observe(q, dq, 0.0), rise=True)
            self._enter(Phase.STAND)
        else:
            self._enter(Phase.WALK)

    def update(
        self, walk: bool, state: State, stance: StanceTracker, dq: list[float], contacts: Contacts
    ) -> None:
        """Make the transition that this sample calls for, if any. `dq` is as it was measured."""
        if self.regulated:
            self.left = stance.left
        sample = self._observe(stance.q, dq, min(stance.dt, _LONGEST_TICK))
        switch = contacts is not None and bool(contacts[1 if self.left else 0])
        match self.phase:
            case _ if not self.regulated and self._toppled(sample):
                self._enter(Phase.FALLEN)
            case Phase.STAND | Phase.READY if not walk:
                self._enter(Phase.STAND)
            case Phase.STAND | Phase.READY if refusal := self._refusal(sample):
                self._enter(Phase.STAND)
                self.reason = refusal
            case Phase.STAND:
                self._enter(Phase.READY)
            case Phase.READY if self._stand.ready:
                self._push_off = PushOff(self._plans, self._law, sample)
                self._enter(Phase.PUSH_OFF)
            case Phase.PUSH_OFF if self._push_off.done:
                self._enter(Phase.WALK if walk else Phase.SLOW)
            case Phase.PUSH_OFF if not walk and sample.capture_point < -_CALL_OFF * self._leg:
                self._catch(sample)
            case Phase.WALK if not walk:
                self._enter(Phase.SLOW)
            case Phase.SLOW if walk:
                self._enter(Phase.WALK)
            case Phase.SLOW:
                self._seek_last_step(state)
            case Phase.LAST_STEP if self._last_step.landed(sample, switch):
                self.left = not self.left
                self._catch(self._observe(stance.q, dq, sample.dt))
            case Phase.CATCH if self._stand.at_rest:
                self._enter(Phase.STAND)
        if self.phase is Phase.SLOW:
            # The governor would drop the rate of a reference that is beyond its range.
            lean = clip(state.alpha, *self._bundle.lean_range)
            rate = _RIGHTING_GAIN * (self._aim - state.alpha)
            self.slowing = lean, clip(rate, -_RIGHTING, _RIGHTING), 0.0

    def torque(self, lean: float, gains: Gains) -> list[float]:
        """Return the torques, in `JOINTS` order, of a phase that the regulator does not drive."""
        match self.phase:
            case Phase.PUSH_OFF:
                torque = self._push_off.torque(self._sample)
            case Phase.LAST_STEP:
                torque = self._last_step.torque(self._sample, gains)
            case Phase.STAND if not isnan(lean):
                allowed = clip(lean, *self._leans)
                self.cut_to = None if allowed == lean else allowed
                torque = self._stand.torque(self._sample, allowed)
            case _:
                self.cut_to = None
                torque = self._stand.torque(self._sample, 0.0)
        return torque if self.left else [*torque[2:], *torque[:2]]

    def _enter(self, phase: Phase) -> None:
        self.phase, (self.mode, self.reason) = phase, phase.value
        self.regulated = phase in (Phase.WALK, Phase.SLOW)
        self._before_branch, self._aim = False, 0.0
        self.cut_to = None

    def _observe(self, q: list[float], dq: list[float], dt: float) -> Sample:
        if not self.left:
            q, dq = ([values[k] for k in SWAP_LEGS] for values in (q, dq))
        self._sample = Sample(q, dq, dt, *self._law.footing([*q, *dq]))
        return self._sample

    def _catch(self, sample: Sample) -> None:
        self._stand = Stand(self._plans, self._law, sample, rise=False)
        self._enter(Phase.CATCH)

    def _refusal(self, sample: Sample) -> str:
        """Return why there is no start from where the feet are, or nothing if there is one."""
        (low, high), room = self._plans.widths[[0, -1]], _WIDTH_ROOM * self._leg
        if low - room <= -sample.foot_x <= high + room:
            return ""
        return f"cannot start unless the feet are {low:.2f} to {high:.2f} m apart"

    def _seek_last_step(self, state: State) -> None:
        """Once in each step, where the last step leaves the gait, take it or say why not."""
        before = state.theta < self._plans.last_phases[0]
        arrived, self._before_branch = self._before_branch and not before, before
        if arrived and (obstacle := self._obstacle(state)):
            self.reason = f"{Phase.SLOW.value[1]}: {obstacle}"
            self._aim = {_TOO_FAST: self._brake, _TOO_SLOW: self._spur}.get(obstacle, 0.0)
        elif arrived:
            self._last_step = LastStep(self._plans, self._law)
            self._enter(Phase.LAST_STEP)

    def _obstacle(self, state: State) -> str:
        """Return why the last step cannot begin at this state, or nothing if it can."""
        slowest, fastest = self._plans.last_momenta
        if not slowest <= state.momentum <= fastest:
            return _TOO_SLOW if state.momentum < slowest else _TOO_FAST
        if abs(state.alpha) > _LEAN or abs(state.dalpha) > _LEAN_RATE:
            return "the torso is not yet back at zero lean"
        return "the legs are off the manifold" if state.error > OFF_MANIFOLD else ""

    def _toppled(self, sample: Sample) -> bool:
        low, high = self._bundle.limits.pitch
        if not low - _LOST < sample.q[0] < high + _LOST:
            return True
        return abs(sample.foot_z) > _TOPPLED * self._leg
