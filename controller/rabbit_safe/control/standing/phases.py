"""The phases that take the robot from standing to walking and back.

    STAND <-> READY -> PUSH_OFF -> WALK <-> SLOW -> LAST_STEP -> CATCH -> STAND

A push-off that is called off in time goes straight to `CATCH`. Later, and in the last step and the
catch, a change of mind waits for the motion's end. The regulator drives `WALK` and `SLOW`. The
guarantee is claimed in `WALK` alone.
"""

from enum import IntEnum
from functools import partial
from math import nan
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import LATE
from rabbit_safe.bundle.size import Size
from rabbit_safe.control import modes
from rabbit_safe.control.governor import Reference
from rabbit_safe.control.reasons import Progress
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.standing import law, motions
from rabbit_safe.control.standing.law import plans_of
from rabbit_safe.control.standing.motions import Footing, PushOff, Stand
from rabbit_safe.control.state import OFF_MANIFOLD, State
from rabbit_safe.estimation.forecast import Support
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.estimation.reading import LONGEST_ADVANCE, Reading
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, is_number, no, when
from rabbit_safe.tracing.symbols import FOUR, Symbol, Vector, clip, from_stance

# Rates are Rabbit's, and are scaled to other robots.
_LEAN, _LEAN_RATE = 0.1, 0.5  # rad and rad/s; a last step may begin this far from zero lean.
_RIGHTING, _RIGHTING_GAIN = 0.7, 4.0  # rad/s at most, and 1/s, at which the lean is brought back
_TRIM = 0.05  # rad of lean that bring a robot nearer to the speed of its last step
_LAST_RESORT = 0.88  # Of the least planned momentum, for a robot that a step has not sped up
_CALL_OFF = 0.1  # Leg lengths; a start can be called off with the capture point so far back.
_WIDTH_ROOM = 0.01  # Leg lengths past the table of starts
_SLIDE = 0.025  # Leg lengths by which the feet may part or close, without a warning
_USUAL_TICK = 0.001  # s that a sample counts for while the clock stands, so that the torque rises
_OVERDUE = 1.04  # The share of the last step at which its foot is down, come what may


class Step(IntEnum):
    """The phases, as the tick numbers them."""

    WALK, SLOW, LAST_STEP, CATCH, STAND, READY, PUSH_OFF = range(7)


class Machine(NamedTuple):
    """The memory of standing, starting and stopping.

    Attributes:
        obstacle: What kept it from starting, or from taking the last step at its last chance.
        before_branch: Whether the step has yet to reach the place where the last step leaves it.
        cut_to: The lean that stands in for a request beyond the standing range, or NaN.
    """

    phase: Symbol = Step.WALK
    obstacle: Symbol = Progress.NONE
    before_branch: Symbol = 0
    cut_to: Symbol = nan
    stand: Stand = Stand()
    push_off: PushOff = PushOff()

    def within(self, *phases: Step) -> Symbol:
        """Return whether the phase is one of these."""
        return any_of([self.phase == float(phase) for phase in phases])

    @property
    def regulated(self) -> Symbol:
        """Whether the regulator drives this phase."""
        return self.within(Step.WALK, Step.SLOW)


def begin(bundle: Bundle, estimate: Estimate, rise: Symbol) -> Machine:
    """Take up a robot that stands. With `rise`, the torque rises smoothly from zero."""
    now = _footing(bundle, estimate, 0.0)
    return Machine(Step.STAND, stand=motions.begin_stand(bundle, now, rise))


def catch(bundle: Bundle, estimate: Estimate) -> Machine:
    """Take up a robot that has just landed on both feet."""
    return begin(bundle, estimate, rise=0)._replace(phase=Step.CATCH)


def advance(
    bundle: Bundle, machine: Machine, estimate: Estimate, state: State, walk: Symbol
) -> Machine:
    """Make the transition that this state and the wish to `walk` call for, if any."""
    if not bundle.plans:
        return machine
    busy = any_of(no(walk), no(machine.within(Step.WALK)))
    return when(busy, partial(_advance, bundle), machine, estimate, state, walk, otherwise=machine)


def _advance(
    bundle: Bundle, machine: Machine, estimate: Estimate, state: State, walk: Symbol
) -> Machine:
    plans, leg, now = plans_of(bundle), bundle.robot.leg, _footing(bundle, estimate, 0.0)
    (narrowest, widest), room = plans.widths[[0, -1]].tolist(), _WIDTH_ROOM * leg
    can_start = all_of(narrowest - room <= -now.foot_x, -now.foot_x <= widest + room)
    before = state.theta < plans.last_phases[0]
    obstacle, at_branch = (
        _obstacle(bundle, machine, state),
        all_of(machine.before_branch, no(before)),
    )

    def enter(phase: Symbol, obstacle: Symbol = Progress.NONE) -> Machine:
        return Machine(phase, obstacle, stand=machine.stand, push_off=machine.push_off)

    def at(*phases: Step, given: Symbol = 1) -> Symbol:
        return all_of(machine.within(*phases), given)

    rested = machine.stand.rested_width
    slid = all_of(rested > 0, ca.fabs(machine.stand.width - rested) > _SLIDE * leg)
    warning = choose(slid, Progress.SLIDING, Progress.NONE)
    catch = enter(Step.CATCH)._replace(stand=motions.begin_stand(bundle, now, rise=0))
    start = enter(Step.PUSH_OFF)._replace(push_off=PushOff(-now.foot_x))
    called_off = all_of(no(walk), now.capture_point < -_CALL_OFF * leg)
    slowing = machine._replace(
        obstacle=choose(at_branch, obstacle, machine.obstacle), before_branch=before
    )
    transitions = [
        (at(Step.STAND, Step.READY, given=no(walk)), enter(Step.STAND, warning)),
        (at(Step.STAND, Step.READY, given=no(can_start)), enter(Step.STAND, Progress.NO_START)),
        (at(Step.STAND), enter(Step.READY)),
        (at(Step.READY, given=machine.stand.ready), start),
        (at(Step.PUSH_OFF, given=machine.push_off.done), enter(choose(walk, Step.WALK, Step.SLOW))),
        (at(Step.PUSH_OFF, given=called_off), catch),
        (at(Step.WALK), enter(Step.SLOW)),
        (at(Step.SLOW, given=walk), enter(Step.WALK)),
        (at(Step.SLOW, given=all_of(at_branch, no(obstacle))), enter(Step.LAST_STEP)),
        (at(Step.SLOW), slowing),
        (at(Step.LAST_STEP, given=estimate.landed), catch),
        (at(Step.CATCH, given=machine.stand.at_rest), enter(Step.STAND)),
    ]
    return first_of(transitions, machine)


def slowing(bundle: Bundle, machine: Machine, state: State) -> Reference:
    """Return the reference of `SLOW`: towards zero lean, or a little past it to trim the speed."""
    brake, spur = (min(max(end / 2, -_TRIM), _TRIM) for end in bundle.lean_range)
    trims = [(Progress.TOO_FAST, brake), (Progress.TOO_SLOW, spur)]
    aim = first_of([(machine.obstacle == float(cause), trim) for cause, trim in trims], 0.0)
    rate = clip(_RIGHTING_GAIN * (aim - state.alpha), -_RIGHTING, _RIGHTING) / Size.of(bundle).time
    # The governor would drop the rate of a reference that is beyond its range.
    return Reference(clip(state.alpha, *bundle.lean_range), rate)


def drive(
    bundle: Bundle, gains: Settings, machine: Machine, estimate: Estimate, lean: Symbol, dt: Symbol
) -> tuple[Machine, Vector]:
    """Return the next memory, and the torques of a phase that the regulator does not drive."""
    if not bundle.plans:
        return machine, FOUR
    arguments = gains, machine, estimate, lean, dt
    return when(
        no(machine.regulated), partial(_drive, bundle), *arguments, otherwise=(machine, FOUR)
    )


def _drive(
    bundle: Bundle, gains: Settings, machine: Machine, estimate: Estimate, lean: Symbol, dt: Symbol
) -> tuple[Machine, Vector]:
    now = _footing(bundle, estimate, ca.fmin(dt, LONGEST_ADVANCE))
    lean = choose(all_of(machine.within(Step.STAND), is_number(lean)), lean, 0.0)
    allowed = clip(lean, *plans_of(bundle).lean_range.tolist())
    stand, holding = motions.stand(bundle, machine.stand, now, allowed)
    push_off, pushing = motions.push_off(bundle, machine.push_off, now)
    stepping = law.last_step(bundle, now.q, now.dq, gains.last_step_kp, gains.last_step_kd)
    later, torque = first_of(
        [
            (machine.within(Step.PUSH_OFF), (machine._replace(push_off=push_off), pushing)),
            (machine.within(Step.LAST_STEP), (machine, stepping)),
        ],
        (machine._replace(stand=stand, cut_to=choose(allowed == lean, nan, allowed)), holding),
    )
    return later, from_stance(torque, estimate.left)


def tick_length(now: Reading) -> Symbol:
    """Return the `dt` for `drive`."""
    return choose(now.clock_stands, _USUAL_TICK, now.dt)


def support(bundle: Bundle, machine: Machine, state: State) -> Support:
    """Return what the estimator should expect of the swing foot in the next tick."""
    first, last = bundle.theta_range
    walking = Support(landing=state.sigma > first + LATE * (last - first))
    if not bundle.plans:
        return walking
    first, last = bundle.plans.last_phases.tolist()
    share = (state.theta - first) / (last - first)
    stepping = Support(landing=share > LATE, overdue=share >= _OVERDUE)
    cases = [(machine.regulated, walking), (machine.within(Step.LAST_STEP), stepping)]
    return first_of(cases, Support(standing=1))


def describe(machine: Machine) -> tuple[Symbol, Symbol]:
    """Return the index into `MODES` and the `Progress` of a phase other than `WALK`."""
    phases = {
        Step.STAND: (modes.STANDING, Progress.NONE),
        Step.READY: (modes.STARTING, Progress.READYING),
        Step.PUSH_OFF: (modes.STARTING, Progress.PUSHING_OFF),
        Step.SLOW: (modes.STOPPING, Progress.SLOWING),
        Step.LAST_STEP: (modes.STOPPING, Progress.LAST_STEP),
        Step.CATCH: (modes.STOPPING, Progress.CATCHING),
    }
    cases = [(machine.within(p), (modes.MODES.index(m), text)) for p, (m, text) in phases.items()]
    mode, progress = first_of(cases, (0, Progress.NONE))
    return mode, choose(machine.obstacle, machine.obstacle, progress)


def _footing(bundle: Bundle, estimate: Estimate, dt: Symbol) -> Footing:
    q, dq = from_stance(estimate.q, estimate.left), from_stance(estimate.dq, estimate.left)
    return Footing(q, dq, dt, *law.footing(bundle, q, dq))


def _obstacle(bundle: Bundle, machine: Machine, state: State) -> Symbol:
    """Return why the last step cannot begin at this state, or `Progress.NONE` if it can."""
    slowest, fastest = plans_of(bundle).last_momenta.tolist()
    slowest *= choose(machine.obstacle == float(Progress.TOO_SLOW), _LAST_RESORT, 1.0)
    turning = ca.fabs(state.dalpha) > _LEAN_RATE / Size.of(bundle).time
    causes = [
        (state.momentum < slowest, Progress.TOO_SLOW),
        (state.momentum > fastest, Progress.TOO_FAST),
        (any_of(ca.fabs(state.alpha) > _LEAN, turning), Progress.LEANING),
        (state.error > OFF_MANIFOLD, Progress.OFF_MANIFOLD),
    ]
    return first_of(causes, Progress.NONE)
