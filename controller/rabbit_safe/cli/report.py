"""`rabbit-safe report`: logs and rosbag2 recordings as one HTML page, as SVG or as CSV."""

import argparse
import math
import sys
from dataclasses import asdict, replace
from pathlib import Path

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle, shipped_bundles
from rabbit_safe.cli.runner import SUCCESS
from rabbit_safe.report import warning, write_report
from rabbit_safe.report.export import EXPORT, check_chart_folder, log_paths, write_charts, write_log
from rabbit_safe.report.formats import check_suffix
from rabbit_safe.report.results import print_results
from rabbit_safe.report.sources import group_walks, read_source
from rabbit_safe.report.stills import stills
from rabbit_safe.report.usage import usage
from rabbit_safe.report.walks import bundle_warnings, report_charts
from rabbit_safe.simulator.log import Log
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import REPORT, check_output, open_output
from rabbit_safe.support.text import expand_path

MAX_WALKS = 32

_OTHER_FORMATS = {".svg": "a strip of stills", ".csv": "a log"}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="a log from `simulate`, or a rosbag2 recording: its folder, zip, .mcap or .db3 file",
    )
    add(
        "--out",
        default="out/report.html",
        metavar="FILE",
        help="the page; a name ending in .svg gives a strip of stills, and one ending in .csv "
        "gives each walk as a log (default: %(default)s)",
    )
    add("--charts", metavar="FOLDER", help="also write each chart there, as an SVG file")
    add("--bundle", help="a shipped name or a folder (default: the one that the walk ran on)")
    add("--namespace", help="the robot's ROS namespace, if a recording holds several")
    add(
        "--between",
        nargs=2,
        type=float,
        default=(-math.inf, math.inf),
        metavar=("START", "END"),
        help="show only these seconds",
    )
    add("--title", default="Rabbit Safe report", help="the page's heading")
    add("--json", action="store_true", help="print the table as JSON")
    parser.epilog = "Walks with the same reference go side by side. A fall still exits with 0."


def run(args: argparse.Namespace) -> int:
    """Write the report and return the exit code."""
    paths = [expand_path(source) for source in args.sources]
    suffix = Path(args.out).suffix.lower()
    out = _check_out(args.out, paths, args.force)
    check_suffix(args.out, _OTHER_FORMATS)
    if args.charts is not None:
        check_chart_folder(args.charts)
    if not args.between[0] < args.between[1]:
        raise InputError("--between is {:g} {:g}; START must be below END".format(*args.between))
    _check_count(len(paths))
    walks, bundle, warnings = _read(paths, args)
    runs = group_walks(walks)
    tables = log_paths(out, len(walks)) if suffix == ".csv" else []
    for table in tables:
        _check_out(table, paths, args.force)
    charts = []
    if args.charts is not None:
        charts = write_charts(args.charts, report_charts(runs, bundle), args.force)
    if tables:
        for table, (_, log) in zip(tables, walks, strict=True):
            write_log(table, _with_bundle(log, bundle, args.bundle))
    elif suffix == ".svg":
        with open_output(args.out) as file:
            file.write(stills(bundle.robot, runs))
    else:
        write_report(args.out, runs, bundle, args.title, map(warning, warnings))
    warnings += bundle_warnings(runs, bundle)
    for text in warnings:
        print(f"rabbit-safe: warning: {text}", file=sys.stderr)
    used = [usage(log, bundle) for logs in runs.values() for log in logs.values() if args.json]
    tolerances = {"proved": asdict(bundle.tolerances), "used": used}
    first = tables[0] if tables else out
    print_results(runs, first, args.json, charts, tables, warnings=warnings, tolerances=tolerances)
    return SUCCESS


def _check_out(name: str | Path, sources: list[Path], force: bool) -> Path:
    out = check_output(name)
    if any(source.resolve() == out for source in sources):
        raise InputError(f"{name}: the report would replace its own source; name another file")
    return check_output(name, EXPORT if Path(name).suffix.lower() == ".csv" else REPORT, force)


def _with_bundle(log: Log, bundle: Bundle, name: str | None) -> Log:
    """Keep `--bundle` in a walk that names none, so that its log opens without the option."""
    if log.checksum or log.bundle or not name:
        return log
    source = name if name in shipped_bundles() else str(expand_path(name).resolve())
    return replace(log, bundle=source, checksum=bundle.checksum)


def _check_count(walks: int) -> None:
    if walks > MAX_WALKS:
        mend = "Name fewer files, or choose a part of a recording with --between"
        raise InputError(f"there are {walks} walks; a report holds at most {MAX_WALKS}. {mend}")


def _read(
    paths: list[Path], args: argparse.Namespace
) -> tuple[list[tuple[str, Log]], Bundle, list[str]]:
    """Return each walk with a name, the bundle to draw them with, and the warnings."""
    bundle = load_bundle(args.bundle) if args.bundle else None
    walks, warnings = [], []
    for path in paths:
        name, logs, bundle, faults = read_source(path, bundle, args.namespace, args.between)
        warnings += faults
        for number, log in enumerate(logs, 1):
            walks.append((f"{name}, walk {number}" if len(logs) > 1 else name, log))
    _check_count(len(walks))
    assert bundle is not None
    return walks, bundle, warnings
