"""What the commands that write a report print: a table for the terminal, or JSON."""

import json
from collections.abc import Sequence
from pathlib import Path

from rabbit_safe.report.tracking import shared_tracking
from rabbit_safe.report.walks import Runs
from rabbit_safe.simulator.tables import walk_cells, walk_header
from rabbit_safe.support.tables import format_table


def print_results(
    runs: Runs,
    report: Path,
    as_json: bool,
    charts: Sequence[Path] = (),
    logs: Sequence[Path] = (),
    **more_json: object,
) -> None:
    """Print a row for each walk, and where the results are. `logs` stand in for the report."""
    walks = [
        (name, label, run[label], tracking)
        for name, run in runs.items()
        for label, tracking in shared_tracking(run).items()
    ]
    if as_json:
        rows = [
            {"experiment": name, **log.summary(), "label": label, "shared_tracking": t._asdict()}
            for name, label, log, t in walks
        ]
        files = {"charts": list(map(str, charts)), "logs": list(map(str, logs))}
        result = {"walks": rows, "report": str(report), **files, **more_json}
        print(json.dumps(result, indent=1, allow_nan=False))
    else:
        header = ["experiment", "walk", *walk_header(), "rms error", "compared over"]
        cells = [[name, label, *walk_cells(log), *t.cells()] for name, label, log, t in walks]
        places = [f"Log: {path}" for path in logs] or [f"Report: {report}"]
        if charts:
            places.append(f"Charts: {len(charts)} SVG files in {charts[0].parent}")
        print(format_table(header, cells), "", *places, sep="\n")
