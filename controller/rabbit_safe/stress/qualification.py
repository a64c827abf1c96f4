"""The acceptance campaign: is this bundle, on this hardware, ready for a first walk?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from scipy.special import betaincinv

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.control.tuning import warnings_at
from rabbit_safe.stress.remedies import Remedy, try_remedies
from rabbit_safe.stress.twins import CHECKS, Outcome, Run, Timing, make_run
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

CONFIDENCE = 0.95
MAX_RUNS = 10_000

_SEEDS = 5  # The random stream; the campaigns and the hostile table have those before it.


@dataclass(frozen=True)
class Result:
    """The runs of one of `CHECKS`, and how each went."""

    name: str
    runs: Sequence[Run]
    outcomes: Sequence[Outcome]

    @property
    def failures(self) -> list[tuple[Run, str]]:
        """The runs that failed, each with the cause."""
        pairs = zip(self.runs, self.outcomes, strict=True)
        return [(run, outcome.failure) for run, outcome in pairs if outcome.failure]

    @property
    def allowed(self) -> int:
        """The failures that are allowed: the check's own, and as many more as the runs are."""
        check = CHECKS[self.name]
        return check.allowed * max(len(self.runs), check.runs) // check.runs

    @property
    def missed(self) -> bool:
        """Whether more runs failed than are allowed."""
        return len(self.failures) > self.allowed

    @property
    def complete(self) -> bool:
        """Whether there were enough runs to pass."""
        return len(self.runs) >= CHECKS[self.name].runs

    @property
    def bound(self) -> float:
        """The share of all such twins that fail is below this, at the `CONFIDENCE`."""
        return failure_bound(len(self.failures), len(self.runs))


@dataclass(frozen=True)
class Qualification:
    """All that the campaign found.

    Attributes:
        results: One for each of `CHECKS`. Without plans, the cycles have no runs.
        remedies: What was tried on the failed runs of the checks that were missed.
        warnings: What the controller will warn of at the robot's rate.
    """

    bundle: Bundle
    hardware: Hardware
    results: Sequence[Result]
    remedies: Sequence[Remedy] = ()
    warnings: Sequence[str] = ()

    @property
    def qualified(self) -> bool:
        """Whether the bundle is proved, and every check was made in full and passed."""
        return self.bundle.proved and all(r.complete and not r.missed for r in self.results)

    def share(self, count: str) -> float:
        """Return the share of the hostile walks' ticks that are "guaranteed", or "saturated"."""
        (walks,) = (result.outcomes for result in self.results if result.name == "hostile")
        return sum(getattr(walk, count) for walk in walks) / sum(walk.ticks for walk in walks)


def failure_bound(failed: int, runs: int) -> float:
    """Return Clopper and Pearson's one-sided upper bound on the chance of a failure."""
    return 1.0 if failed == runs else float(betaincinv(failed + 1, runs - failed, CONFIDENCE))


def plan_runs(
    bundle: Bundle, hardware: Hardware, runs: int | None = None, seed: int = 0
) -> dict[str, list[Run]]:
    """Return the runs of each check, each on a twin of its own. More `runs` continue the series."""
    if runs is not None and not 1 <= runs <= MAX_RUNS:
        raise InputError(f"runs is {runs}; it must be from 1 to {MAX_RUNS}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be a whole number, zero or more")
    planned = {}
    for index, (name, check) in enumerate(CHECKS.items()):
        count = 0 if name == "cycles" and not bundle.plans else runs or check.runs
        seeds = np.random.default_rng([seed, _SEEDS, index]).integers(2**31, size=count).tolist()
        planned[name] = [Run(name, own, hardware) for own in seeds]
    return planned


def qualify(
    bundle: Bundle,
    hardware: Hardware | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: bool = False,
    **where: Any,
) -> Qualification:
    """Run the campaign, and look for the cause if a check is missed.

    The results depend on the `seed`, and not on where the runs are made.

    Args:
        runs: For each check, in place of its own number.
        where: `jobs` or `scheduler`, as for `run_tasks`.
    """
    hardware = hardware or Hardware()
    planned = plan_runs(bundle, hardware, runs, seed)

    def make(label: str, todo: list[Run]) -> list[Outcome]:
        bar = label if progress else None
        return run_tasks(partial(make_run, bundle), todo, progress=bar, **where)

    todo = _in_turn(list(planned.values()))  # So that the progress bar's estimate holds
    found = dict(zip(todo, make("twins", todo), strict=True))
    results = [Result(name, own, [found[run] for run in own]) for name, own in planned.items()]
    failed = _in_turn([[run for run, _ in result.failures] for result in results if result.missed])
    remedies = try_remedies(bundle, failed, partial(make, "looking for the cause"))
    warnings = warnings_at(bundle, hardware.rate or Timing.of(bundle, hardware).rate)
    return Qualification(bundle, hardware, results, remedies, warnings)


def _in_turn(lists: list[list[Run]]) -> list[Run]:
    """Return the first of each list, then the second of each, and so on."""
    return [run for run in chain.from_iterable(zip_longest(*lists)) if run]
