"""From the QP's answer to the regulator's torques."""

from functools import partial

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import law, reference_model
from rabbit_safe.control.law import Context, Guard, Regulation
from rabbit_safe.control.memory import Memory, Proposal
from rabbit_safe.control.reference_model import Model
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.traction import keep_traction
from rabbit_safe.tracing.branches import all_of, any_of, choose, no, when
from rabbit_safe.tracing.symbols import Vector


def guard(bundle: Bundle, settings: Settings, proposal: Proposal) -> tuple[Memory, Regulation]:
    """Blend the safe input into the QP's answer. The guard forgets while it does not drive."""
    memory, estimate, lean = proposal.memory, proposal.estimate, proposal.request.lean
    context = Context(memory.reading.dt, lean, no(estimate.direct), memory.disturbance.size)
    guarded = memory.guard, memory.model, estimate, proposal.state, proposal.wanted, context
    seen, model, decision = reference_model.regulate(bundle, settings, *guarded)
    seen, model = choose(proposal.regulated, (seen, model), (Guard(), Model()))
    return memory._replace(guard=seen, model=model), decision


def linearise(
    bundle: Bundle, settings: Settings, proposal: Proposal, decision: Regulation
) -> Vector:
    """Return the torques that give the decided input, and hold the legs to the manifold.

    Where no input keeps the foot's grip, or the other foot is about to land, they are moved.
    """
    state, estimate = proposal.state, proposal.estimate
    torque = law.torque(bundle, state, decision.input)
    slippery = any_of(decision.landing, state.lower > state.upper)
    return when(
        all_of(slippery, proposal.regulated, settings.traction),
        partial(keep_traction, bundle),
        *(estimate.q, estimate.dq, estimate.left, torque, decision.landing),
        otherwise=torque,
    )
