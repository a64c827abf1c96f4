"""What a tick answers, as numbers."""

from math import nan
from typing import NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import modes
from rabbit_safe.control.law import Regulation
from rabbit_safe.control.memory import Memory, Proposal
from rabbit_safe.control.modes import MODES
from rabbit_safe.control.reasons import Progress, Reason
from rabbit_safe.control.standing import phases
from rabbit_safe.control.standing.phases import Step
from rabbit_safe.control.state import State
from rabbit_safe.control.stepping.wishes import wish_of
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, no
from rabbit_safe.tracing.symbols import FOUR, Symbol, Vector

_FOLLOWING, _GUARDING, _RECOVERING, _STOPPED = map(
    MODES.index, (modes.FOLLOWING, modes.GUARDING, modes.RECOVERING, modes.STOPPED)
)
_STOPPING, _STEPPING = map(MODES.index, (modes.STOPPING, modes.STEPPING))


class Output(NamedTuple):
    """The fields of `Command`, and what else a caller may want to know of the tick.

    Attributes:
        mode: An index into `MODES`.
        reason, progress: A `Reason` and a `Progress`.
        cut_to: The lean that stands in for the request, or NaN if that was not cut.
        usable: Whether the sample could be used. If not, `state` and `estimate` mean nothing.
    """

    torque: Vector = FOUR
    margin: Symbol = -1.0
    blend: Symbol = 1.0
    alpha: Symbol = 0.0
    theta: Symbol = 0.0
    dtheta: Symbol = 0.0
    dalpha: Symbol = 0.0
    desired_input: Symbol = 0.0
    applied_input: Symbol = 0.0
    lower: Symbol = 0.0
    upper: Symbol = 0.0
    manifold_error: Symbol = 0.0
    qp_active: Symbol = 0
    mode: Symbol = _STOPPED
    reason: Symbol = Reason.NONE
    progress: Symbol = Progress.NONE
    left: Symbol = 1
    guaranteed: Symbol = 0
    cut_to: Symbol = nan
    speed: Symbol = 0.0
    state: State = State()
    usable: Symbol = 0
    estimate: Estimate = Estimate()


def report(
    bundle: Bundle,
    proposal: Proposal,
    memory: Memory,
    decision: Regulation,
    torque: Vector,
    reason: Symbol,
) -> Output:
    """Return the output of a tick that has left this memory."""
    state, estimate, machine, fall = proposal.state, proposal.estimate, memory.machine, memory.fall
    stepping, wish = memory.turn.active, wish_of(bundle, proposal.request)
    doing = [
        (no(stepping), phases.describe(machine)),
        (memory.turn.cause, (_RECOVERING, Progress.NONE)),
        (wish.stopping, (_STOPPING, Progress.SLOWING)),
    ]
    manoeuvre, progress = first_of(doing, (_STEPPING, wish.homing * Progress.RETURNING))
    mode = first_of(
        [
            (fall.confirmed, _STOPPED),
            (fall.reason, _RECOVERING),
            (any_of(stepping, no(machine.within(Step.WALK))), manoeuvre),
            (reason, _RECOVERING),
            (decision.blend > 0, _GUARDING),
        ],
        _FOLLOWING,
    )
    planned = Output(
        torque=torque,
        margin=decision.margin,
        blend=0.0,
        alpha=estimate.q[0] - bundle.pendulum.pitch,
        theta=state.theta,
        dtheta=state.dtheta,
        dalpha=estimate.dq[0],
        manifold_error=state.error,
        mode=mode,
        reason=reason,
        progress=choose(fall.reason, Progress.NONE, progress),
        left=estimate.left,
        guaranteed=no(memory.claim.doubt),
        cut_to=choose(stepping, memory.stepper.cut_to, machine.cut_to),
        speed=memory.speed.mean,
        state=state,
        usable=1,
        estimate=estimate,
    )
    walking = planned._replace(
        blend=decision.blend,
        alpha=state.alpha,
        dalpha=state.dalpha,
        desired_input=proposal.desired,
        applied_input=decision.input,
        lower=state.lower,
        upper=state.upper,
        qp_active=no(all_of(state.lower <= proposal.desired, proposal.desired <= state.upper)),
        cut_to=choose(machine.within(Step.WALK), memory.governor.cut_to, nan),
    )
    return choose(proposal.regulated, walking, planned)
