"""Reading a pitch reference from a CSV of time and pitch, however it was saved."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from rabbit_safe.model.errors import InputError
from rabbit_safe.model.text import read_text
from rabbit_safe.simulator.references import MAX_PITCH, Waypoints

MAX_REFERENCE_BYTES = 16 * 2**20

_SEPARATORS = "\t;|, "
_TITLE_ROWS = 50
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#N/?[AV]|#[A-Z/0]+[!?]")
_TIME_NAMES = ("time", "t", "timestamp", "seconds")
_PITCH_NAMES = ("pitchreference", "pitchref", "reference", "ref", "pitch", "lean", "alpha", "angle")
_TIME_UNITS = dict.fromkeys(("", "s", "sec", "secs", "seconds"), 1.0) | dict.fromkeys(
    ("ms", "msec", "milliseconds"), 1e-3
)
_PITCH_UNITS = dict.fromkeys(("", "rad", "radian", "radians"), 1.0) | dict.fromkeys(
    ("deg", "degree", "degrees", "°"), math.pi / 180
)
_HEADER_HINT = "name the columns time and pitch, with units s or ms, and rad or deg"

Row = tuple[int, list[str]]


class _Column(NamedTuple):
    position: int
    scale: float = 1.0


def read_reference(path: str | os.PathLike[str]) -> Waypoints:
    """Read rows of time (s) and pitch (rad).

    A header may put the columns in any order among others, and may give units, as in
    `time (ms)` or `pitch_deg`. Raises `InputError`, naming the line, for anything unclear.
    """
    text = read_text(path, MAX_REFERENCE_BYTES)
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    try:
        return _parse(re.sub("[\u200b\ufeff\x1a]", "", text))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> Waypoints:
    rows, width, time, pitch = _find_table(text)
    cells = []
    for line, row in rows:
        if len(row) > width:
            raise InputError(
                f"line {line} has {len(row)} cells, not {width}; write decimals with a point, "
                f"and if there are further columns, {_HEADER_HINT}"
            )
        row += [""] * (width - len(row))
        cells.append((line, row[time.position], row[pitch.position]))
    if not cells:
        raise InputError("has no rows; it needs lines of time and pitch, such as 0.5,0.2")
    _check_decimal_marks(cells)
    times: list[float] = []
    pitches: list[float] = []
    for line, time_cell, pitch_cell in cells:
        times.append(time.scale * _number(line, "time", time_cell))
        pitches.append(pitch.scale * _number(line, "pitch", pitch_cell))
        if times[-1] < 0:
            raise InputError(f"line {line}: time is {time_cell}; the run starts at 0")
        if len(times) > 1 and times[-1] < times[-2]:
            raise InputError(f"line {line}: time goes back to {time_cell}; sort the rows by time")
    return Waypoints(tuple(times), tuple(pitches))


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Yield each row that is neither blank nor a comment, without its empty last cells."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _is_comment(cells):
            yield reader.line_num, cells


def _is_comment(cells: list[str]) -> bool:
    """Whether the row starts with a #, and is neither a header nor data such as `#N/A,0.2`."""
    broken_data = len(cells) > 1 and _SPREADSHEET_ERROR.fullmatch(cells[0])
    return cells[0].startswith("#") and not broken_data and not _named_columns(cells)


def _find_table(text: str) -> tuple[Iterator[Row], int, _Column, _Column]:
    """Return the rows of data, their width, and the columns of time and pitch."""
    for separator in _SEPARATORS:
        rows = _rows(text, separator)
        for _, header in islice(rows, _TITLE_ROWS):
            if any(map(_NUMBER.fullmatch, header)):
                break
            if columns := _named_columns(header):
                return rows, len(header), *columns
    for separator in _SEPARATORS:
        rows, title = _rows(text, separator), None
        for line, row in islice(rows, _TITLE_ROWS):
            if len(row) > 1 and any(map(_NUMBER.fullmatch, row[:2])):
                if title and len(title[1]) > 1:
                    raise InputError(f"line {title[0]}: the header is not known; {_HEADER_HINT}")
                if title and title[1][0][:1] in "+-.0123456789":
                    raise InputError(f"line {title[0]}: it needs two cells, time and pitch")
                return chain([(line, row)], rows), 2, _Column(0), _Column(1)
            title = line, row
    raise InputError("has no rows of time and pitch; it needs lines such as 0.5,0.2")


def _named_columns(header: list[str]) -> tuple[_Column, _Column] | None:
    words = [re.sub(r"\bin\b|[^a-z0-9°]", "", cell.lower()) for cell in header]
    found = []
    for names, units in ((_TIME_NAMES, _TIME_UNITS), (_PITCH_NAMES, _PITCH_UNITS)):
        for name in names:
            matches = [
                _Column(position, units[word[len(name) :]])
                for position, word in enumerate(words)
                if word.startswith(name) and word[len(name) :] in units
            ]
            if matches:
                found.append(matches)
                break
    if len(found) < 2:
        return None
    if len(found[0]) > 1 or len(found[1]) > 1:
        raise InputError("the header names time or pitch twice; keep one column of each")
    return found[0][0], found[1][0]


def _check_decimal_marks(cells: list[tuple[int, str, str]]) -> None:
    """Refuse a comma that could be either a decimal mark or a separator of thousands."""
    commas = [(line, cell) for line, *pair in cells for cell in pair if "," in cell]
    doubtful = [(line, cell) for line, cell in commas if _THOUSANDS.fullmatch(cell)]
    points = any("." in time or "." in pitch for _, time, pitch in cells)
    if doubtful and (points or len(doubtful) == len(commas)):
        line, cell = doubtful[0]
        raise InputError(
            f"line {line}: {cell} could be {cell.replace(',', '.')} or {cell.replace(',', '')}; "
            "write it as one of those"
        )


def _number(line: int, name: str, cell: str) -> float:
    if not _NUMBER.fullmatch(cell):
        shown = repr(cell[:40]) if cell else "empty"
        raise InputError(f"line {line}: {name} is {shown}; it must be a plain number, such as 0.25")
    value = float(cell.replace(",", "."))
    if abs(value) > MAX_PITCH:
        hint = "count seconds from the run's start" if name == "time" else "give it in rad"
        raise InputError(f"line {line}: {name} is {cell[:40]}, which is too large; {hint}")
    return value
