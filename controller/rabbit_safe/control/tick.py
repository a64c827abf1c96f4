"""One tick: a pure function from (memory, sample, request) to (memory, output).

The paper's symbols are `x = (theta, dtheta, alpha, dalpha)` for the state on the manifold, `u` for
the pitch's acceleration, `v(x)` for the margin and `u_s(x)` for the safe input. Its method is:

    1. Reduce the robot's angles and rates to x.
    2. A PD on the lean asks for an input, u_d.
    3. A QP finds the u nearest to u_d that keeps the torques and the ground force in their limits.
    4. The guard blends: u = (1 - w(v)) u + w(v) u_s, where w rises to 1 as v(x) falls to 0.
    5. Feedback linearisation turns u into the torques that also hold the legs to the manifold.

The lines without a number are what a real robot needs besides. `propose` ends with the QP, and
`decide` begins after it, so that a solver can give the QP's answer. All of it is traced and
compiled, and `tracing.records.evaluate` calls any stage on plain numbers.
"""

from functools import partial

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import falls, friction, law, monitor, pitch, reference_model, tolerant
from rabbit_safe.control.damping import damping
from rabbit_safe.control.governor import Governor, Reference, govern
from rabbit_safe.control.memory import Memory, Proposal, refuse, start_afresh
from rabbit_safe.control.output import Output, report
from rabbit_safe.control.reasons import Doubt, Reason
from rabbit_safe.control.settings import Request, Settings
from rabbit_safe.control.standing import phases
from rabbit_safe.control.standing.phases import Step
from rabbit_safe.control.state import reduce
from rabbit_safe.control.stepping import stepper
from rabbit_safe.control.stepping.handover import hand_over
from rabbit_safe.control.traction import keep_traction
from rabbit_safe.estimation.observer import observe
from rabbit_safe.estimation.reading import Sample, read
from rabbit_safe.estimation.speed import measure_speed
from rabbit_safe.tracing.branches import all_of, any_of, choose, first_of, is_number, no, when


def tick(
    bundle: Bundle, settings: Settings, memory: Memory, sample: Sample, request: Request
) -> tuple[Memory, Output]:
    """Run the whole method, with the QP in closed form."""
    return decide(bundle, settings, propose(bundle, settings, memory, sample, request))


def propose(
    bundle: Bundle, settings: Settings, memory: Memory, sample: Sample, request: Request
) -> Proposal:
    """Estimate the state, and work out the input that the operator wants."""
    # Estimate the angles, the rates and the stance leg, at the time when the torque will act.
    before, last, told = memory, memory.reading, settings.sensing
    now, plausible = read(last, sample, told.pitch_offset, all_of(told.estimator, no(sample.limp)))
    memory, dt = start_afresh(bundle, memory, now), now.dt
    observer, estimate = observe(
        bundle, told, memory.observer, memory.support, last, now, sample.contacts
    )

    # 1. Reduce them to x. With it come the torques and the ground force, as affine functions of u.
    eased = tolerant.ease(bundle, memory.eased, estimate, dt, memory.regulated)
    output_pd = settings.output_kp, settings.output_kd
    state = reduce(bundle, estimate.q, estimate.dq, estimate.left, *output_pd, eased)

    # Stand, start, walk or stop. To stop, the robot first walks on towards zero lean.
    walk = all_of(request.walk, any_of(memory.machine.regulated, no(now.clock_stands)))
    stepping = memory.turn.active
    machine = phases.advance(bundle, memory.machine, estimate, state, any_of(walk, stepping))
    regulated = all_of(machine.regulated, no(stepping))
    stopping = machine.within(Step.SLOW)
    asked = Reference(request.lean, request.lean_rate, request.lean_acceleration)
    asked = choose(stopping, phases.slowing(bundle, machine, state), asked)
    lean = choose(all_of(is_number(request.lean), no(stopping)), request.lean, 0.0)
    request = request._replace(lean=lean, own_input=all_of(request.own_input, no(stopping)))

    # Cut the lean to one that the robot can go on holding.
    allowed = all_of(settings.governor, settings.safety, no(request.own_input))
    governed = all_of(regulated, any_of(allowed, stopping))
    governor, reference = choose(
        governed, govern(bundle, settings, memory.governor, state, asked, dt), (Governor(), asked)
    )

    # 2 and 3. The PD asks for u_d, and the QP answers. With one unknown, that is a clip.
    desired = pitch.pitch_pd(settings, state, reference, request, memory.disturbance)
    wanted = law.saturate(state, desired)

    memory = memory._replace(
        reading=now, observer=observer, eased=eased, machine=machine, governor=governor
    )
    proposal = Proposal(desired, regulated, wanted, state, estimate, memory, last, request)
    return choose(all_of(plausible, now.usable), proposal, refuse(before, now, plausible))


def decide(bundle: Bundle, settings: Settings, proposal: Proposal) -> tuple[Memory, Output]:
    """Make the QP's answer safe, and turn it into torques."""
    desired, regulated, wanted, state, estimate, memory, last, request, refusal = proposal
    now, held, lean = memory.reading, memory.observer.drives.sent, request.lean

    # 4 and 5. Blend in the safe input, on the reference model if there is one, and linearise.
    context = law.Context(now.dt, lean, no(estimate.direct), memory.disturbance.size)
    guarded = memory.guard, memory.model, estimate, state, wanted, context
    guard, model, decision = reference_model.regulate(bundle, settings, *guarded)

    # Where no u keeps the foot's grip, or the other foot is about to land, move the torques.
    slippery = any_of(decision.landing, state.lower > state.upper)
    walking = when(
        all_of(slippery, regulated, settings.traction),
        partial(keep_traction, bundle),
        *(estimate.q, estimate.dq, estimate.left, decision.torque, decision.landing),
        otherwise=decision.torque,
    )

    # On both feet, in a push-off and in the last step, the plans drive and the regulator rests.
    machine, planned = phases.drive(
        bundle, settings, memory.machine, estimate, lean, phases.tick_length(now)
    )

    # To catch a fall or to follow a speed, it chooses where and when each foot lands.
    turn, speed = memory.turn, measure_speed(bundle, memory.speed, estimate, now.dt)
    steps, stepped = stepper.drive(
        bundle, turn.active, memory.stepper, estimate, request, speed.mean, now.dt
    )

    # At a fall, hold the last torques until it is certain, and from then on only damp the joints.
    verdict = falls.judge(bundle, settings, state, estimate, decision, regulated, turn, now)
    fall = falls.confirm(memory.fall, verdict, now, turn.active)
    damped = damping(bundle, settings, now.dq, now.dt)
    drivers = [(fall.confirmed, damped), (turn.active, stepped), (verdict, held)]
    torque = first_of([*drivers, (regulated, walking)], planned)

    # On light legs, cancel the friction that the model lacks.
    afoot = no(any_of(fall.confirmed, memory.support.standing))
    moving = all_of(afoot, context.estimated, settings.friction)
    torque, modelled = friction.cancel(bundle, memory.friction, estimate, torque, moving)
    worn = friction.learn(bundle, memory.friction, memory.observer, estimate, moving * now.dt)

    # Claim the guarantee while the robot is the one that the proof is about.
    unclocked = choose(now.clock_stands, Reason.CLOCK_STANDS, Reason.NONE)
    reasons = [(fall.reason, fall.reason), (turn.active, turn.cause), (regulated, decision.trouble)]
    reason = first_of(reasons, unclocked)
    objection = first_of([(settings.objection, settings.objection)], turn.active * Doubt.STEPPING)
    facts = last, now, held, estimate, state, objection, machine.within(Step.WALK), reason
    claim = monitor.watch(bundle, memory.claim, monitor.Evidence(*facts, model.used))

    # Learn what the model missed of the lean's acceleration, and remember the rest.
    inputs = desired, decision.input
    learnt = pitch.learn(bundle, memory.disturbance, state, *inputs, memory.observer, now.dt)
    learning = all_of(regulated, context.estimated, settings.integral)
    memory = memory._replace(
        observer=memory.observer.after_sending(modelled),
        friction=worn,
        support=phases.support(bundle, machine, state),
        stepper=steps,
        speed=speed,
        guard=choose(regulated, guard, law.Guard()),
        model=choose(regulated, model, reference_model.Model()),
        disturbance=choose(learning, learnt, pitch.Disturbance()),
        machine=machine,
        fall=fall,
        claim=claim,
    )
    output = report(bundle, proposal, memory, decision, torque, reason)

    # Outside the set, or for a speed, stepping drives the next tick. It hands back when it can.
    answer = hand_over(bundle, settings, memory, request, estimate, state, decision.margin), output
    # A sample that could not be used gets no torque, and changes nothing.
    return choose(refusal, (proposal.memory, Output(reason=refusal)), answer)
