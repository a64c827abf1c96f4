"""The results of the campaign on the guarantee: as tables, as text and as plain data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from statistics import median
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.stress.guarantee import Tally, passes
from rabbit_safe.stress.summary import Table
from rabbit_safe.support.tables import format_table

NOTE = (
    "A step counts as guaranteed if every tick of it was. One robot's steps are alike, so judge\n"
    "by the robots and the runs. The margin is the least of the robot's own estimated state in a\n"
    "guaranteed tick. To repeat one robot, give its --seed and --runs 1."
)

_RESULTS = {True: "passed", False: "MISSED", None: ""}
_WALKS = ("hostile", "searching", "no-catch", "ideal", "bold", "bold-ideal")
_LARGER = {"beyond": "Larger errors", "sudden": "Errors that grow at once"}


def tables(bundle: Bundle, rows: Mapping[str, Tally]) -> Iterator[tuple[str, Table]]:
    """Yield a title and a table for each kind of row that was run."""
    results = {row: _RESULTS[passes(bundle, row, tally)] for row, tally in rows.items()}
    if walks := {row: rows[row] for row in _WALKS if row in rows}:
        yield "Guaranteed steps", _walks(walks, results)
        if causes := [[row, str(n), why] for row in walks for why, n in rows[row].causes.items()]:
            yield "Why claims were lost", (["row", "claims lost", "why"], causes)
    if "pushes" in rows:
        yield f"Pushes: {results['pushes']}", _pushes(rows["pushes"])
    for row, title in _LARGER.items():
        if row in rows:
            verdict = results[row] or "not tested, since no robot fell after a claim"
            yield f"{title}: {verdict}", _beyond(rows[row])


def as_text(bundle: Bundle, rows: Mapping[str, Tally]) -> str:
    """Return the tables for a terminal."""
    blocks = [f"{title}\n{format_table(*table)}" for title, table in tables(bundle, rows)]
    return "\n\n".join([*blocks, NOTE])


def as_data(bundle: Bundle, rows: Mapping[str, Tally]) -> dict[str, Any]:
    """Return each row with every run, for JSON. A time that never came is None."""

    def finite(value: Any) -> Any:
        return None if isinstance(value, float) and math.isinf(value) else value

    return {
        row: {
            "passed": passes(bundle, row, tally),
            "steps": tally.steps,
            "share": tally.share,
            "falls": len(tally.falls),
            "runs": [
                {key: finite(value) for key, value in asdict(outcome).items() if key != "peak"}
                for outcome in tally.outcomes
            ],
        }
        for row, tally in rows.items()
    }


def _walks(rows: Mapping[str, Tally], results: Mapping[str, str]) -> Table:
    header = ["row", "operator", "runs", "falls", "runs with a loss", "steps", "guaranteed"]
    header += ["worst robot", "E used in 99% of steps", "margin", "result"]
    cells = []
    for row, whole in rows.items():
        parts = whole.by("operator")
        for name, tally in (parts | {"all": whole} if len(parts) > 1 else parts).items():
            peaks = [peak for outcome in tally.outcomes for peak in outcome.peak]
            figures = [
                len(tally.outcomes),
                len(tally.falls),
                sum(outcome.guaranteed < outcome.steps for outcome in tally.outcomes),
                tally.steps,
                f"{tally.share:.1%}",
                "{1:.1%} (seed {0})".format(*tally.worst_robot()),
                f"{np.percentile(peaks, 99):.0%}" if peaks else "-",
                _number(min(outcome.least_margin for outcome in tally.outcomes), ".2f"),
                results[row] * (tally.outcomes == whole.outcomes),
            ]
            cells.append([row, name, *map(str, figures)])
    return header, cells


def _pushes(whole: Tally) -> Table:
    times: dict[float, list[float]] = {}
    for (_, impulse), tally in whole.by("push").items():
        times.setdefault(impulse, []).extend(tally.reactions)
    header = ["forward impulse (N s)", "pushes under a claim", "median (s)", "slowest (s)"]
    return header, [
        [
            f"{impulse:+.3g}",
            str(len(own)),
            *(f"{f(own):.3f}" if own else "-" for f in (median, max)),
        ]
        for impulse, own in times.items()
    ]


def _beyond(whole: Tally) -> Table:
    header = ["errors", "operator", "runs", "guaranteed steps", "falls", "falls after a claim"]
    return [*header, "least notice (s)"], [
        [
            f"{multiple:g} times",
            operator,
            str(len(tally.outcomes)),
            f"{tally.share:.1%}",
            str(len(tally.falls)),
            str(tally.falls_after_a_claim),
            _number(tally.notice, ".2f"),
        ]
        for multiple, part in whole.by("multiple").items()
        for operator, tally in part.by("operator").items()
    ]


def _number(value: float, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-"
