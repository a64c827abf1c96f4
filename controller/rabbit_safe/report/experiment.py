"""The paper's experiment: lean back and lean forward, under the naive and the safe controller."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.report import write_report
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.loop import simulate
from rabbit_safe.simulator.plants import make_plant
from rabbit_safe.simulator.references import Waypoints
from rabbit_safe.simulator.tables import format_table, walk_cells, walk_header

Runs = Mapping[str, Mapping[str, Log]]

DURATION = 15.0
LEAN = 0.8

_TIMES = (1.0, 4.0, 8.0, 10.0)

EXPERIMENTS = {
    name: Waypoints(_TIMES, (0.0, pitch, pitch, 0.0))
    for name, pitch in (("Lean back", -LEAN), ("Lean forward", LEAN))
}
"""Each experiment's reference: upright, a ramp to the lean, a hold, and a ramp back."""

CONTROLLERS = {"naive": False, "safe": True}
"""Each walk's label, and its controller's `safety`."""

_INTRODUCTION = (
    f"The robot is asked to lean further and further, up to {LEAN:g} rad at {_TIMES[1]:g} s, and "
    f"to be upright again at {_TIMES[3]:g} s. The naive controller obeys as far as its motors "
    "allow. The safe one leans only as far as it can while it keeps walking."
)


def run_experiment(bundle: Bundle, plant: str = "rigid") -> Runs:
    """Return the logs of all four walks, by experiment and then by label."""
    robot = make_plant(plant, bundle.robot, bundle.limits)
    return {
        name: {
            label: replace(
                simulate(Controller(bundle, safety=safety), robot, reference, DURATION),
                settings={"plant": plant},
            )
            for label, safety in CONTROLLERS.items()
        }
        for name, reference in EXPERIMENTS.items()
    }


def present(
    runs: Runs,
    bundle: Bundle,
    out: str | os.PathLike[str],
    *,
    as_json: bool = False,
    notes: Iterable[object] = (),
) -> bool:
    """Write the report to `out`, print the table, and return whether every safe walk stayed up."""
    path = write_report(out, runs, bundle, "Rabbit Safe demo", [_INTRODUCTION, *notes]).resolve()
    walks = [(name, label, log) for name, logs in runs.items() for label, log in logs.items()]
    if as_json:
        rows = [{"experiment": name, **log.summary(), "label": label} for name, label, log in walks]
        print(json.dumps({"walks": rows, "report": str(path)}, indent=1, allow_nan=False))
    else:
        cells = [[name, label, *walk_cells(log)] for name, label, log in walks]
        print(format_table(["experiment", "controller", *walk_header()], cells))
        print(f"\nReport: {path}")
    return not any(log.fall for _, _, log in walks if log.safety)
