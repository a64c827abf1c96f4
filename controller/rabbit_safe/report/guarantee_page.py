"""The HTML report of the campaign on the guarantee."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.report import Chart, code, paragraph, section, table, warning, write_page
from rabbit_safe.report.page import definitions
from rabbit_safe.stress.guarantee import ROWS, Tally
from rabbit_safe.stress.guarantee_runs import OPERATORS
from rabbit_safe.stress.guarantee_summary import NOTE, tables

_COLOURS = dict(zip(OPERATORS, ("blue", "teal", "orange", "purple"), strict=True))


def write_guarantee_report(
    path: str | os.PathLike[str], bundle: Bundle, rows: Mapping[str, Tally], command: str
) -> Path:
    """Write one self-contained page, atomically. `command` is the one that made the results."""
    content = [
        paragraph(
            f"Robot {bundle.robot.name}, bundle checksum {bundle.checksum[:12]}. These figures are "
            "measured on simulated robots, each with a calibrated hardware file. To repeat them:"
        ),
        code(command),
        *[warning("The verifier has not proved this bundle.")] * (not bundle.proved),
        *(section(title, table(*cells)) for title, cells in tables(bundle, rows)),
        paragraph(NOTE),
        definitions("The rows and the operators", {row: ROWS[row] for row in rows} | OPERATORS),
    ]
    if own := [
        outcome for row in ("hostile", "searching") if row in rows for outcome in rows[row].outcomes
    ]:
        content.append(section("How much of E was used", _usage(Tally(tuple(own)))))
    return write_page(path, "The guarantee on realistic robots", content)


def _usage(whole: Tally) -> Chart:
    chart = Chart("The fullest bound of each step", "share of steps (%)", "% of E")
    for operator, tally in whole.by("operator").items():
        peaks = np.sort([peak for outcome in tally.outcomes for peak in outcome.peak])
        shares = 100 * np.arange(1, len(peaks) + 1) / max(len(peaks), 1)
        chart.line(shares, 100 * peaks, operator, colour=_COLOURS[operator])
    return chart.level(100.0, "E")
