"""What a tick concludes once its torques are settled: the claim, and what the model missed."""

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import monitor, pitch
from rabbit_safe.control.law import Regulation
from rabbit_safe.control.memory import Memory, Proposal
from rabbit_safe.control.reasons import Doubt, Reason
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.standing.phases import Step
from rabbit_safe.tracing.branches import all_of, choose, first_of, no
from rabbit_safe.tracing.symbols import Symbol


def watch(
    bundle: Bundle, settings: Settings, proposal: Proposal, memory: Memory, decision: Regulation
) -> tuple[Memory, Symbol]:
    """Return the memory with the monitor's claim, and the `Reason` for any trouble."""
    now, turn, fall = memory.reading, memory.turn, memory.fall
    reasons = [
        (fall.reason, fall.reason),
        (turn.active, turn.cause),
        (proposal.regulated, decision.trouble),
    ]
    reason = first_of(reasons, choose(now.clock_stands, Reason.CLOCK_STANDS, Reason.NONE))
    evidence = monitor.Evidence(
        last=proposal.last,
        now=now,
        held=proposal.memory.observer.drives.sent,
        estimate=proposal.estimate,
        state=proposal.state,
        objection=choose(settings.objection, settings.objection, turn.active * Doubt.STEPPING),
        walking=memory.machine.within(Step.WALK),
        reason=reason,
        used=memory.model.used,
    )
    return memory._replace(claim=monitor.watch(bundle, memory.claim, evidence)), reason


def learn(
    bundle: Bundle, settings: Settings, proposal: Proposal, memory: Memory, decision: Regulation
) -> Memory:
    """Return the memory with what the model missed of the lean's acceleration."""
    inputs, dt = (proposal.desired, decision.input), memory.reading.dt
    learnt = pitch.learn(bundle, memory.disturbance, proposal.state, *inputs, memory.observer, dt)
    learning = all_of(proposal.regulated, no(proposal.estimate.direct), settings.integral)
    return memory._replace(disturbance=choose(learning, learnt, pitch.Disturbance()))
