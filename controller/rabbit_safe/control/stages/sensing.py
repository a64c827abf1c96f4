"""From a sample to the state that the regulator acts on."""

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import tolerant
from rabbit_safe.control.memory import Memory, start_afresh
from rabbit_safe.control.reasons import Reason
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import State, reduce
from rabbit_safe.estimation.observer import Estimate, observe
from rabbit_safe.estimation.reading import Sample, read
from rabbit_safe.tracing.branches import all_of, first_of, no
from rabbit_safe.tracing.symbols import Symbol


def estimate_motion(
    bundle: Bundle, settings: Settings, memory: Memory, sample: Sample
) -> tuple[Memory, Estimate, Symbol]:
    """Return the next memory, the estimate, and why the sample is of no use or `Reason.NONE`."""
    last, told = memory.reading, settings.sensing
    now, plausible = read(last, sample, told.pitch_offset, all_of(told.estimator, no(sample.limp)))
    flaws = [(no(plausible), Reason.IMPLAUSIBLE), (no(now.usable), Reason.NO_RATES_YET)]
    memory = start_afresh(bundle, memory, now)
    observer, estimate = observe(
        bundle, told, memory.observer, memory.support, last, now, sample.contacts
    )
    return memory._replace(reading=now, observer=observer), estimate, first_of(flaws, Reason.NONE)


def reduce_to_manifold(
    bundle: Bundle, settings: Settings, memory: Memory, estimate: Estimate
) -> tuple[Memory, State]:
    """Return the next memory, and `state.reduce` of the estimate under the output PD."""
    eased = tolerant.ease(bundle, memory.eased, estimate, memory.reading.dt, memory.regulated)
    output_pd = settings.output_kp, settings.output_kd
    state = reduce(bundle, estimate.q, estimate.dq, estimate.left, *output_pd, eased)
    return memory._replace(eased=eased), state
