"""From the operator's request to what the robot is to do: its phase, and its pitch reference."""

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.governor import Governor, Reference, govern
from rabbit_safe.control.memory import Memory
from rabbit_safe.control.settings import Request, Settings
from rabbit_safe.control.standing import phases
from rabbit_safe.control.standing.phases import Step
from rabbit_safe.control.state import State
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.tracing.branches import all_of, any_of, choose, is_number, no


def start_or_stop(
    bundle: Bundle, memory: Memory, estimate: Estimate, state: State, request: Request
) -> Memory:
    """Move on between standing, starting, walking and stopping. Stepping stops by itself."""
    walk = all_of(request.walk, any_of(memory.machine.regulated, no(memory.reading.clock_stands)))
    walk = any_of(walk, memory.turn.active)
    return memory._replace(machine=phases.advance(bundle, memory.machine, estimate, state, walk))


def govern_request(
    bundle: Bundle, settings: Settings, memory: Memory, state: State, request: Request
) -> tuple[Memory, Request, Reference]:
    """Return the next memory, the request that is in force, and the pitch PD's reference.

    To stop, the robot first walks on towards zero lean, whatever the operator asks.
    """
    stopping = memory.machine.within(Step.SLOW)
    asked = Reference(request.lean, request.lean_rate, request.lean_acceleration)
    asked = choose(stopping, phases.slowing(bundle, memory.machine, state), asked)
    lean = choose(all_of(is_number(request.lean), no(stopping)), request.lean, 0.0)
    request = request._replace(lean=lean, own_input=all_of(request.own_input, no(stopping)))

    allowed = all_of(settings.governor, settings.safety, no(request.own_input))
    governed = all_of(memory.regulated, any_of(allowed, stopping))
    cut = govern(bundle, settings, memory.governor, state, asked, memory.reading.dt)
    governor, reference = choose(governed, cut, (Governor(), asked))
    return memory._replace(governor=governor), request, reference
