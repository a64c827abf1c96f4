"""Reading a pitch reference from a table of time and pitch, however it was saved."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from rabbit_safe.simulator.reference_header import (
    HINT,
    Column,
    candidates,
    choose,
    may_name_pitch,
    only_units,
    split_at_spaces,
    unit_in_prose,
    with_unit,
)
from rabbit_safe.simulator.references import MAX_PITCH, Waypoints
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.quantities import doubtful_comma, plain_number
from rabbit_safe.support.text import read_text

MAX_REFERENCE_BYTES = 16 * 2**20
MAX_HEAD_LINES = 200

_SEPARATORS = "\t;|, "
_LONGEST_HEAD_LINE = 2**16
_COMMENT = re.compile(r'\s*"?(#+|%+|//(?!\w))')
_SPREADSHEET_ERROR = re.compile(r"#N/?[AV]|#[A-Z/0]+[!?]")
_POWER = re.compile(r"s\^?-?[12]")  # as in rad/s^2
_DATES = (1e9, 1e10)  # s since 1970: the years 2001 to 2286
_LONGEST = 1e6  # s
_EXAMPLE = "it needs lines of time and pitch, such as 0.5,0.2"


class _Line(NamedTuple):
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        """A row that starts with a spreadsheet's error, such as `#N/A,0.2`, is data."""
        return bool(_COMMENT.match(self.text)) and not _SPREADSHEET_ERROR.match(self.text)

    def cells(self, separator: str) -> list[str]:
        """Return the cells, without a comment's mark or the empty ones at the end."""
        text = _COMMENT.sub("", self.text, 1) if self.is_comment else self.text
        return _trimmed(next(csv.reader([text], delimiter=separator, skipinitialspace=True), []))

    def refusal(self, cause: object) -> InputError:
        return InputError(f"line {self.number}: {cause}")


class _Table(NamedTuple):
    """Where the numbers are. The rows start on the line `first`."""

    first: int
    separator: str
    width: int
    time: Column
    pitch: Column


class _Header(NamedTuple):
    line: _Line
    separator: str
    names: list[str]


def read_reference(path: str | os.PathLike[str]) -> Waypoints:
    """Read rows of time (s) and pitch (rad).

    A header may put the columns in any order among others, and may give units, as in
    `time (ms)` or `pitch_deg`. Raises `InputError`, naming the line, for anything unclear.
    """
    text = unicodedata.normalize("NFKC", read_text(path, MAX_REFERENCE_BYTES).replace("º", "°"))
    lines = re.sub("[\u200b\ufeff]", "", text).split("\n")
    try:
        return _waypoints(lines, _find_table(lines))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return plain_number(cell) is not None


def _find_table(lines: list[str]) -> _Table:
    filled = (
        _Line(number, text[:_LONGEST_HEAD_LINE])
        for number, text in enumerate(lines, 1)
        if text.strip(f'{_SEPARATORS}"')
    )
    head = list(islice(filled, MAX_HEAD_LINES))
    starts = (i for i, line in enumerate(head) if _two_numbers(line))
    above = head[: next(starts, len(head))]
    headers = [header for header in map(_as_header, above) if header]
    # A header that is not a comment counts first, and then the one nearest the rows.
    header = max(headers, key=lambda h: (not h.line.is_comment, h.line.number), default=None)
    table = _named_table(header, head) if header else None
    prose = [line for line in head if not (table and header and line == header.line)]
    table = table or _bare_table(head)
    for line in (line for line in prose if line.number < table.first):
        for column in (table.time, table.pitch):
            if not column.unit and (unit := unit_in_prose(line.text, column.role)):
                raise line.refusal(
                    f"it speaks of {unit}, and the {column.role}'s column has no unit; "
                    "give the units in a header, such as `time (s),pitch (deg)`"
                )
    return table


def _two_numbers(line: _Line) -> bool:
    rows = (line.cells(separator)[:2] for separator in _SEPARATORS)
    return not line.is_comment and any(len(r) == 2 and all(map(_is_number, r)) for r in rows)


def _as_header(line: _Line) -> _Header | None:
    for separator in _SEPARATORS if may_name_pitch(line.text) else ():
        names = line.cells(separator)
        if separator == " " and '"' not in line.text:
            names = split_at_spaces(" ".join(names))
        time, pitch = (candidates(names, role) for role in ("time", "pitch"))
        if time and pitch and time[0].position != pitch[0].position:
            return _Header(line, separator, names)
    return None


def _named_table(header: _Header, head: list[_Line]) -> _Table | None:
    """Return the table under the header, or None if that is a comment that only reads like one."""
    below = [line for line in head if line.number > header.line.number]
    units = _row_of_units(below)
    time, pitch = _columns(header, units)
    rows = [line for line in below if not line.is_comment and line != units]
    if not rows:
        raise InputError(f"has no rows; {_EXAMPLE}")

    def numbers(separator: str) -> int:
        cells = rows[0].cells(separator)
        return sum(_is_number("".join(cells[c.position : c.position + 1])) for c in (time, pitch))

    # NumPy's savetxt writes the header as it was typed, whatever it separates the numbers with.
    separator = max(header.separator + _SEPARATORS, key=numbers)
    width, found = len(header.names), len(rows[0].cells(separator))
    if header.separator == " " and all(len(row.cells(separator)) != width for row in rows):
        if header.line.is_comment and time.position < pitch.position and _is_pair(rows[0]):
            return None
        raise header.line.refusal(
            f"the header has {width} names, and line {rows[0].number} has {found} cells; "
            "give each column one name, with no space in it"
        )
    return _Table(rows[0].number, separator, width, time, pitch)


def _row_of_units(below: list[_Line]) -> _Line | None:
    """Return a comment of units just under the header, or a first row that has no number."""
    if below and below[0].is_comment and only_units(below[0].text) and " and " not in below[0].text:
        return below[0]
    first = next((line for line in below if not line.is_comment), None)
    return first if first and not re.search(r"\d", _POWER.sub("", first.text)) else None


def _columns(header: _Header, units: _Line | None) -> list[Column]:
    """Return the columns of time and pitch."""
    try:
        columns = [choose(candidates(header.names, role)) for role in ("time", "pitch")]
    except InputError as error:
        raise header.line.refusal(error) from None
    if units is None:
        return columns
    splits = (units.cells(separator) for separator in header.separator + _SEPARATORS)
    cells = next((cells for cells in splits if len(cells) > 1), [units.text])
    cells += [""] * len(header.names)
    try:
        return [with_unit(column, cells[column.position]) for column in columns]
    except InputError as error:
        raise units.refusal(error) from None


def _is_pair(line: _Line) -> bool:
    rows = (line.cells(separator) for separator in _SEPARATORS)
    return any(len(row) == 2 and all(map(_is_number, row)) for row in rows)


def _bare_table(head: list[_Line]) -> _Table:
    """Without a header there are two columns, and at most a one-cell title above them."""
    rows = [line for line in head if not line.is_comment]
    first = next(filter(_two_numbers, rows), None)
    for separator in _SEPARATORS:
        if first and sum(map(_is_number, first.cells(separator)[:2])) < 2:
            continue
        title = None
        for line in rows:
            cells = line.cells(separator)
            if len(cells) > 1 and any(map(_is_number, cells[:2])):
                above = title.cells(separator) if title else [""]
                if title and len(above) > 1:
                    raise title.refusal(f"the header is not known; {HINT}")
                if title and re.fullmatch(r"[-+.,\d]+", above[0]):
                    raise title.refusal("it needs two cells, time and pitch")
                return _Table(line.number, separator, 2, Column("time", 0), Column("pitch", 1))
            title = line
    within = f" in its first {MAX_HEAD_LINES} lines" * (len(head) == MAX_HEAD_LINES)
    raise InputError(f"has no rows of two numbers{within}; {_EXAMPLE}")


def _cells(lines: list[str], table: _Table) -> Iterator[tuple[int, str, str]]:
    """Yield each row's line number, time and pitch."""
    rest = (
        "" if _Line(0, text).is_comment else f"{text}\n"
        for text in islice(lines, table.first - 1, None)
    )
    reader = csv.reader(rest, delimiter=table.separator, skipinitialspace=True)
    for row in filter(None, map(_trimmed, reader)):
        line = table.first - 1 + reader.line_num
        if len(row) > table.width:
            raise InputError(
                f"line {line} has {len(row)} cells, not {table.width}; write decimals with a "
                f"point, and if there are further columns, {HINT}"
            )
        row += [""] * (table.width - len(row))
        yield line, row[table.time.position], row[table.pitch.position]


def _waypoints(lines: list[str], table: _Table) -> Waypoints:
    rows = list(_cells(lines, table))
    _check_decimal_marks(rows, table)
    origin = _origin(rows[0][0], rows[0][1], table.time)
    if table.time.name == "__time" or table.pitch.name.startswith("/"):
        # PlotJuggler fills in only the topic that spoke at that time.
        rows = [row for row in rows if row[2]] or rows
    times: list[float] = []
    pitches: list[float] = []
    for line, time, pitch in rows:
        times.append(_time(line, time, table.time, origin))
        pitches.append(_pitch(line, pitch, table.pitch))
        if len(times) > 1 and times[-1] < times[-2]:
            raise InputError(f"line {line}: time goes back to {time}; sort the rows by time")
    return Waypoints(tuple(times), tuple(pitches))


def _check_decimal_marks(rows: list[tuple[int, str, str]], table: _Table) -> None:
    """Refuse a comma or point that could be either a decimal mark or a separator of thousands."""
    cells = [(line, cell) for line, *pair in rows for cell in pair]
    commas, points = ([(line, cell) for line, cell in cells if mark in cell] for mark in ",.")
    doubtful = [(line, cell) for line, cell in commas if doubtful_comma(cell)]
    if not points and len(doubtful) < len(commas):
        return
    grouped = [(line, cell) for line, cell in points if doubtful_comma(cell.replace(".", ","))]
    if commas or (table.separator == ";" and table.time.scale < 1 and grouped == points):
        doubtful += grouped
    if doubtful:
        line, cell = doubtful[0]
        whole, _, part = cell.replace(",", ".").partition(".")
        decimal = f"{whole}.{part}" if "," in cell else f"{whole},{part.rstrip('0') or 0}"
        raise InputError(
            f"line {line}: {cell} could be {decimal} or {whole}{part}; write it as one of those"
        )


def _number(line: int, cell: str, column: Column) -> float:
    value = plain_number(cell)
    if value is None:
        shown = repr(cell[:40]) if cell else "empty"
        raise InputError(
            f"line {line}: {column.role} is {shown}; it must be a plain number, such as 0.25, "
            "with any unit in the header"
        )
    return value


def _origin(line: int, cell: str, column: Column) -> Decimal | None:
    """Return the first time if it is a date, as a recording's are. A float would lose digits."""
    is_date = _DATES[0] <= column.scale * _number(line, cell, column) < _DATES[1]
    return Decimal(repr(plain_number(cell))) if is_date else None


def _time(line: int, cell: str, column: Column, origin: Decimal | None) -> float:
    value = _number(line, cell, column)
    time = column.scale * (float(Decimal(repr(value)) - origin) if origin else value)
    if time < 0 and not origin:
        raise InputError(f"line {line}: time is {cell[:40]}; the run starts at 0")
    if time > _LONGEST:
        raise InputError(
            f"line {line}: time is {cell[:40]}, which is too large; count seconds from the run's "
            "start, or give the unit in the header, as in `time (ns)`"
        )
    return time


def _pitch(line: int, cell: str, column: Column) -> float:
    pitch = column.scale * _number(line, cell, column)
    if abs(pitch) > MAX_PITCH:
        raise InputError(f"line {line}: pitch is {cell[:40]}, which is too large")
    if abs(pitch) > math.pi and not column.unit:
        raise InputError(
            f"line {line}: pitch is {cell[:40]}, which in rad is over half a turn; head the "
            "column `pitch (deg)` if it is in degrees, or `pitch (rad)` if you mean it"
        )
    return pitch
