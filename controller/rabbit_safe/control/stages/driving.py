"""Whose torques are sent: the regulator's, the plans', stepping's, or the damping after a fall."""

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import falls, friction
from rabbit_safe.control.damping import damping
from rabbit_safe.control.law import Regulation
from rabbit_safe.control.memory import Memory, Proposal
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.standing import phases
from rabbit_safe.control.stepping import stepper
from rabbit_safe.estimation.speed import measure_speed
from rabbit_safe.tracing.branches import all_of, any_of, first_of, no
from rabbit_safe.tracing.symbols import Vector


def drive(
    bundle: Bundle,
    settings: Settings,
    proposal: Proposal,
    memory: Memory,
    decision: Regulation,
    walking: Vector,
) -> tuple[Memory, Vector]:
    """Return the next memory, and the torques to send. `walking` is the regulator's."""
    estimate, request, regulated = proposal.estimate, proposal.request, proposal.regulated
    now, turn = memory.reading, memory.turn

    # On both feet, in a push-off and in the last step, the plans drive and the regulator rests.
    machine, planned = phases.drive(
        bundle, settings, memory.machine, estimate, request.lean, phases.tick_length(now)
    )

    # To catch a fall or to follow a speed, it chooses where and when each foot lands.
    speed = measure_speed(bundle, memory.speed, estimate, now.dt)
    steps, stepped = stepper.drive(
        bundle, turn.active, memory.stepper, estimate, request, speed.mean, now.dt
    )

    # At a fall, hold the last torques until it is certain, and from then on only damp the joints.
    verdict = falls.judge(
        bundle, settings, proposal.state, estimate, decision, regulated, turn, now
    )
    fall = falls.confirm(memory.fall, verdict, now, turn.active)
    damped, held = damping(bundle, settings, now.dq, now.dt), memory.observer.drives.sent
    drivers = [(fall.confirmed, damped), (turn.active, stepped), (verdict, held)]
    torque = first_of([*drivers, (regulated, walking)], planned)

    # On light legs, cancel the friction that the model lacks.
    afoot = no(any_of(fall.confirmed, memory.support.standing))
    moving = all_of(afoot, no(estimate.direct), settings.friction)
    torque, modelled = friction.cancel(bundle, memory.friction, estimate, torque, moving)
    memory = memory._replace(
        observer=memory.observer.after_sending(modelled),
        friction=friction.learn(
            bundle, memory.friction, memory.observer, estimate, moving * now.dt
        ),
        support=phases.support(bundle, machine, proposal.state),
        machine=machine,
        stepper=steps,
        speed=speed,
        fall=fall,
    )
    return memory, torque
