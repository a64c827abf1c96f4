"""Logs on disk: a CSV that spreadsheets open, under a few `# key: value` lines.

The values of those lines are percent-encoded, so none can hold a separator or start a formula.
"""

import csv
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NoReturn, TypeVar
from urllib.parse import quote, unquote

import numpy as np

from rabbit_safe.driver.telemetry import DEVIATION, INNOVATIONS, VECTORS
from rabbit_safe.simulator.log import OPTIONAL_SERIES, SERIES, SERIES_TYPES, Log
from rabbit_safe.simulator.plant import Fall
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import open_output
from rabbit_safe.support.quantities import doubtful_comma, plain_number
from rabbit_safe.support.text import read_lines

FORMAT_VERSION = 1
MAX_LOG_BYTES = 2**30

_MAGIC = "rabbit-safe log"
_SETTING, _LOST = "setting ", "claim lost at "
_CHUNK = 1000
_TITLE_ROWS = 50
_SEPARATORS = ",;\t|"
_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_WORD = re.compile("[a-z_-]+")
_COLUMNS: dict[str, tuple[str, ...]] = {name: (name,) for name in SERIES} | {
    **VECTORS,
    "hip": ("hip_x", "hip_z"),
    "measured_q": tuple(f"{name}_measured" for name in VECTORS["q"]),
    "measured_dq": tuple(f"{name}_measured" for name in VECTORS["dq"]),
    "innovations": INNOVATIONS,
    "deviation": DEVIATION,
}
_HEADER = [column for columns in _COLUMNS.values() for column in columns]
_LEFT_OUT_IF_UNKNOWN = ("measured_q", "measured_dq", "innovations", "deviation")
_DIGITS = {"time": ".15g", "innovations": ".4g", "deviation": ".4g"}  # A time can be a date.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_T = TypeVar("_T")


def save_log(log: Log, path: str | os.PathLike[str]) -> None:
    """Write `log` whole or not at all. Raises `InputError` if it cannot.

    Innovations and deviations are written to four digits, and the other numbers to nine.
    """
    series = [name for name in SERIES if name not in _LEFT_OUT_IF_UNKNOWN or log.knows(name)]
    facts = {
        _MAGIC: FORMAT_VERSION,
        "label": log.label,
        "safety": str(log.safety).lower(),
        "steps": log.steps,
        "bundle": log.bundle,
        "checksum": log.checksum,
        "ticks": len(log.time),
        **{f"fall {key}": value for key, value in (vars(log.fall) if log.fall else {}).items()},
        **{f"{_LOST}{time:.15g}": cause for time, cause in log.lost_claims},
        **{_SETTING + key: value for key, value in log.settings.items()},
    }
    with open_output(path) as file:
        for key, value in facts.items():
            file.write(f"# {_encode(key, ' ')}: {_encode(str(value), ' /:()')}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(column for name in series for column in _COLUMNS[name])
        for start in range(0, len(log.time), _CHUNK):
            writer.writerows(zip(*_cells(log, series, slice(start, start + _CHUNK)), strict=True))


def load_log(path: str | os.PathLike[str]) -> Log:
    """Read what `save_log` wrote, also after a spreadsheet has saved it.

    Raises `InputError` if it is damaged, cut short or newer. It holds little more in memory than
    the `Log` itself.
    """
    lines = read_lines(path, MAX_LOG_BYTES)
    try:
        facts, header, line = _read_head(lines)
        described = _describe(facts)
        return Log(**_read_series(header, line, lines, _fact(facts, "ticks", int)), **described)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except csv.Error as error:
        raise InputError(f"{path}: damaged: {error}") from None


def _encode(text: str, safe: str) -> str:
    return quote(text, safe=safe, errors="replace")


def _cells(log: Log, series: Sequence[str], rows: slice) -> Iterator[list[Any]]:
    """Yield the text of each column."""
    for name, kind in ((name, SERIES_TYPES[name]) for name in series):
        values = getattr(log, name)[rows]
        for column in values.reshape(len(values), -1).T.tolist():
            if kind is object:
                yield ["'" + text if text.startswith(_FORMULA_STARTS) else text for text in column]
            else:
                digits = _DIGITS.get(name, ".9g")
                yield [format(value, digits) for value in column]


def _read_head(lines: Iterator[str]) -> tuple[dict[str, str], str, int]:
    """Return the `# key: value` lines, the header and its line's number. Titles are skipped."""
    facts, titles = {}, 0
    for number, line in enumerate(lines, 1):
        text = line.strip(f'{_SEPARATORS}\n" ')
        if text.startswith("#"):
            key, _, value = (unquote(part.strip()) for part in text[1:].partition(":"))
            facts[key if key.startswith(_SETTING) else key.lower()] = value
        elif _MAGIC in facts and len(set(re.findall(r"\w+", text.lower())) & {*_HEADER}) > 5:
            return facts, line, number
        elif (titles := titles + bool(text)) > _TITLE_ROWS:
            break
    if _MAGIC not in facts:
        raise InputError(
            f"not a log, since it has no line `# {_MAGIC}: {FORMAT_VERSION}`; "
            "`rabbit-safe simulate --out FILE` writes one"
        )
    _check_version(facts)
    raise InputError(f"damaged or cut short: it has no header, `{','.join(_HEADER[:3])},...`")


def _check_version(facts: dict[str, str]) -> None:
    if _fact(facts, _MAGIC, int) > FORMAT_VERSION:
        raise InputError(
            f"format version {facts[_MAGIC]} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade Rabbit Safe"
        )


def _fact(facts: dict[str, str], key: str, convert: Callable[[str], _T]) -> _T:
    if key not in facts:
        raise InputError(f"damaged or cut short: the line `# {key}:` is missing")
    try:
        return convert(facts[key])
    except (ValueError, KeyError):
        raise InputError(f"damaged: the line `# {key}:` has {facts[key][:40]!r}") from None


def _describe(facts: dict[str, str]) -> dict[str, Any]:
    """Return the fields of `Log` that are not series."""
    _check_version(facts)
    fall = None
    if "fall cause" in facts:
        time = _fact(facts, "fall time", lambda text: float(text.replace(",", ".")))
        fall = Fall(facts["fall cause"], time, _fact(facts, "fall detail", str))
    return {
        **{key: _fact(facts, key, str) for key in ("label", "bundle", "checksum")},
        "safety": _fact(facts, "safety", lambda text: _TRUTH[text.lower()]),
        "steps": _fact(facts, "steps", int),
        "fall": fall,
        "lost_claims": tuple(
            (_time_in(key), cause) for key, cause in facts.items() if key.startswith(_LOST)
        ),
        "settings": {
            key.removeprefix(_SETTING): value
            for key, value in facts.items()
            if key.startswith(_SETTING)
        },
    }


def _time_in(key: str) -> float:
    time = plain_number(key.removeprefix(_LOST))
    if time is None:
        raise InputError(f"damaged: the line `# {key[:60]}:` must end in a time")
    return time


def _read_series(header: str, line: int, lines: Iterator[str], ticks: int) -> dict[str, Any]:
    if not 0 < ticks <= MAX_LOG_BYTES / len(_HEADER):
        raise InputError(f"damaged: the line `# ticks:` has {ticks}, which no log can hold")
    separator = max(_SEPARATORS, key=header.count)
    cells = next(csv.reader([header], delimiter=separator, skipinitialspace=True))
    names = [re.sub(r"[\s-]+", "_", name.strip().lower()) for name in cells]
    absent = [name for name in OPTIONAL_SERIES if set(_COLUMNS[name]).isdisjoint(names)]
    series = [name for name in SERIES if name not in absent]
    for column in (column for name in series for column in _COLUMNS[name]):
        if names.count(column) != 1:
            cause = "named twice" if column in names else "missing"
            raise InputError(f"line {line}: damaged: the column {column!r} is {cause}")
    # Numbers take up memory only as they are written, so a false count of ticks costs little.
    tables = {name: np.empty((ticks, len(_COLUMNS[name])), SERIES_TYPES[name]) for name in series}
    rows, count = _rows(lines, separator, names, line), 0
    while chunk := list(islice(rows, _CHUNK)):
        numbers, *columns = zip(*chunk, strict=False)
        start, count = count, count + len(chunk)
        for name in series:
            for index, column in enumerate(_COLUMNS[name]):
                part = _Column(column, columns[names.index(column)], numbers)
                values, room = part.read(SERIES_TYPES[name]), tables[name][start:count, index]
                room[:] = values[: len(room)]
    if count != ticks:
        raise InputError(
            f"damaged or cut short: it has {count} of its {ticks} rows; if you meant to change "
            "the rows, correct the line `# ticks:`"
        )
    return {name: table[:, 0] if table.shape[1] == 1 else table for name, table in tables.items()}


def _rows(lines: Iterator[str], separator: str, names: list[str], line: int) -> Iterator[Any]:
    """Yield each row's line number followed by its cells. `line` is the header's."""
    width = max(index for index, name in enumerate(names, 1) if name)
    needed = max(index for index, name in enumerate(names, 1) if name in _HEADER)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        if not any(map(str.strip, row)):
            continue
        if len(row) < needed or any(map(str.strip, row[width:])):
            raise InputError(
                f"line {line + reader.line_num}: damaged or cut short: it has {len(row)} cells, "
                f"and the header has {width}"
            )
        yield line + reader.line_num, *row


class _Column:
    """Some rows of one column, with the line that each stands on."""

    def __init__(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> None:
        self._name, self._cells, self._lines = name, cells, lines

    def read(self, kind: type) -> Any:
        """Return the values as `kind`: float, bool, or object for text."""
        if kind is float:
            try:
                return np.array(self._cells, float)
            except ValueError:
                pointed = any("." in cell for cell in self._cells)
                return [self._number(cell, pointed) for cell in self._cells]
        convert = self._truth if kind is bool else self._text
        values = {cell: convert(cell) for cell in dict.fromkeys(self._cells)}
        return [values[cell] for cell in self._cells]

    def _number(self, cell: str, pointed: bool) -> float:
        if self._name == "guaranteed" and cell.strip().lower() in _TRUTH:
            return self._truth(cell)
        if pointed and doubtful_comma(cell):
            self._refuse(cell, f"written {cell.replace(',', '')} or {cell.replace(',', '.')}")
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            value = plain_number(cell)
        if value is None:
            self._refuse(cell, "a number, or nan if it is not known")
        return value

    def _truth(self, cell: str) -> bool:
        word = cell.strip().lower().replace(",", ".")
        if word not in _TRUTH:
            self._refuse(cell, "0 or 1")
        return _TRUTH[word]

    def _text(self, cell: str) -> str:
        text = cell.strip().removeprefix("'")
        if self._name != "reason":
            text = text.lower()
            if not _WORD.fullmatch(text):
                self._refuse(cell, "one word")
        return sys.intern(text)

    def _refuse(self, cell: str, wanted: str) -> NoReturn:
        shown = repr(cell[:40]) if cell.strip() else "empty"
        place = f"line {self._lines[self._cells.index(cell)]}, column {self._name}"
        raise InputError(f"{place}: damaged: the cell is {shown}; it must be {wanted}")
