"""The paper's experiment: lean back and lean forward, under the naive and the safe controller."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rabbit_safe.bundle import Bundle
from rabbit_safe.report import held_lean, shove
from rabbit_safe.report.demo_walk import demo_walk
from rabbit_safe.report.export import write_charts
from rabbit_safe.report.held_lean import HeldLean
from rabbit_safe.report.markup import Markup
from rabbit_safe.report.page import paragraph, section
from rabbit_safe.report.player import outcome
from rabbit_safe.report.results import print_results
from rabbit_safe.report.shove import Shove
from rabbit_safe.report.walks import Runs, report_charts, write_report
from rabbit_safe.simulator.references import Waypoints
from rabbit_safe.simulator.scenario import Scenario

DURATION = 15.0
LEAN = 0.8

_TIMES = (1.0, 4.0, 8.0, 10.0)

EXPERIMENTS = {
    name: Waypoints(_TIMES, (0.0, pitch, pitch, 0.0))
    for name, pitch in (("Lean back", -LEAN), ("Lean forward", LEAN))
}
"""Each experiment's reference: zero lean, a ramp to the lean, a hold, and a ramp back."""

CONTROLLERS = {"naive": False, "safe": True}
"""Each walk's label, and its controller's `safety`."""

_INTRODUCTION = (
    f"The robot is asked for a lean that grows to {LEAN:g} rad at {_TIMES[1]:g} s and is back to "
    f"zero at {_TIMES[3]:g} s. The naive controller obeys as far as its motors allow. The safe one "
    "leans only as far as it can while it keeps walking, which may leave it rocking."
)


def run_experiment(bundle: Bundle, plant: str = "rigid", scenario: Scenario | None = None) -> Runs:
    """Return the logs of all four walks, by experiment and then by label.

    A `scenario` chooses the plant, its errors and the controller, in place of `plant`.
    """
    scenario = replace(scenario or Scenario(plant=plant), no_governor=True)
    return {
        name: {
            label: demo_walk(replace(scenario, naive=not safety), bundle, reference, DURATION)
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
    opening: HeldLean | None = None,
    charts: str | os.PathLike[str] | None = None,
    force: bool = False,
    shoved: Shove | None = None,
) -> bool:
    """Write the report to `out`, print the table, and return whether every safe walk stayed up.

    `charts` is a folder for `write_charts`, which is given `force`.
    """
    lead, held = [_INTRODUCTION, *notes], opening.logs if opening else {}
    pushed = shoved.logs if shoved else {}
    named = (held_lean.HEADING, opening), (shove.HEADING, shoved)
    parts = {heading: part for heading, part in named if part}
    if parts:
        pieces = (note if isinstance(note, Markup) else paragraph(note) for note in lead)
        lead = [part.section() for part in parts.values()]
        lead.append(section("The paper's experiment", *pieces))
    path = write_report(out, runs, bundle, "Rabbit Safe demo", lead).resolve()
    pictures = []
    if charts is not None:
        first = [(heading, part.chart()) for heading, part in parts.items()]
        pictures = write_charts(charts, [*first, *report_charts(runs, bundle)], force)
    summaries: dict[str, Any] = {
        key: [{**log.summary(), "label": label} for label, log in logs.items()]
        for key, logs in (("held_lean", held), ("shove", pushed))
    }
    if not as_json:
        for label, log in held.items():
            print(f"A held lean on {label}: {outcome(log)}")
        for label, log in pushed.items():
            print(f"A shove, {label}: {outcome(log)}")
    print_results(runs, path, as_json, pictures, **summaries)
    return not any(
        log.fall for logs in (held, *runs.values()) for log in logs.values() if log.safety
    )
