"""Which runs each campaign makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.sampling import sample_edge, sample_set
from rabbit_safe.simulator import Scenario
from rabbit_safe.simulator.loop import longest_duration
from rabbit_safe.simulator.scenario import SLOWEST_STEP
from rabbit_safe.support.errors import InputError

MAX_RUNS = 100_000
MAX_SWEEP_RUNS = 1000
FROM_THE_EDGE = "from the edge"

_RUN_SEEDS, _SET_STARTS, _EDGE_STARTS, _CORNERS = range(4)
_PROVED = ("adversary", "random", "corners")
_TIMES = {"corners": 1.0, "beyond": 6.0}
_CLEAR = 0.02  # The least margin at a start, since the one that is judged is the measured one


@dataclass(frozen=True)
class Campaign:
    """Runs of the safe controller in which no fall is expected."""

    about: str
    runs: int


@dataclass(frozen=True)
class Sweep:
    """One setting, taken from its `nominal` value to where the robot falls.

    `setting` is a field of `Scenario` or of `Disturbances`. `random` says whether it draws on the
    seed; if it does not, one run at zero lean stands for them all. On the realistic robot every run
    draws on the seed, and the nominal value is that robot's own.
    """

    about: str
    setting: str
    unit: str
    values: tuple[float, ...]
    nominal: float = 0.0
    random: bool = False
    runs: int = 10
    only_realistic: bool = False


CAMPAIGNS = {
    "adversary": Campaign(
        "from the set and its edge, with the input that lowers the margin fastest", 1000
    ),
    "random": Campaign("from the set and its edge, under random references up to ±1.5 rad", 200),
    "disturbed": Campaign(
        "from the gait, under random references, with 3 ms delay, ±5% masses and encoder noise", 200
    ),
}

CORNERS = {
    "corners": Campaign("at random corners of the bundle's tolerances, under hostile inputs", 500),
    "beyond": Campaign("like those, at six times the tolerances and the same tick", 200),
}
"""Campaigns for a bundle with tolerances. They judge the margin and the claim of the guarantee."""

SWEEPS = {
    "rate": Sweep("the loop's rate", "rate", "Hz", (20, 35, 50, 100, 250, 500), nominal=1000.0),
    "delay": Sweep("delay", "delay", "s", (0.003, 0.006, 0.01, 0.015, 0.02, 0.03)),
    "noise": Sweep("white sensor noise", "noise", "units", (1, 2, 4, 8, 16, 32), random=True),
    "mass-error": Sweep(
        "each link's mass error",
        "mass_error",
        "of its mass",
        (0.05, 0.1, 0.2, 0.3, 0.5, 0.8),
        random=True,
    ),
    "slope": Sweep(
        "the ground's slope", "slope", "rad", (-0.04, -0.02, -0.01, -0.005, 0.005, 0.01, 0.02, 0.04)
    ),
    "push": Sweep("pushes at the hip", "push", "N s", (1, 2, 3, 5, 8, 12), random=True),
    "rate-lag": Sweep(
        "the lag of the joints' rates",
        "rate_lag",
        "s",
        (0, 0.008, 0.012, 0.016, 0.024, 0.032),
        only_realistic=True,
    ),
    "roughness": Sweep(
        "the floor's roughness",
        "roughness",
        "m",
        (0.005, 0.01, 0.015, 0.02, 0.03),
        only_realistic=True,
    ),
}

_DISTURBED: dict[str, Any] = {"delay": 0.003, "mass_error": 0.05, "noise": 1.0}


@dataclass(frozen=True)
class Group:
    """Runs that are counted together. In a sweep, `value` is that of its setting.

    `nominal` is the value on the robot before the sweep changed it, if that is not the sweep's own.
    """

    campaign: str
    case: str
    scenarios: tuple[Scenario, ...]
    value: float | None = None
    nominal: float | None = None

    def __post_init__(self) -> None:
        run = self.scenarios[0]
        most = int(longest_duration(run.tick_rate) / SLOWEST_STEP)
        if (run.steps or 0) > most:  # A run that ran out of time would pass for a stall.
            raise InputError(
                f"steps is {run.steps}; at {run.tick_rate:g} Hz it must be at most {most}"
            )

    @property
    def controller(self) -> str:
        """The controller's label: naive or safe."""
        return "naive" if self.scenarios[0].naive else "safe"


def plan(
    name: str,
    bundle: Bundle,
    base: Scenario,
    runs: int | None = None,
    seed: int = 0,
    values: Sequence[float] | None = None,
) -> list[Group]:
    """Return the runs of a campaign or a sweep. The same arguments give the same runs.

    Args:
        base: What all runs share, such as the plant and the number of steps.
        runs: How many a campaign makes, or a sweep makes for each value, reference and controller.
        values: For a sweep, the values to try beside the nominal one. For "beyond", the
            multiples of the tolerances.
    """
    known: dict[str, Campaign | Sweep] = {**CAMPAIGNS, **CORNERS, **SWEEPS}
    if name not in known:
        raise InputError(f"the campaign is {name!r}; it must be one of {', '.join(known)}")
    runs = known[name].runs if runs is None else runs
    most = MAX_SWEEP_RUNS if name in SWEEPS else MAX_RUNS
    if not 1 <= runs <= most:
        raise InputError(f"runs is {runs}; for {name} it must be from 1 to {most}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be a whole number, zero or more")
    base = replace(base, no_governor=True)  # It would keep the guard from being tested.
    # What a proof promises must hold with no help from a catch step.
    base = replace(base, strict_falls=name in _PROVED and not base.is_realistic)
    seeds = np.random.default_rng([seed, _RUN_SEEDS]).integers(2**31, size=runs).tolist()
    wandering = [base.changed(reference="random", seed=own) for own in seeds]
    if name in SWEEPS:
        return list(_sweep(name, bundle, base, wandering, values))
    if name in CORNERS:
        return list(_corners(name, bundle, wandering, seed, values or [_TIMES[name]]))
    if name == "disturbed":
        return [Group(name, "from the gait", tuple(run.changed(**_DISTURBED) for run in wandering))]
    opposed = [replace(base, adversary=True)] * runs
    if base.is_realistic:
        opposed = [run.changed(seed=own) for run, own in zip(opposed, seeds, strict=True)]
    chosen = wandering if name == "random" else opposed
    return list(_from_the_set(name, bundle, chosen, seed))


def _from_the_set(name: str, bundle: Bundle, runs: list[Scenario], seed: int) -> Iterator[Group]:
    """Start every other run inside the set, and the rest on its edge."""
    for case, share, sample, stream in (
        ("from the set", runs[0::2], sample_set, _SET_STARTS),
        (FROM_THE_EDGE, runs[1::2], sample_edge, _EDGE_STARTS),
    ):
        if share:
            starts = sample(bundle, len(share), np.random.default_rng([seed, stream])).tolist()
            pairs = zip(share, starts, strict=True)
            yield Group(name, case, tuple(replace(run, start=tuple(x)) for run, x in pairs))


def _corners(
    name: str, bundle: Bundle, runs: list[Scenario], seed: int, multiples: Sequence[float]
) -> Iterator[Group]:
    """Start in the set, every other run under the adversary and the rest under random leans."""
    if not (sizes := bundle.tolerances):
        raise InputError(f"{name} needs a bundle with tolerances, such as --bundle rabbit-robust")
    rng = np.random.default_rng([seed, _CORNERS])
    starts = sample_set(bundle, 2 * len(runs) + 50, rng)
    starts = starts[bundle.margin(starts) >= _CLEAR].tolist()
    ends = rng.choice([-1, 1], (len(runs), 2)).tolist()
    for times in multiples:
        cornered = [
            run.changed(
                start=tuple(start),
                rate=1 / sizes.tick if sizes.tick else run.rate,
                corner=True,
                mass_error=times * sizes.mass,
                motor_error=times * sizes.motor,
                angle_error=times * sizes.angle,
                rate_error=times * sizes.rate,
                delay=times * sizes.delay * (late > 0),
                slope=times * sizes.slope * uphill,
            )
            for run, start, (late, uphill) in zip(runs, starts, ends, strict=False)
        ]
        opposed = [replace(run, reference=Scenario.reference, adversary=True) for run in cornered]
        for case, share in (("adversary", opposed[0::2]), ("random leans", cornered[1::2])):
            if share:
                yield Group(name, f"{case}, {times:g} times", tuple(share))


def _sweep(
    name: str,
    bundle: Bundle,
    base: Scenario,
    wandering: list[Scenario],
    values: Sequence[float] | None,
) -> Iterator[Group]:
    sweep = SWEEPS[name]
    nominal = sweep.nominal
    if base.is_realistic:
        nominal = getattr(base.errors(bundle), sweep.setting, base.tick_rate)
    elif sweep.only_realistic:
        raise InputError(f"the sweep {name} is of the realistic robot; add --realistic")
    seeded = [replace(run, reference=base.reference) for run in wandering]
    for value in sorted({nominal, *map(float, values or sweep.values)}):
        random = base.is_realistic or (sweep.random and value != nominal)
        unleaned = seeded if random else [base]
        for case, runs in (("upright", unleaned), ("random leans", wandering)):
            for naive in (True, False):
                changes = {"naive": naive, sweep.setting: value}
                yield Group(
                    name, case, tuple(run.changed(**changes) for run in runs), value, nominal
                )
