"""The HTML report of a stress run."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.report import Chart, code, columns, paragraph, section, table, warning, write_page
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.stress.campaigns import CAMPAIGNS, CORNERS, FROM_THE_EDGE, SWEEPS
from rabbit_safe.stress.conditions import TABLES
from rabbit_safe.stress.envelope import Envelope, envelopes
from rabbit_safe.stress.hostile_summary import NOTES, by_table, replay_failure, rows_table
from rabbit_safe.stress.hostile_table import Row, failures
from rabbit_safe.stress.summary import (
    RECOVERING_NOTE,
    campaign_table,
    campaign_tallies,
    case_name,
    count_falls,
    envelope_table,
    replay,
)
from rabbit_safe.stress.tally import Tally

_COLOURS = {"naive": "orange", "safe": "blue"}


def write_stress_report(
    path: str | os.PathLike[str],
    tallies: Sequence[Tally],
    bundle: Bundle,
    command: str,
    rows: Sequence[Row] = (),
) -> Path:
    """Write one self-contained page, atomically. `command` is the one that made the results."""
    found = envelopes(tallies)
    content = [
        paragraph(
            f"Robot {bundle.robot.name}, bundle checksum {bundle.checksum[:12]}. These figures "
            "are measured on the full model; they prove nothing. To measure them again:"
        ),
        code(command),
    ]
    if not bundle.proved:
        content.append(warning("The verifier has not proved this bundle."))
    content += [_hostile_runs(name, own) for name, own in by_table(rows).items()]
    if campaigns := campaign_tallies(tallies):
        content.append(_campaigns(campaigns))
    if found:
        content.append(section("Where falls begin", table(*envelope_table(found))))
    for name in dict.fromkeys(envelope.sweep for envelope in found):
        content.append(_sweep(name, [envelope for envelope in found if envelope.sweep == name]))
    return write_page(path, "Rabbit Safe under stress", content)


def _hostile_runs(name: str, rows: Sequence[Row]) -> Markup:
    replays = [
        element(
            "details",
            element("summary", f"Replay a failure of the row {row.name}{how} ({len(failed)})"),
            code("\n".join(map(replay_failure, failed))),
        )
        for row in rows
        for how, verdicts in (("", row.verdicts), (f", with no {TABLES[name].part}", row.compared))
        if (failed := failures(verdicts))
    ]
    return section(TABLES[name].title, table(*rows_table(rows)), paragraph(NOTES[name]), *replays)


def _campaigns(tallies: Sequence[Tally]) -> Markup:
    charts: dict[str, Chart] = {}
    for tally in tallies:
        name = tally.group.campaign
        if name not in charts:
            caption = f"Runs {(CAMPAIGNS | CORNERS)[name].about}."
            charts[name] = Chart(name, "share of runs (%)", "least margin", caption=caption)
            charts[name].level(0.0, "the set's edge")
        margins = np.sort([outcome.least_margin for outcome in tally.outcomes])
        shares = 100 * np.arange(1, len(margins) + 1) / len(margins)
        colour = (
            "teal"
            if tally.group.case.startswith((FROM_THE_EDGE, "adversary"))
            else _COLOURS["safe"]
        )
        charts[name].line(
            shares, margins, tally.group.case, colour=colour, markers=len(margins) < 30
        )
    closest = min(tallies, key=lambda tally: tally.closest.least_margin).closest
    return section(
        "Campaigns",
        table(*campaign_table(tallies)),
        paragraph(RECOVERING_NOTE),
        columns(*charts.values()),
        paragraph("The run with the least margin:"),
        code(replay(closest)),
        *_failures(tallies),
    )


def _sweep(name: str, found: Sequence[Envelope]) -> Markup:
    sweep = SWEEPS[name]
    axis = f"{name} ({sweep.unit})"
    charts: dict[str, Chart] = {}
    for envelope in found:
        title = f"Falls, {case_name(envelope)}"
        chart = charts.setdefault(title, Chart(title, axis, "runs (%)", y_range=(-5, 105)))
        label = envelope.controller
        shares = [100 * len(t.failures) / len(t.outcomes) for t in envelope.points.values()]
        # The naive line is the wider, so that it shows where the safe one lies on it.
        width = 4.0 if label == "naive" else 1.6
        chart.line(
            list(envelope.points), shares, label, colour=_COLOURS[label], markers=True, width=width
        )
    header = [axis, *(f"{envelope.controller}, {case_name(envelope)}" for envelope in found)]
    rows = [
        [f"{value:g}", *(_cell(envelope.points[value]) for envelope in found)]
        for value in found[0].points
    ]
    return section(
        f"Sweep of {sweep.about}",
        columns(*charts.values()),
        table(header, rows),
        *_failures([tally for envelope in found for tally in envelope.points.values()]),
    )


def _cell(tally: Tally) -> str:
    count, _, causes = count_falls(tally).partition(" ")
    return f"{count} of {len(tally.outcomes)} fell {causes}".rstrip()


def _failures(tallies: Sequence[Tally]) -> Iterator[Markup]:
    """Yield, for each controller that fell, a folded list of commands that replay its falls."""
    for controller in reversed(_COLOURS):
        runs = [run for t in tallies if t.group.controller == controller for run in t.failures]
        if runs:
            title = element(
                "summary", f"Replay a fall of the {controller} controller ({len(runs)})"
            )
            yield element("details", title, code("\n".join(map(replay, runs))))
