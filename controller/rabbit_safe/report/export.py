"""Results as files of their own: each chart as SVG, and each walk as CSV."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from rabbit_safe.report.chart import Chart, Lanes
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.log_file import save_log
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import LOG, REPORT, FileKind, check_output, open_output
from rabbit_safe.support.text import expand_path

EXPORT = FileKind("report or an export", rf"{REPORT.start}|{LOG.start}.*# setting exported:")
"""A simulation's log is not one, so a slip in `--out` cannot replace it."""

_LONGEST_PART = 30  # Characters, so that a name fits 255 bytes in any script.


def check_chart_folder(folder: str | os.PathLike[str]) -> None:
    """Raise `InputError` unless charts can be written there. Call it before the work."""
    if os.path.isfile(expand_path(folder)):  # noqa: PTH113 (this never raises)
        raise InputError(f"{folder}: is a file; name a folder for the charts")
    check_output(Path(folder, "chart.svg"))


def write_charts(
    folder: str | os.PathLike[str], charts: Iterable[tuple[str, Chart | Lanes]], force: bool = False
) -> list[Path]:
    """Write each chart as an SVG file, named for its section and its title. Return the paths.

    Raises `InputError`, and writes nothing, if one would replace a file that is not a chart.
    """
    files: dict[Path, Chart | Lanes] = {}
    for section, chart in charts:
        stem = "-".join(filter(None, map(_slug, (section, chart.title)))) or "chart"
        path, number = Path(folder, f"{stem}.svg"), 1
        while path in files:
            number += 1
            path = Path(folder, f"{stem}-{number}.svg")
        files[path] = chart
    targets = [check_output(path, REPORT, force) for path in files]
    for target, chart in zip(targets, files.values(), strict=True):
        with open_output(target) as file:
            file.write(chart.svg())
    return targets


def log_paths(path: Path, count: int) -> list[Path]:
    """Return `path` for one walk, and `run-1.csv`, `run-2.csv` and so on for several."""
    return [path] if count == 1 else [path.with_stem(f"{path.stem}-{k + 1}") for k in range(count)]


def write_log(path: Path, log: Log) -> None:
    """Write a walk as a log, marked as an `EXPORT`."""
    save_log(replace(log, settings={"exported": "rabbit-safe report", **log.settings}), path)


def _slug(text: str) -> str:
    return "-".join(re.findall(r"[^\W_]+", text.lower()))[:_LONGEST_PART].strip("-")
