"""Logs on disk: a CSV that spreadsheets open, under a few `# key: value` lines.

The values of those lines are percent-encoded, so none can hold a separator or start a formula.
"""

import csv
import io
import os
from collections.abc import Iterator
from itertools import islice
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from rabbit_safe.model.errors import InputError
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.model.text import read_text
from rabbit_safe.simulator.log import SERIES, SERIES_TYPES, Log
from rabbit_safe.simulator.output import open_output
from rabbit_safe.simulator.plant import Fall

FORMAT_VERSION = 1
MAX_LOG_BYTES = 512 * 2**20

_MAGIC = "rabbit-safe log"
_SETTING = "setting "
_CHUNK = 10_000
_COLUMNS: dict[str, tuple[str, ...]] = {name: (name,) for name in SERIES} | {
    "q": JOINTS,
    "dq": tuple(f"{joint}_rate" for joint in JOINTS),
    "hip": ("hip_x", "hip_z"),
    "torque": tuple(f"{joint}_torque" for joint in JOINTS[1:]),
}
_HEADER = [column for columns in _COLUMNS.values() for column in columns]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def save_log(log: Log, path: str | os.PathLike[str]) -> None:
    """Write `log` whole or not at all, to nine digits. Raises `InputError` if it cannot."""
    facts = {
        _MAGIC: FORMAT_VERSION,
        "label": log.label,
        "safety": str(log.safety).lower(),
        "steps": log.steps,
        "bundle": log.bundle,
        "checksum": log.checksum,
        "ticks": len(log.time),
        **{f"fall {key}": value for key, value in (vars(log.fall) if log.fall else {}).items()},
        **{_SETTING + key: value for key, value in log.settings.items()},
    }
    with open_output(path) as file:
        for key, value in facts.items():
            file.write(f"# {_encode(key, ' ')}: {_encode(str(value), ' /:()')}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_HEADER)
        for start in range(0, len(log.time), _CHUNK):
            writer.writerows(zip(*_cells(log, slice(start, start + _CHUNK)), strict=True))


def load_log(path: str | os.PathLike[str]) -> Log:
    """Read what `save_log` wrote. Raises `InputError` if it is damaged, cut short or newer."""
    lines = io.StringIO(read_text(path, MAX_LOG_BYTES))
    facts, header = {}, ""
    for line in lines:
        text = line.strip(',;\t\n" ')
        if text.startswith("#"):
            key, _, value = text[1:].partition(":")
            facts[unquote(key.strip())] = unquote(value.strip())
        elif text:
            header = line
            break
    if _MAGIC not in facts:
        raise InputError(f"{path}: not a log; `rabbit-safe simulate --out FILE` writes one")
    try:
        if int(facts[_MAGIC]) > FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {facts[_MAGIC]} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade Rabbit Safe"
            )
        return _parse(facts, header, lines)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: damaged or cut short: {error} is missing") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: damaged or cut short: {error}") from None


def _encode(text: str, safe: str) -> str:
    return quote(text, safe=safe, errors="replace")


def _cells(log: Log, rows: slice) -> Iterator[list[Any]]:
    """Yield the text of each column."""
    for name, kind in ((name, SERIES_TYPES[name]) for name in SERIES):
        values = getattr(log, name)[rows]
        for column in values.reshape(len(values), -1).T.tolist():
            if kind is object:
                yield ["'" + text if text.startswith(_FORMULA_STARTS) else text for text in column]
            else:
                digits = ".15g" if name == "time" else ".9g"  # A recording's time can be a date.
                yield [format(value, digits) for value in column]


def _parse(facts: dict[str, str], header: str, lines: Iterator[str]) -> Log:
    separator = max(",;\t", key=header.count)
    names = [name.strip().lower() for name in next(csv.reader([header], delimiter=separator), [])]
    rows = (row for row in csv.reader(lines, delimiter=separator) if any(map(str.strip, row)))
    chunks = []
    while chunk := list(islice(rows, _CHUNK)):
        if any(len(row) != len(names) for row in chunk):
            raise ValueError(f"a row does not have {len(names)} cells")
        table = dict(zip(names, zip(*chunk, strict=True), strict=True))
        chunks.append({name: _series(name, table, separator) for name in SERIES})
    count = sum(len(chunk["time"]) for chunk in chunks)
    if not count or count != int(facts["ticks"]):
        raise ValueError(f"it has {count} of its {facts['ticks']} rows")
    fall = None
    if "fall cause" in facts:
        fall = Fall(facts["fall cause"], float(facts["fall time"]), facts["fall detail"])
    series: dict[str, Any] = {name: np.concatenate([c[name] for c in chunks]) for name in SERIES}
    return Log(
        **series,
        label=facts["label"],
        safety=facts["safety"].lower() == "true",
        steps=int(facts["steps"]),
        fall=fall,
        bundle=facts["bundle"],
        checksum=facts["checksum"],
        settings={k.removeprefix(_SETTING): v for k, v in facts.items() if k.startswith(_SETTING)},
    )


def _series(name: str, table: dict[str, tuple[str, ...]], separator: str) -> Any:
    columns: list[Any] = [table[column] for column in _COLUMNS[name]]
    if SERIES_TYPES[name] is object:
        return np.array([text.removeprefix("'") for text in columns[0]], dtype=object)
    if separator != ",":
        columns = [[cell.replace(",", ".") for cell in column] for column in columns]
    values = np.array(columns, dtype=float).astype(SERIES_TYPES[name])
    return values[0] if len(values) == 1 else values.T
