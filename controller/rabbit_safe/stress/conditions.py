"""The tables of runs on the realistic robot: what each row does, and how many runs may fail."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

REALISTIC, STEPPING = "realistic", "stepping"


class Comparison(NamedTuple):
    """What a table is about, and the `flag` of `Scenario` that takes that `part` away."""

    title: str
    flag: str
    part: str


TABLES = {
    REALISTIC: Comparison("Hostile runs of the realistic robot", "no_estimator", "estimator"),
    STEPPING: Comparison("Stepping on the realistic robot", "no_catch_steps", "catch steps"),
}
"""By the names that `rabbit-safe stress` gives them."""


@dataclass(frozen=True)
class Condition:
    """One row of a table. Its sizes are Rabbit's, and are scaled to other robots.

    Attributes:
        told: Whether the controller is told the delay and the rate lag.
        allowed: How many of its `runs` may fail. With None, the row is only reported.
        settings: Further fields of each `Scenario`.
        slope: In rad. It is uphill and downhill in turn.
        pushes: The two pushes, in N s. Every other run has them in the other order.
        payload: In kg.
        requests: Pairs of a speed in m/s and a lean, which the runs hold in turn. A lean of None
            is the hostile one.
        tolerance: A run also fails if its mean speed in the second half is further off, in m/s.
        back: How many of its `runs` must be back in the certified set after the last push.
    """

    about: str
    told: bool = True
    runs: int = 30
    allowed: int | None = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    slope: float = 0.0
    roughness: float = 0.0
    pushes: tuple[float, ...] = ()
    payload: float = 0.0
    requests: tuple[tuple[float, float | None], ...] = ()
    tolerance: float | None = None
    back: int = 0
    table: str = REALISTIC


_stepping = partial(Condition, table=STEPPING)
_HELD = (*((tenths / 10, 0.0) for tenths in range(-6, 7, 2)), (0.4, 0.25), (0.4, -0.25))

CONDITIONS = {
    "untold": Condition("realistic", told=False),
    "wide": Condition("realistic, rabbit-wide", told=False, settings={"bundle": "rabbit-wide"}),
    "no-switches": Condition(
        "realistic, no foot switches", told=False, settings={"no_foot_switches": True}
    ),
    "told": Condition("realistic", runs=200, allowed=0),
    "pushes": Condition("pushes of +4 and -6 N s", pushes=(4.0, -6.0)),
    "slope": Condition("a slope of ±0.03 rad", slope=0.03),
    "rough": Condition("a floor rough by ±1 cm", roughness=0.01),
    "poor": Condition("poor hardware", allowed=5, settings={"poor_hardware": True}),
    "shoves": _stepping("pushes of +6 and -15 N s", pushes=(6.0, -15.0), back=27),
    "poor-caught": _stepping("poor hardware", settings={"poor_hardware": True}),
    "payload": _stepping("4 kg more on the torso", allowed=3, payload=4.0),
    "wide-pushes": _stepping(
        "rabbit-wide, pushes of +4 and -6 N s",
        settings={"bundle": "rabbit-wide"},
        pushes=(4.0, -6.0),
    ),
    "speeds": _stepping("speeds that jump about", settings={"speed": "hostile"}),
    "in-place": _stepping(
        "in place, pushes of ±12 N s", allowed=2, pushes=(12.0, -12.0), requests=((0.0, 0.0),)
    ),
    "tracking": _stepping(
        "held speeds, to within 0.05 m/s", runs=27, allowed=0, requests=_HELD, tolerance=0.05
    ),
    "hard-shoves": _stepping("pushes of +8 and -20 N s", allowed=None, pushes=(8.0, -20.0)),
    "steep": _stepping("a slope of ±0.08 rad", allowed=None, slope=0.08),
    "rougher": _stepping("a floor rough by ±2 cm", allowed=None, roughness=0.02),
    "top-speed": _stepping(
        "±0.6 m/s, to within 0.05 m/s",
        allowed=None,
        requests=((0.6, None), (-0.6, None)),
        tolerance=0.05,
    ),
}
