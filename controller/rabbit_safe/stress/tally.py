"""Running groups of scenarios side by side, and counting how they end."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.modes import RECOVERING, STOPPED
from rabbit_safe.control.reasons import Reason
from rabbit_safe.simulator import Fall, Scenario
from rabbit_safe.stress.campaigns import Group
from rabbit_safe.support.parallel import run_tasks

STALLED = "stalled"
"""The cause given to a run that neither falls nor takes its steps in the time allowed."""

CAUGHT = "catch step"
"""The cause given to a run with strict falls that needed one."""

_LEAST_CLAIMED = 0.99


@dataclass(frozen=True)
class Outcome:
    """How one run went.

    Attributes:
        least_margin: The least that the controller saw, so with sensor noise in it.
        later_margin: The same, from the first touchdown on; None if there was none.
        uncovered_ticks: Those in the modes `recovering` and `stopped`. The modes judge only the
            measured state, so this does not say that the proof covers the others.
        claimed_ticks: Those in which the guarantee was claimed.
        misled: Whether it was claimed in the last tick before the margin went below zero.
    """

    scenario: Scenario
    fall: Fall | None
    steps: int
    ticks: int
    uncovered_ticks: int
    least_margin: float
    later_margin: float | None
    peak_torque: float
    claimed_ticks: int = 0
    misled: bool = False


@dataclass(frozen=True)
class Tally:
    """A group, with the outcome of each of its runs."""

    group: Group
    outcomes: tuple[Outcome, ...]

    @property
    def failures(self) -> list[Outcome]:
        """The runs that fell or stalled."""
        return [outcome for outcome in self.outcomes if outcome.fall]

    @property
    def closest(self) -> Outcome:
        """The run with the least margin."""
        return min(self.outcomes, key=lambda outcome: outcome.least_margin)

    @property
    def later_margin(self) -> float | None:
        """The least margin after the first step, which leaves out a start on the edge."""
        margins = (outcome.later_margin for outcome in self.outcomes)
        return min((margin for margin in margins if margin is not None), default=None)

    @property
    def peak_torque(self) -> float:
        """The largest torque that was commanded, in N m."""
        return max(outcome.peak_torque for outcome in self.outcomes)

    @property
    def uncovered_share(self) -> float:
        """The share of all ticks that were spent recovering or stopped."""
        ticks = sum(outcome.ticks for outcome in self.outcomes)
        return sum(outcome.uncovered_ticks for outcome in self.outcomes) / ticks

    @property
    def claimed_share(self) -> float:
        """The share of all ticks in which the guarantee was claimed."""
        ticks = sum(outcome.ticks for outcome in self.outcomes)
        return sum(outcome.claimed_ticks for outcome in self.outcomes) / ticks

    @property
    def escapes(self) -> int:
        """The number of runs whose margin went below zero."""
        return sum(outcome.least_margin < 0 for outcome in self.outcomes)

    @property
    def misled(self) -> int:
        """The number of those in which the guarantee was claimed until then."""
        return sum(outcome.misled for outcome in self.outcomes)

    @property
    def passed(self) -> bool:
        """Whether a campaign's runs did what it asks of them."""
        if self.group.campaign == "beyond":
            return not self.misled
        within = not self.escapes and self.claimed_share >= _LEAST_CLAIMED
        return not self.failures and (within or self.group.campaign != "corners")


def run_groups(
    bundle: Bundle,
    groups: Sequence[Group],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: str | None = None,
) -> list[Tally]:
    """Run every scenario, once even if groups share it. The keywords are those of `run_tasks`.

    The bundle is sent to the workers, so they need no copy of its folder.
    """
    scenarios = list(dict.fromkeys(run for group in groups for run in group.scenarios))
    outcomes = run_tasks(
        partial(_run_one, bundle), scenarios, jobs=jobs, scheduler=scheduler, progress=progress
    )
    found = dict(zip(scenarios, outcomes, strict=True))
    return [Tally(group, tuple(found[run] for run in group.scenarios)) for group in groups]


def _run_one(bundle: Bundle, scenario: Scenario) -> Outcome:
    log = scenario.run(bundle)
    fall = log.fall
    if scenario.strict_falls and (caught := log.time[log.reason == Reason.CATCHING.text]).size:
        fall = fall or Fall(CAUGHT, float(caught[0]), "it left the certified set")
    if not fall and log.steps < (scenario.steps or 0):
        fall = Fall(STALLED, float(log.time[-1]), f"it took {log.steps} of {scenario.steps} steps")
    later = log.margin[np.logical_or.accumulate(log.stance == "right")]
    return Outcome(
        scenario,
        fall,
        log.steps,
        len(log.time),
        int(((log.mode == RECOVERING) | (log.mode == STOPPED)).sum()),
        float(log.margin.min()),
        float(later.min()) if later.size else None,
        float(np.abs(log.torque).max()),
        int(log.guaranteed.sum()),
        bool(log.guaranteed[:-1][log.margin[1:] < 0].any()),
    )
