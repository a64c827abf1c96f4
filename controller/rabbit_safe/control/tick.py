"""One tick: a pure function from (memory, sample, request) to (memory, output).

The numbered lines are the paper's method, in its symbols: `x = (theta, dtheta, alpha, dalpha)` is
the state on the manifold, `u` the pitch's acceleration, `v(x)` the margin and `u_s(x)` the safe
input. The other lines are what a real robot needs besides. All of it is traced and compiled, and
`tracing.records.evaluate` calls any stage on plain numbers.
"""

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.law import saturate
from rabbit_safe.control.memory import Memory, Proposal, refuse
from rabbit_safe.control.output import Output, report
from rabbit_safe.control.pitch import pitch_pd
from rabbit_safe.control.settings import Request, Settings
from rabbit_safe.control.stages import concluding, driving, guarding, sensing, steering
from rabbit_safe.control.stepping.handover import hand_over
from rabbit_safe.estimation.reading import Sample
from rabbit_safe.tracing.branches import choose


def tick(
    bundle: Bundle, settings: Settings, memory: Memory, sample: Sample, request: Request
) -> tuple[Memory, Output]:
    """Run the whole method. A QP solver may step in between its two halves."""
    return decide(bundle, settings, propose(bundle, settings, memory, sample, request))


def propose(
    bundle: Bundle, settings: Settings, before: Memory, sample: Sample, request: Request
) -> Proposal:
    """Estimate the state, and work out the input that the operator wants."""
    # Estimate the angles, the rates and the stance leg, at the time when the torque will act.
    memory, estimate, flaw = sensing.estimate_motion(bundle, settings, before, sample)
    # 1. Reduce them to x. With it come the torques and the ground force, as affine functions of u.
    memory, x = sensing.reduce_to_manifold(bundle, settings, memory, estimate)
    # Stand, start, walk or stop, and cut the lean to one that the robot can go on holding.
    memory = steering.start_or_stop(bundle, memory, estimate, x, request)
    memory, request, reference = steering.govern_request(bundle, settings, memory, x, request)
    # 2. A PD on the lean asks for an input, u_d.
    u_d = pitch_pd(settings, x, reference, request, memory.disturbance)
    # 3. A QP finds the u nearest to u_d within the limits. With one unknown, that is a clip.
    u = saturate(x, u_d)
    proposal = Proposal(u_d, memory.regulated, u, x, estimate, memory, before.reading, request)
    return choose(flaw, refuse(before, memory.reading, flaw), proposal)


def decide(bundle: Bundle, settings: Settings, proposal: Proposal) -> tuple[Memory, Output]:
    """Make the QP's answer safe, and turn it into torques."""
    # 4. Blend: u = (1 - w(v)) u + w(v) u_s, where w rises to 1 as v(x) falls to 0. If the bundle
    # has a reference model, that model's x is guarded, and the robot follows it.
    memory, decision = guarding.guard(bundle, settings, proposal)
    # 5. Feedback linearisation turns u into the torques that also hold the legs to the manifold.
    walking = guarding.linearise(bundle, settings, proposal, decision)
    # Other torques replace those while the robot stands, steps to catch itself, or has fallen.
    memory, torque = driving.drive(bundle, settings, proposal, memory, decision, walking)
    # Claim the guarantee while the robot is the one that the proof is about.
    memory, reason = concluding.watch(bundle, settings, proposal, memory, decision)
    # Learn what the model missed of the lean's acceleration, for the next tick's PD.
    memory = concluding.learn(bundle, settings, proposal, memory, decision)
    output = report(bundle, proposal, memory, decision, torque, reason)
    # Outside the set, or for a speed, stepping drives the next tick. It hands back when it can.
    request, estimate, x = proposal.request, proposal.estimate, proposal.state
    memory = hand_over(bundle, settings, memory, request, estimate, x, decision.margin)
    # A sample that could not be used gets no torque, and changes nothing.
    refused = proposal.memory, Output(reason=proposal.refusal)
    return choose(proposal.refusal, refused, (memory, output))
