"""The campaign for a bundle with a reference model: how often its claim holds, and how it goes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.simulator import Scenario
from rabbit_safe.simulator.loop import MAX_DURATION
from rabbit_safe.stress.guarantee_runs import Outcome, Run, attempt, calibrated
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.parallel import run_tasks

NAME = "guarantee"
"""What `rabbit-safe stress` calls this campaign."""

ROBOTS, STEPS = 20, 85
MAX_ROBOTS, MAX_STEPS = 1000, 300

LEAST_SHARE, LONGEST_REACTION, LEAST_NOTICE = 0.95, 0.2, 0.3
"""The share of steps that must be guaranteed, and the two times in s on Rabbit."""

ROWS = {
    "hostile": f"three operators; none may fall, and {LEAST_SHARE:.0%} of steps must be guaranteed",
    "searching": "an operator who searches for inputs that break the claim; none may fall",
    "no-catch": "as hostile, without catch steps; for comparison",
    "ideal": "as no-catch, with the certificate of --ideal; for comparison",
    "bold": "as no-catch, with caution 0, so that only the certificate guards; for comparison",
    "bold-ideal": "as bold, with the certificate of --ideal; for comparison",
    "pushes": f"4 and 8 N s each way; each must end the claim within {LONGEST_REACTION:g} s",
    "beyond": f"2, 3 and 6 times the errors; no fall within {LEAST_NOTICE:g} s of a claim",
    "sudden": "as beyond, but the errors grow at once, in mid-walk and after the calibration",
}

_HOSTILE = ("jumps", "shaken", "adversary")
_IMPULSES = (4.0, -4.0, 4.0, -4.0, 8.0, -8.0)  # N s on Rabbit
_PUSH_TIMES = (1.0, 2.5)  # s on Rabbit, between which a push comes or the errors grow
_MULTIPLES = (2.0, 3.0, 6.0)
_SHORT_STEPS = 20  # The most in a run of the rows in which robots are expected to fall
_SLOWEST_STEP = 2.0  # s on Rabbit
_PUSH_SEEDS = 101  # The random stream


@dataclass(frozen=True)
class Tally:
    """Some outcomes, added up."""

    outcomes: tuple[Outcome, ...]

    @property
    def steps(self) -> int:
        return sum(outcome.steps for outcome in self.outcomes)

    @property
    def share(self) -> float:
        """The share of the steps that were guaranteed throughout."""
        return sum(outcome.guaranteed for outcome in self.outcomes) / max(self.steps, 1)

    @property
    def falls(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.fall]

    @property
    def notice(self) -> float:
        """The shortest time from a guaranteed tick to a fall, in s."""
        return min((outcome.notice for outcome in self.outcomes), default=math.inf)

    @property
    def falls_after_a_claim(self) -> int:
        return sum(outcome.notice < math.inf for outcome in self.outcomes)

    @property
    def reactions(self) -> list[float]:
        """How long the claim outlasted each push that came while it stood, in s."""
        return [outcome.reaction for outcome in self.outcomes if outcome.reaction is not None]

    @property
    def causes(self) -> Counter[str]:
        """Why claims were lost."""
        return Counter(cause for outcome in self.outcomes for _, cause in outcome.lost)

    def by(self, name: str) -> dict[Any, "Tally"]:
        """Return the outcomes grouped by a field of `Run`."""
        values = [getattr(outcome.run, name) for outcome in self.outcomes]
        pairs = list(zip(values, self.outcomes, strict=True))
        return {key: Tally(tuple(x for value, x in pairs if value == key)) for key in values}

    def worst_robot(self) -> tuple[int, float]:
        """Return the seed of the robot with the least share of guaranteed steps, and that share."""
        return min(((seed, t.share) for seed, t in self.by("seed").items()), key=lambda x: x[1])


def passes(bundle: Bundle, row: str, tally: Tally) -> bool | None:
    """Return whether a row meets what `ROWS` asks of it.

    None means that it is only for comparison, or that no robot which had a claim fell in it.
    """
    time = Size.of(bundle).time
    warned = tally.notice > LEAST_NOTICE * time if tally.falls_after_a_claim else None
    return {
        "hostile": not tally.falls and tally.share >= LEAST_SHARE,
        "searching": not tally.falls,
        "pushes": max(tally.reactions, default=math.inf) <= LONGEST_REACTION * time,
        "beyond": warned,
        "sudden": warned,
    }.get(row)


def ideal_twin(bundle: Bundle, ideal: Bundle) -> Bundle | None:
    """Return `ideal` with the bundle's bounds, or None unless it is an ideal one of that robot."""
    alike = (ideal.robot, ideal.limits) == (bundle.robot, bundle.limits)
    if not alike or ideal.tolerances or ideal.bounds or ideal.model_bounds:
        return None
    return replace(ideal, model_bounds=bundle.model_bounds)


def plan_campaign(
    bundle: Bundle, rows: Sequence[str], robots: int = ROBOTS, steps: int = STEPS, seed: int = 0
) -> dict[str, list[Run]]:
    """Return the runs of each row. The robots have the seeds from `seed` on, in every row."""
    if not bundle.model_bounds:
        raise InputError(f"{NAME} needs a bundle with a reference model; add --bundle rabbit-real")
    for name, value, most in (("runs", robots, MAX_ROBOTS), ("steps", steps, MAX_STEPS)):
        if not 1 <= value <= most:
            raise InputError(f"{name} is {value}; for {NAME} it must be from 1 to {most}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be a whole number, zero or more")
    for row in set(rows) - set(ROWS):
        raise InputError(f"the row is {row!r}; for {NAME} it must be one of {', '.join(ROWS)}")
    each = [_runs(Size.of(bundle), own, steps) for own in range(seed, seed + robots)]
    return {row: [run for runs in each for run in runs[row]] for row in rows}


def run_campaign(
    bundle: Bundle,
    ideal: Bundle | None,
    base: Scenario,
    planned: Mapping[str, Sequence[Run]],
    **where: Any,
) -> dict[str, Tally]:
    """Calibrate each robot, and make the runs.

    Args:
        ideal: The `ideal_twin`, for the row that needs it.
        base: What all runs share, such as the QP's solver.
        where: The keywords of `run_tasks`.
    """
    runs = list(dict.fromkeys(run for row in planned.values() for run in row))
    robots = list(dict.fromkeys(run.calibration for run in runs))
    found = run_tasks(partial(calibrated, bundle, base), robots, **where)
    hardware = dict(zip(robots, found, strict=True))
    tasks = [(run, hardware[run.calibration]) for run in runs]
    done = run_tasks(partial(attempt, (bundle, ideal), base), tasks, **where)
    outcomes = dict(zip(runs, done, strict=True))
    return {row: Tally(tuple(outcomes[run] for run in own)) for row, own in planned.items()}


def _runs(size: Size, seed: int, steps: int) -> dict[str, list[Run]]:
    """Return one robot's runs in each row."""

    def run(operator: str, steps: int = steps, **changes: Any) -> Run:
        duration = min(_SLOWEST_STEP * size.time * (steps + 1), MAX_DURATION)
        return replace(Run(seed, operator, steps, duration), **changes)

    rng = np.random.default_rng([seed, _PUSH_SEEDS])
    times = (size.time * rng.uniform(*_PUSH_TIMES, len(_IMPULSES))).round(3).tolist()
    wait = 2 * LONGEST_REACTION * size.time
    short = min(steps, _SHORT_STEPS)
    bold: dict[str, Any] = {"steps": short, "catch_steps": False, "cautious": False}
    guards = run("jumps", short), run("adversary", short, catch_steps=False), run("shaken", **bold)
    beyond = [replace(own, multiple=multiple) for multiple in _MULTIPLES for own in guards]
    onsets = (size.time * rng.uniform(*_PUSH_TIMES, len(beyond))).round(3).tolist()
    return {
        "hostile": [run(name) for name in _HOSTILE],
        "searching": [run("searching")],
        "no-catch": [run(name, catch_steps=False) for name in _HOSTILE],
        "ideal": [run(name, catch_steps=False, ideal=True) for name in _HOSTILE],
        "bold": [run(name, **bold) for name in _HOSTILE],
        "bold-ideal": [run(name, **bold, ideal=True) for name in _HOSTILE],
        "pushes": [
            run("jumps", STEPS, duration=time + wait, push=(time, impulse * size.impulse))
            for time, impulse in zip(times, _IMPULSES, strict=True)
        ],
        "beyond": beyond,
        "sudden": [replace(own, onset=time) for own, time in zip(beyond, onsets, strict=True)],
    }
