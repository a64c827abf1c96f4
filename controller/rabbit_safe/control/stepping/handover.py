"""When stepping drives: it takes over for a speed or to catch a fall, and hands back when it can.

    the gait, standing, a start or a stop -> stepping -> the gait, or standing

For a catch, it takes over from the gait only outside the certified set, so no proof is touched.
Each change takes effect in the next tick, so that one stage drives in any tick.
"""

from functools import partial
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.plans import capture_point, pendulum_time
from rabbit_safe.control.memory import Memory
from rabbit_safe.control.reasons import Progress, Reason
from rabbit_safe.control.settings import Request, Settings
from rabbit_safe.control.standing import phases
from rabbit_safe.control.standing.phases import Machine, Step
from rabbit_safe.control.state import State
from rabbit_safe.control.stepping import stepper
from rabbit_safe.control.stepping.body import Body, body_of
from rabbit_safe.control.stepping.stepper import Stepper
from rabbit_safe.control.stepping.turn import Turn, can_step, may_catch
from rabbit_safe.control.stepping.wishes import STEP_TIME, Wish, wish_of
from rabbit_safe.estimation.forecast import Support
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no, when
from rabbit_safe.tracing.symbols import Symbol, clip

_EARLY = 0.55  # Only a catch changes the driver past this share of a step, with a landing near.

# Leaving the gait
_LANDING = 0.75, 1.3  # The shares of the step between which its own landing is waited for
_OUT_TIME = 0.0069  # s outside the set, so that no one sample sets off a catch
_DEPTH = 0.83  # A margin that is less far below zero counts for that share of the time.
_SETTLE = 0.097  # The time after a landing in which the margin means little
_LOST = 0.21  # rad from the manifold
_OVERRUN = 0.18  # rad of phase past either end of the step

# Returning to it
_BACK_MARGIN = 0.2
_BACK_ERROR = 0.33  # rad from the manifold
_BACK_LEAN = 0.33  # rad
_BACK_AGE = 0.34  # The time into the step, by which the landing is over
_BACK_TIME = 0.7  # The time that must be left of it
_GRACE = 0.88  # The time in which that error is no longer excused

# Standing
_TOPPLES = 0.02  # How far past a foot the capture point must be, for a catch
_DOWN = 0.01  # A foot that is no higher is on the ground.
_NARROWEST = 0.8  # The share of the plans' narrowest stand, down to which it stays standing

# What the estimator is told
_LANDS_AFTER = 0.53  # The earliest landing in a step
_LANDS_IN = 0.98  # The same, before the planned one
_LEEWAY = 1.6


class Driver(NamedTuple):
    """The parts of `Memory` that say who drives, and what the estimator should expect."""

    turn: Turn
    stepper: Stepper
    machine: Machine
    support: Support


class Situation(NamedTuple):
    """What a change is decided by."""

    estimate: Estimate
    state: State
    margin: Symbol
    stance_time: Symbol
    may_catch: Symbol


def hand_over(
    bundle: Bundle,
    settings: Settings,
    memory: Memory,
    request: Request,
    estimate: Estimate,
    state: State,
    margin: Symbol,
) -> Memory:
    """Return the memory with the driver of the next tick."""
    now = Situation(estimate, state, margin, memory.observer.stance_time, may_catch(settings))
    turn = _watch(bundle, memory.turn, now, memory.regulated, memory.reading.dt)
    last = Driver(turn, memory.stepper, memory.machine, memory.support)
    wanted = any_of(no(memory.regulated), turn.outside_for, request.own_speed)
    able = any_of(turn.active, all_of(can_step(memory.reading), no(memory.fall.confirmed)))
    later = when(all_of(wanted, able), partial(_change, bundle), last, request, now, otherwise=last)
    return memory._replace(**later._asdict())


def _watch(bundle: Bundle, turn: Turn, now: Situation, regulated: Symbol, dt: Symbol) -> Turn:
    """Count the time that the regulator's walk spends outside the set."""
    (first, last), state, unit = bundle.theta_range, now.state, pendulum_time(bundle.robot)
    strayed = any_of(
        state.error > _LOST + 2 * turn.excused,
        ca.fmax(first - state.sigma, state.sigma - last) > _OVERRUN,
    )
    depth = choose(strayed, 1.0, clip((-now.margin - bundle.misreading) / _DEPTH, 0, 1))
    outside = all_of(depth > 0, regulated, now.may_catch, now.stance_time > _SETTLE * unit)
    return turn._replace(
        outside_for=outside * (turn.outside_for + depth * dt),
        excused=turn.excused / (1 + dt / (_GRACE * unit)),
    )


def _change(bundle: Bundle, last: Driver, request: Request, now: Situation) -> Driver:
    body, wish = body_of(bundle, now.estimate), wish_of(bundle, request)
    first, end = bundle.theta_range
    done = (now.state.sigma - first) / (end - first)
    point = capture_point(bundle.robot, body.q, now.state.momentum)
    facts = last, now, body, wish, done, point
    return choose(last.turn.active, _hand_back(bundle, *facts), _take_over(bundle, *facts))


def _take_over(
    bundle: Bundle,
    last: Driver,
    now: Situation,
    body: Body,
    wish: Wish,
    done: Symbol,
    point: Symbol,
) -> Driver:
    """From one foot, go on with the step that is under way. From both, choose the foot to lift."""
    machine, leg, unit = last.machine, bundle.robot.leg, pendulum_time(bundle.robot)
    standing, (other, height) = machine.within(Step.STAND, Step.READY, Step.CATCH), body.foot
    both = any_of(standing, all_of(machine.within(Step.PUSH_OFF), height < _DOWN * leg))
    rear = both * ca.fmin(other, 0)
    backwards = all_of(point < rear - _TOPPLES * leg, any_of(standing, body.speed < 0))
    topples = any_of(backwards, all_of(standing, point > _TOPPLES * leg))
    # Reaching further at the last moment makes a harder landing than the gait's own, so it waits.
    landing = all_of(done > _LANDING[0], done < _LANDING[1], body.speed > 0)
    left_set = all_of(last.turn.outside_for > _OUT_TIME, no(landing))
    catches = choose(machine.regulated, left_set, all_of(topples, now.may_catch))
    risen = all_of(machine.within(Step.STAND, Step.READY), machine.stand.age > unit)
    starts = all_of(wish.paced, any_of(all_of(machine.regulated, done < _EARLY), risen))
    if bundle.plans:  # A stop may have left the feet too close for a planned start.
        least = float(bundle.plans.widths[0])
        narrow = all_of(-other < least, -other > least / 2)
        unplanned = all_of(wish.homing, machine.obstacle == float(Progress.NO_START), narrow)
        starts = any_of(starts, all_of(unplanned, risen, now.may_catch))

    # The foot on the side to which it falls must bear it. To start, it falls away from that foot.
    swap = all_of(both, choose(catches, backwards, wish.speed >= 0))
    left = clip((1 - done) * bundle.pendulum.gait_time, unit / 2, STEP_TIME * unit)
    age, time = choose(both, (0.0, STEP_TIME * unit), (now.stance_time, left))
    turn, begun = Turn(1, catches * Reason.CATCHING), stepper.begin(bundle, body, age, time)
    support = _support(bundle, begun)._replace(overdue=swap)
    return choose(any_of(catches, starts), Driver(turn, begun, Machine(), support), last)


def _hand_back(
    bundle: Bundle,
    last: Driver,
    now: Situation,
    body: Body,
    wish: Wish,
    done: Symbol,
    point: Symbol,
) -> Driver:
    """Hand back to the regulator early in a step that is well inside the set, or to standing."""
    error, unit = now.state.error, pendulum_time(bundle.robot)
    stride = last.stepper.stride
    midstep = stride.age > _BACK_AGE * unit, stride.landing.time > _BACK_TIME * unit
    early = all_of(done > 0, done < _EARLY, midstep)
    righted = ca.fabs(now.state.alpha) < _BACK_LEAN
    home = all_of(wish.homing, early, righted, now.margin > _BACK_MARGIN, error < _BACK_ERROR)
    changes = [(home, last._replace(turn=Turn(excused=error)))]
    if bundle.plans:
        (narrowest, widest), width = bundle.plans.widths[[0, -1]].tolist(), -body.foot[0]
        fits = all_of(width > _NARROWEST * narrowest, width < widest, point < 0, point > -width)
        stand = Driver(
            Turn(), last.stepper, phases.catch(bundle, now.estimate), Support(standing=1)
        )
        changes.append((all_of(wish.stopping, now.estimate.landed, fits), stand))
    turn = last.turn._replace(cause=last.turn.cause * no(wish.paced))
    return first_of(changes, last._replace(turn=turn, support=_support(bundle, last.stepper)))


def _support(bundle: Bundle, now: Stepper) -> Support:
    unit, stride = pendulum_time(bundle.robot), now.stride
    lands = all_of(stride.age > _LANDS_AFTER * unit, stride.landing.time < _LANDS_IN * unit)
    return Support(landing=lands, leeway=_LEEWAY)
