"""Which columns of a reference file hold the time and the pitch, and in which units."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rabbit_safe.support.errors import InputError
from rabbit_safe.support.quantities import ANGLE_UNITS, unit_name

HINT = "name the columns time and pitch, with units s or ms, and rad or deg"
UNITS: Mapping[str, Mapping[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "pitch": ANGLE_UNITS,
}

_NAMES = {
    "time": ("time", "t", "timestamp", "seconds"),
    "pitch": ("pitchreference", "pitchref", "reference", "ref", "pitch", "lean", "alpha", "angle"),
}
"""Whole names, the surest first. Without any, a name counts that has one of `_WORDS` in it."""

_WORDS = {"time": {"time", "t", "timestamp", "stamp", "elapsed"}, "pitch": {"pitch", "lean"}}
_WISHED = {"reference", "ref", "desired", "des", "target", "command", "cmd", "setpoint"}
_SOMETHING_ELSE = {
    *("rate", "velocity", "vel", "speed", "dot", "acceleration", "accel", "acc", "error", "err"),
    *("torque", "effort", "hip", "knee", "ankle", "min", "max", "limit", "d", "step", "delta"),
}
_OTHER_UNITS = re.compile(
    r"min|h|hours|turns|rev|grad|percent|ticks|frames|x\d+|([cdmu]|centi|milli|micro)(deg|rad)\w*"
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


class Column(NamedTuple):
    """The column of `role`, "time" or "pitch". `unit` is a `unit_name`, or empty."""

    role: str
    position: int
    name: str = ""
    unit: str = ""

    @property
    def scale(self) -> float:
        """The size of its unit in s or rad."""
        return UNITS[self.role].get(self.unit, 1.0)


def split_at_spaces(line: str) -> list[str]:
    """Return the names in a header that has only spaces, each with the unit that follows it."""
    names: list[str] = []
    for word in re.sub(r"\bin\s+", "", line).split():
        if names and (word[0] in "([{" or (_is_unit(unit_name(word)) and word != "seconds")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def may_name_pitch(line: str) -> bool:
    """A quick first test, which spares `candidates` the long lines of a file of another kind."""
    return any(name in line.lower() for name in _NAMES["pitch"])


def candidates(header: Sequence[str], role: str) -> list[Column]:
    """Return the columns whose names fit the role best. More than one is a doubt."""
    named = [(Column(role, i, cell, unit), words) for i, cell, words, unit in _parse(header)]
    for name in _NAMES[role]:
        found = []
        for column, words in named:
            joined = "".join(words)
            rest = unit_name(joined.removeprefix(name))
            if joined == name or (joined.startswith(name) and rest in UNITS[role]):
                found.append(column._replace(unit=column.unit or rest))
        if found:
            return found
    loose = [
        (column, words)
        for column, words in named
        if _WORDS[role] & {*words} and not _SOMETHING_ELSE & {*words}
    ]
    return [c for c, words in loose if _WISHED & {*words}] or [column for column, _ in loose]


def choose(found: Sequence[Column]) -> Column:
    """Return the one candidate. Raises `InputError` if there are more, or its unit is unknown."""
    column, *others = found
    if others:
        raise InputError(
            f"the header names the {column.role} twice, as {column.name[:40]!r} and "
            f"{others[0].name[:40]!r}; keep one, or call just one of them `{column.role}`"
        )
    if column.unit and column.unit not in UNITS[column.role]:
        raise InputError(
            f"the header is not known: the {column.role} is in {column.unit[:40]!r}; "
            f"give it in one of {', '.join(UNITS[column.role])}"
        )
    return column


def with_unit(column: Column, cell: str) -> Column:
    """Return the column with the unit that a row of units gives it."""
    unit = unit_name(cell.strip("()[]{} "))
    if unit and column.unit not in ("", unit):
        raise InputError(f"the {column.role} is in {unit} here, and in {column.unit} above")
    return choose([column._replace(unit=unit or column.unit)])


def only_units(text: str) -> bool:
    """Whether the text is nothing but units, as in `[s] [deg]` or `in ms and rad`."""
    words = [word for word in _words(text) if word not in ("in", "and")]
    return bool(words) and all(_is_unit(unit_name(word)) for word in words)


def unit_in_prose(text: str, role: str) -> str:
    """Return the unit, other than s or rad, that a title or comment seems to give the role."""
    words = _words(text)
    if not {"unit", "units", *_NAMES[role]} & {*words} and not only_units(text):
        return ""
    return next((unit for unit in map(unit_name, words) if UNITS[role].get(unit, 1) != 1), "")


def _parse(header: Sequence[str]) -> list[tuple[int, str, list[str], str]]:
    """Return each name's position, text, words and unit."""
    names = []
    for position, cell in enumerate(header):
        notes = [note.strip().removeprefix("in ") for note in _BRACKETS.findall(cell)]
        units = [unit for unit in map(unit_name, notes) if unit]
        words = _words(_BRACKETS.sub(" ", cell))
        units += [unit for unit in map(unit_name, words[1:]) if _is_unit(unit)]
        words = words[:1] + [w for w in words[1:] if w != "in" and not _is_unit(unit_name(w))]
        if words[1:] and unit_name(words[0]) in ANGLE_UNITS:
            units.append(unit_name(words.pop(0)))
        unit = "/".join(dict.fromkeys(units))
        if not re.fullmatch(r"m?(rad|deg)/s2?", unit):  # That is a rate's column.
            names.append((position, cell, words, unit))
    return names


def _is_unit(unit: str) -> bool:
    return bool(_OTHER_UNITS.fullmatch(unit)) or any(unit in units for units in UNITS.values())


def _words(text: str) -> list[str]:
    """Split at anything but letters and digits, and inside camelCase."""
    return re.findall(r"[^\W_]+|°", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())
