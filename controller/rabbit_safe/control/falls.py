"""Falls: the one place that decides that the robot is past saving, as early as it can."""

from functools import partial
from math import hypot
from typing import NamedTuple

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.capture import capture_share, rearmost_capture_points
from rabbit_safe.control.law import Regulation
from rabbit_safe.control.reasons import Reason
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import State
from rabbit_safe.control.stepping.body import body_of, leg_length
from rabbit_safe.control.stepping.turn import Turn, can_step, may_catch
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.estimation.reading import Reading
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no, when
from rabbit_safe.tracing.symbols import Symbol, clip, table_row

FALL_TIME = 0.012
"""A fall is confirmed once the samples have shown it for so many seconds more than not."""

_LOST = 0.8  # rad from the manifold, past which the legs cannot be brought back in a step
_TOPPLED = 0.3  # rad of phase past either end of the step, or of pitch past its limit
_UNEVEN = 0.25  # Leg lengths from one foot's level to the other's, for a robot that stands
_DOUBT = 0.04  # Leg lengths of capture point, for what the best effort saves outside the set
_LEAN_DOUBT = 0.2  # rad, for the spacing of the table's grid

# Each lies beyond every state from which a pushed robot was seen to step back.
_OUT_OF_REACH = 1.3  # Leg lengths of capture point
_BRAKING = 0.6  # The share of a hip's torque that is left to stop the torso
_COLLAPSED = 0.75  # The hip's height, over that on a straight leg


class Fall(NamedTuple):
    """Why the robot seems to be falling, or `Reason.NONE`, and for how many seconds it has."""

    reason: Symbol = Reason.NONE
    evidence: Symbol = 0.0

    @property
    def confirmed(self) -> Symbol:
        """Whether it is certain enough to give up."""
        return all_of(self.reason, self.evidence > FALL_TIME)


def judge(
    bundle: Bundle,
    settings: Settings,
    state: State,
    estimate: Estimate,
    decision: Regulation,
    regulated: Symbol,
    turn: Turn,
    now: Reading,
) -> Symbol:
    """Return why this state is past saving, or `Reason.NONE`. A covered state never is.

    Nor is a walk that a catch step is about to take over.
    """
    pitch, caught = estimate.q[0], all_of(may_catch(settings), can_step(now))
    arguments, helpless = (state, pitch, decision.margin, settings.safety), no(caught)
    in_trouble = all_of(decision.trouble, regulated, helpless)
    walking = when(in_trouble, partial(walking_verdict, bundle), *arguments, otherwise=0)
    stepping = when(turn.active, partial(stepping_verdict, bundle), estimate, otherwise=0)
    verdicts = [(turn.active, stepping), (regulated, walking)]
    return settings.giving_up * first_of(verdicts, standing_verdict(bundle, state, pitch))


def stepping_verdict(bundle: Bundle, estimate: Estimate) -> Symbol:
    """Return why no step can save the robot, or `Reason.NONE` if one may."""
    robot, body, (low, high) = bundle.robot, body_of(bundle, estimate), bundle.limits.pitch
    inertia = robot.torso.inertia + robot.torso.mass * hypot(*robot.torso.com) ** 2
    braking = _BRAKING * bundle.limits.hip_torque / inertia
    turns_to = body.q[0] + body.dq[0] * ca.fabs(body.dq[0]) / (2 * braking)
    reach = body.capture_point / (_OUT_OF_REACH * robot.leg)
    causes = [
        (reach > 1, Reason.RUNS_AWAY),
        (reach < -1, Reason.RUNS_BACK),
        (any_of(turns_to < low, turns_to > high), Reason.TIPS_OVER),
        (body.hip[1] < _COLLAPSED * leg_length(bundle, bundle.pendulum.knees[0]), Reason.COLLAPSES),
    ]
    return first_of(causes, Reason.NONE)


def walking_verdict(
    bundle: Bundle, state: State, pitch: Symbol, margin: Symbol, foresee: Symbol
) -> Symbol:
    """Return why a walk that is in trouble is past saving, or `Reason.NONE` if it may not be.

    Without `foresee`, only a fall that is under way counts.
    """
    first, last = bundle.theta_range
    stalled = all_of(margin + bundle.misreading < 0, _stalls(bundle, state, foresee))
    causes = [
        (_past_pitch_limit(bundle, pitch), Reason.FALLEN),
        (state.sigma > last + _TOPPLED, Reason.FALLING_FORWARDS),
        (any_of(state.sigma < first - _TOPPLED, stalled), Reason.FALLING_BACKWARDS),
        (state.error > _LOST, Reason.LEGS_LOST),
    ]
    return first_of(causes, Reason.NONE)


def standing_verdict(bundle: Bundle, state: State, pitch: Symbol) -> Symbol:
    """Return the same for a robot that stands, pushes off or takes its last step."""
    uneven = ca.fabs(state.swing_height) > _UNEVEN * bundle.robot.leg
    return choose(
        any_of(_past_pitch_limit(bundle, pitch), uneven), Reason.LOST_FOOTING, Reason.NONE
    )


def confirm(fall: Fall, verdict: Symbol, reading: Reading, stepping: Symbol = 0) -> Fall:
    """Weigh one more verdict. A robot that lost its footing, or was stepping, stays fallen.

    One sample is never enough while the clock runs, however late it comes.
    """
    timeless = any_of(reading.limp, all_of(reading.dt == 0, no(reading.repeated)))
    step = choose(timeless, 2 * FALL_TIME, ca.fmin(reading.dt, FALL_TIME / 2))
    evidence = clip(fall.evidence + choose(verdict, step, -step), 0, 2 * FALL_TIME)
    reason = choose(all_of(no(verdict), evidence > FALL_TIME), fall.reason, verdict)
    stays = all_of(fall.confirmed, any_of(stepping, fall.reason == Reason.LOST_FOOTING))
    return choose(stays, fall, Fall(reason, evidence))


def _past_pitch_limit(bundle: Bundle, pitch: Symbol) -> Symbol:
    low, high = bundle.limits.pitch
    return any_of(pitch <= low - _TOPPLED, pitch >= high + _TOPPLED)


def _stalls(bundle: Bundle, state: State, foresee: Symbol) -> Symbol:
    leans, points = rearmost_capture_points(bundle)
    rearmost = table_row(points, sum(state.alpha + _LEAN_DOUBT >= lean for lean in leans.tolist()))
    doomed = capture_share(bundle.robot, state.momentum, state.moment) < rearmost - _DOUBT
    rocks_back = all_of(state.momentum <= 0, state.dtheta <= 0, state.moment < 0)
    return any_of(rocks_back, all_of(foresee, doomed))
