"""From the files that a user names to the experiments of a report."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle, shipped_bundles
from rabbit_safe.model.errors import BundleError, InputError
from rabbit_safe.report.time_charts import same_reference
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.log_file import load_log

METADATA = "metadata.yaml"
STORAGE_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")

_SIDE_BY_SIDE = 4


def recording_at(path: Path) -> Path | None:
    """Return the rosbag2 folder or file that `path` names, or None if it names something else."""
    if path.name == METADATA and path.is_file():
        return path.parent
    return path if path.is_dir() or path.name.lower().endswith(STORAGE_SUFFIXES) else None


def read_log(path: Path) -> Log:
    """Return the log, if it can be drawn. Raises `InputError`."""
    log = load_log(path)
    if not (np.abs(log.time) < 1e12).all() or (np.diff(log.time) < 0).any():
        raise InputError(f"{path}: its times must be finite and rise; sort the rows by time")
    return log


def find_bundle(source: Path, name: str, checksum: str) -> Bundle:
    """Return the bundle that a log or recording names, or else a shipped one with its checksum."""
    try:
        return load_bundle(name or "rabbit") if name or not checksum else _shipped(checksum)
    except BundleError:
        try:
            return _shipped(checksum)
        except BundleError:
            raise InputError(
                f"{source}: made with the bundle {name or checksum[:12]}, which cannot be loaded "
                "here; name a copy with --bundle"
            ) from None


def _shipped(checksum: str) -> Bundle:
    for bundle in map(load_bundle, shipped_bundles()):
        if checksum and bundle.checksum.startswith(checksum):
            return bundle
    raise BundleError(f"no shipped bundle has the checksum {checksum}")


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
