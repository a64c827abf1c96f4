"""Why a robot did not qualify, found by making its failed runs again with one thing changed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.stress.twins import Outcome, Run, Timing

MOST_REPEATS = 8
"""No more failed runs than this are made again for each change."""

_NOTABLE = 1.2  # A timing must be this many times worse than the usual, to be suspected.
_CURE = 0.75  # The share of the failed runs that must pass


class Change(NamedTuple):
    """What a user could do, and the hardware or the exact model that the twins would then have."""

    advice: str
    hardware: Hardware
    exact: bool = False


class Remedy(NamedTuple):
    """How many of the failed runs that were `tried` again `passed` after following the advice."""

    advice: str
    passed: int
    tried: int

    @property
    def cures(self) -> bool:
        """Whether most passed. A run that failed narrowly may pass after any change at all."""
        return self.passed >= _CURE * self.tried


def changes(bundle: Bundle, hardware: Hardware) -> list[Change]:
    """Return the changes that are worth trying."""
    own, usual = Timing.of(bundle, hardware), Timing.of(bundle, Hardware())
    found, better = [], {}
    for key in ("delay", "rate_lag"):
        now, goal = getattr(own, key), getattr(usual, key)
        name = key.replace("_", " ")
        for time in (now / 2, goal):
            if now > _NOTABLE * time and (time == goal or time > _NOTABLE * goal):
                advice = f"cut the {name} from {1e3 * now:.3g} ms to {1e3 * time:.3g} ms"
                found.append(Change(advice, replace(hardware, **{key: time})))
                better[key] = advice, time
    if _NOTABLE * own.rate < usual.rate:
        advice = f"raise the rate from {own.rate:g} Hz to {usual.rate:g} Hz"
        found.append(Change(advice, replace(hardware, rate=usual.rate)))
        better["rate"] = advice, usual.rate
    if len(better) > 1:
        advice = ", and ".join(text for text, _ in better.values())
        found.append(Change(advice, replace(hardware, **{k: v for k, (_, v) in better.items()})))
    if hardware.delay is None or hardware.rate_lag is None:
        advice = "tell the controller the robot's delay and rate lag, in a hardware file"
        found.append(Change(advice, replace(hardware, delay=own.delay, rate_lag=own.rate_lag)))
    advice = "measure the links' masses and the drives' friction and strength, for an exact model"
    return [*found, Change(advice, hardware, exact=True)]


def try_remedies(
    bundle: Bundle, failed: Sequence[Run], make: Callable[[list[Run]], list[Outcome]]
) -> list[Remedy]:
    """Return what each change does for the first few of these runs, which `make` makes.

    The changes that help most come first.
    """
    if not (runs := failed[:MOST_REPEATS]):
        return []
    tried = changes(bundle, runs[0].hardware)
    again = [replace(run, hardware=c.hardware, exact=c.exact) for c in tried for run in runs]
    passes = iter([not outcome.failure for outcome in make(again)])
    remedies = [Remedy(c.advice, sum(islice(passes, len(runs))), len(runs)) for c in tried]
    return sorted(remedies, key=lambda remedy: -remedy.passed)
