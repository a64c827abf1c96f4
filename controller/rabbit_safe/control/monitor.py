"""The monitor: the one place that claims the guarantee, or withdraws it.

One failure withdraws the claim at once. It returns only after whole clean steps, since a slope
shows at touchdown alone. The first failure of a step is the one that is named.
"""

from typing import NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.model_bounds import LONGEST_TICK
from rabbit_safe.control import deviation, tolerant
from rabbit_safe.control.reasons import Doubt, Reason
from rabbit_safe.control.state import ORDINARY, State
from rabbit_safe.control.tolerant import BELOW, Strain
from rabbit_safe.estimation.observer import Estimate
from rabbit_safe.estimation.reading import Reading
from rabbit_safe.tracing.branches import all_of, any_of, first_of, no
from rabbit_safe.tracing.symbols import Symbol, Vector

FIRST_TICKS, CLEAN_STEPS = 25, 2
"""What must pass before the first claim, and before a claim that was withdrawn is made again."""

TOO_SOON, NOT_WALKING = Doubt.TOO_SOON.text, Doubt.NOT_WALKING.text

_CONTINUOUS = 1e-3  # A tick of up to so many seconds stands in for continuous control.


class Claim(NamedTuple):
    """The monitor's memory.

    Attributes:
        doubt: The assumption that last failed; `Doubt.NONE` while the guarantee is claimed.
        reason: The tick's reason, for `Doubt.TROUBLE`.
        failed: Whether this step has failed already.
        watched: Whether the last tick passed.
    """

    doubt: Symbol = Doubt.TOO_SOON
    reason: Symbol = Reason.NONE
    ticks_due: Symbol = FIRST_TICKS
    touchdowns_due: Symbol = 0
    failed: Symbol = 0
    watched: Symbol = 0
    strain: Strain = Strain()


class Evidence(NamedTuple):
    """What the monitor judges a tick by.

    Attributes:
        held: The torques that were sent between the two readings.
        objection: What in the settings rules out the guarantee.
        walking: Whether the robot is simply walking.
        reason: Why the certificate does not cover the state.
        used: The shares of `E`, if there is a reference model.
    """

    last: Reading
    now: Reading
    held: Vector
    estimate: Estimate
    state: State
    objection: Symbol
    walking: Symbol
    reason: Symbol
    used: Vector = ()


def longest_tick(bundle: Bundle) -> float:
    """Return the longest tick that the guarantee is claimed for, in s."""
    if bundle.model_bounds:
        return LONGEST_TICK
    return bundle.tolerances.tick or _CONTINUOUS


def withdraw(claim: Claim, doubt: Symbol, reason: Symbol = Reason.NONE) -> Claim:
    """Give up the claim, for the rest of this step and for `CLEAN_STEPS` touchdowns."""
    return Claim(doubt, reason, claim.ticks_due, CLEAN_STEPS, failed=1)


def watch(bundle: Bundle, claim: Claim, tick: Evidence) -> Claim:
    """Take in one tick. The guarantee holds for it if the result has no doubt."""
    now, estimate = tick.now, tick.estimate
    if bundle.bounds:
        moved = tick.last, tick.held, now, estimate
        strain, misfit = tolerant.judge(bundle, claim.strain, claim.watched, claim.doubt, *moved)
    elif bundle.model_bounds:
        measured = tick.used, estimate, tick.state, no(claim.doubt)
        strain, misfit = claim.strain, deviation.misfit(bundle, *measured)
    else:
        strain, misfit = claim.strain, _misfit(claim, estimate, tick.state)
    timeless = all_of(claim.watched, no(claim.doubt), now.dt == 0, no(now.repeated))
    failure = first_of(
        [
            (tick.objection, tick.objection),
            (all_of(bundle.needs_switches, no(now.switched)), Doubt.NO_SWITCHES),
            # A robot that leaves its model is often in trouble at once. The cause is the first.
            (deviation.exceeded(tick.used) if bundle.model_bounds else 0, misfit),
            (tick.reason, Doubt.TROUBLE),
            (now.dt > 1.001 * longest_tick(bundle), Doubt.LONG_TICK),
            (timeless, Doubt.CLOCK_STANDS),
        ],
        misfit,
    )
    ticks_due = claim.ticks_due - all_of(claim.watched, claim.doubt, now.dt > 0)
    touchdowns_due = claim.touchdowns_due - all_of(claim.watched, claim.doubt, estimate.landed)
    due = any_of(ticks_due > 0, touchdowns_due > 0)
    passed = Claim(due * claim.doubt, claim.reason, ticks_due, touchdowns_due, 0, 1, strain)
    return first_of(
        [
            (estimate.gated, withdraw(claim, Doubt.GLITCH)),
            (no(tick.walking), withdraw(claim, Doubt.NOT_WALKING)),
            (all_of(claim.failed, no(estimate.landed)), claim),
            (failure, withdraw(claim, failure, tick.reason)),
        ],
        passed,
    )


def _misfit(claim: Claim, estimate: Estimate, state: State) -> Symbol:
    """Return how the robot is not the ideal one. Its law acts on the samples themselves."""
    causes = [
        (
            any_of(all_of(claim.watched, no(estimate.exact)), no(estimate.direct)),
            Doubt.NOT_THE_MODEL,
        ),
        (state.swing_height < -BELOW, Doubt.FLOOR),
        (state.error > ORDINARY, Doubt.OFF_MANIFOLD),
    ]
    return first_of(causes, Doubt.NONE)
