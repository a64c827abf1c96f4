"""From the files that a user names to the experiments of a report."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.recording.sources import find_bundle, recording_at
from rabbit_safe.report.excerpt import between
from rabbit_safe.report.time_charts import same_reference
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.log_file import load_log
from rabbit_safe.support.errors import InputError

_SIDE_BY_SIDE = 4


def read_source(
    path: Path, bundle: Bundle | None, namespace: str | None, window: Sequence[float]
) -> tuple[str, list[Log], Bundle, list[str]]:
    """Return a log's or a recording's name, its walks within the window, its bundle and warnings.

    A `bundle` that is given replaces the source's own. Raises `InputError` if there is no walk.
    """
    if place := recording_at(path):
        from rabbit_safe.recording.bags import read_recording

        logs, bundle, warnings = read_recording(place, bundle, namespace, window)
        name = place.resolve().name
    else:
        log = read_log(path)
        bundle = bundle or find_bundle(path, log.bundle, log.checksum)
        name, logs, warnings = path.stem, [part] if (part := between(log, *window)) else [], []
    if not logs:
        raise InputError("{}: has nothing between {:g} and {:g} s".format(path, *window))
    return name, logs, bundle, warnings


def read_log(path: Path) -> Log:
    """Return the log, if it can be drawn. Raises `InputError`."""
    log = load_log(path)
    if not (np.abs(log.time) < 1e12).all() or (np.diff(log.time) < 0).any():
        raise InputError(f"{path}: its times must be finite and rise; sort the rows by time")
    return log


def group_walks(walks: Iterable[tuple[str, Log]]) -> dict[str, dict[str, Log]]:
    """Return named walks as experiments: those with the same reference go side by side."""
    groups: list[list[tuple[str, Log]]] = []
    for name, log in walks:
        for group in groups:
            if len(group) < _SIDE_BY_SIDE and all(same_reference(log, x) for _, x in group):
                group.append((name, log))
                break
        else:
            groups.append([(name, log)])
    runs: dict[str, dict[str, Log]] = {}
    for group in groups:
        runs[_unused(_heading([name for name, _ in group]), runs)] = _labelled(group)
    return runs


def _heading(names: list[str]) -> str:
    """Return the words that the names start with, such as "back" for back-naive and back-safe."""
    words = [re.split(r"([-_., ])", name) for name in names]
    shared = takewhile(lambda column: len(set(column)) == 1, zip(*words, strict=False))
    return "".join(column[0] for column in shared).rstrip("-_., ") or ", ".join(names)


def _labelled(group: Sequence[tuple[str, Log]]) -> dict[str, Log]:
    """Key the logs by their own labels if those differ, and else by their names."""
    distinct = len({log.label for _, log in group} - {""}) == len(group)
    logs: dict[str, Log] = {}
    for name, log in group:
        logs[_unused(log.label if distinct else name, logs)] = log
    return logs


def _unused(name: str, taken: Mapping[str, object]) -> str:
    if name not in taken:
        return name
    return next(other for k in count(2) if (other := f"{name} ({k})") not in taken)
