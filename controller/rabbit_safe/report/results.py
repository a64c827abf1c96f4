"""What the commands that write a report print: a table for the terminal, or JSON."""

import json
from pathlib import Path

from rabbit_safe.report.tracking import shared_tracking
from rabbit_safe.report.walks import Runs
from rabbit_safe.simulator.tables import walk_cells, walk_header
from rabbit_safe.support.tables import format_table


def print_results(runs: Runs, report: Path, as_json: bool, **more_json: object) -> None:
    """Print a row for each walk, and where the report is."""
    walks = [
        (name, label, logs[label], tracking)
        for name, logs in runs.items()
        for label, tracking in shared_tracking(logs).items()
    ]
    if as_json:
        rows = [
            {"experiment": name, **log.summary(), "label": label, "shared_tracking": t._asdict()}
            for name, label, log, t in walks
        ]
        result = {"walks": rows, "report": str(report), **more_json}
        print(json.dumps(result, indent=1, allow_nan=False))
    else:
        header = ["experiment", "walk", *walk_header(), "rms error", "compared over"]
        cells = [[name, label, *walk_cells(log), *t.cells()] for name, label, log, t in walks]
        print(f"{format_table(header, cells)}\n\nReport: {report}")
