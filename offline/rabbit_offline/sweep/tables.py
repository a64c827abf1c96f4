"""A sweep's results as a table, a CSV file and a page of plots."""

import csv
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rabbit_offline.sweep.designs import Row
from rabbit_safe.report import Chart, columns, paragraph, section, table, write_page
from rabbit_safe.support.output import open_output

CSV, PAGE = "sweep.csv", "sweep.html"
HEADER = ("N m", "gait m/s", "payload kg", "outcome", "lean rad", "speed m/s", "cross-section")

_AXES = {
    "torque_limit": ("torque limit", "N m"),
    "speed": ("gait speed", "m/s"),
    "payload": ("payload", "kg"),
}
_RANGES = {
    ("Certified lean", "lean (rad)"): ("lean_back", "lean_forward"),
    ("Certified speed", "speed (m/s)"): ("slowest", "fastest"),
    ("Size of the set", "mean cross-section (rad³/s²)"): ("cross_section",),
}


def as_record(row: Row) -> dict[str, Any]:
    """Return the row as flat data, with its bundle's folder inside the sweep's."""
    data = asdict(row)
    return {**data.pop("design"), **data, "bundle": row.design.name if row.checksum else None}


def cells(row: Row) -> list[str]:
    """Return the row's text under `HEADER`."""
    design = [("-" if value is None else f"{value:g}") for value in vars(row.design).values()]
    lean = "-" if row.lean_back is None else f"{row.lean_back:+.2f} to {row.lean_forward:+.2f}"
    speed = "-" if row.slowest is None else f"{row.slowest:.2f} to {row.fastest:.2f}"
    size = "-" if row.cross_section is None else f"{row.cross_section:.3g}"
    return [*design, row.status, lean, speed, size]


def write_results(rows: Sequence[Row], folder: Path, robot: str) -> None:
    """Write `CSV` and `PAGE` into the folder."""
    records = [as_record(row) for row in rows]
    with open_output(folder / CSV) as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
    content = [
        paragraph(
            "Each pair of curves is the range of the periodic walks that stay inside a design's "
            "proved set: the leans that can be held for ever, and the speeds that they give. "
            "A gap is a design without a proved bundle."
        ),
        *_plots(records),
        section("Designs", table([*HEADER, "note"], ([*cells(row), row.note] for row in rows))),
    ]
    write_page(folder / PAGE, f"Design sweep of {robot}", content)


def _plots(records: list[dict[str, Any]]) -> list[object]:
    """The axis with most values runs along x, the next gives the curves, the last the sections."""
    values = {axis: list(dict.fromkeys(record[axis] for record in records)) for axis in _AXES}
    ranked = sorted(_AXES, key=lambda axis: (None in values[axis], -len(values[axis])))
    along, across, apart = ranked
    low, high = min(values[along]), max(values[along])
    room = 0.05 * (high - low or high or 1.0)
    sections: list[object] = []
    for third in values[apart]:
        charts = []
        for (title, y_label), ends in _RANGES.items():
            x_label = "{} ({})".format(*_AXES[along])
            charts.append(Chart(title, x_label, y_label, x_range=(low - room, high + room)))
            for second in values[across]:
                curve = [r for r in records if (r[across], r[apart]) == (second, third)]
                for end in ends:
                    y = [math.nan if r[end] is None else r[end] for r in curve]
                    label = _label(across, second)
                    charts[-1].line([r[along] for r in curve], y, label, markers=True)
        sections.append(section(f"With {_label(apart, third)}", columns(*charts)))
    return sections


def _label(axis: str, value: float | None) -> str:
    name, unit = _AXES[axis]
    return f"{name} as in the config" if value is None else f"{name} {value:g} {unit}"
