"""Reading a YAML config key by key, so that each mistake is named with its line."""

import difflib
import os
import re
from collections.abc import Collection
from itertools import pairwise
from typing import NoReturn

import yaml

from rabbit_safe.support.errors import InputError
from rabbit_safe.support.quantities import (
    ANGLE_UNITS,
    MULTIPLES,
    doubtful_comma,
    split_quantity,
    unit_name,
)
from rabbit_safe.support.text import read_text

MAX_BYTES = 2**16
MAX_DEPTH = 20


class Entry:
    """A value in the file, or the lack of one: then it is false. A blank value is a lack."""

    def __init__(self, source: str, name: str, node: yaml.Node | None) -> None:
        self.source, self.name, self._node = source, name, node

    def __bool__(self) -> bool:
        return self._node is not None and not self._node.tag.endswith(":null")

    @property
    def is_section(self) -> bool:
        """Whether it holds keys."""
        return isinstance(self._node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        """Whether it holds entries in a row."""
        return isinstance(self._node, yaml.SequenceNode)

    def refuse(self, cause: str) -> NoReturn:
        """Raise `InputError` for this place in the file."""
        line = f", line {self._node.start_mark.line + 1}" if self._node else ""
        raise InputError(f"{self.source}{line}: {cause}")

    def expect(self, wanted: str) -> NoReturn:
        """Raise `InputError`, saying what the value should have been."""
        node = self._node
        if node is None or not self:
            found = "missing"
        elif isinstance(node, yaml.ScalarNode):
            found = " ".join(node.value.split())[:60] or "empty"
        else:
            found = "a section" if self.is_section else f"a list of {len(node.value)}"
        self.refuse(f"{self.name or 'the config'} is {found}; it must be {wanted}")

    def section(self, keys: Collection[str]) -> dict[str, "Entry"]:
        """Return an entry for each of `keys`. Any other key, or one given twice, is refused."""
        prefix = f"{self.name}." if self.name else ""
        if self and not self.is_section:
            self.expect(f"lines of `key: value`, with keys from {', '.join(keys)}")
        pairs = self._node.value if self._node and self else ()
        self._refuse_split_number([node for pair in pairs for node in pair])
        found: dict[str, yaml.Node] = {}
        for label, value in pairs:
            place = Entry(self.source, f"a key of {self.name or 'the config'}", label)
            key = re.sub("[- ]", "_", place.text("a word").lower())
            if key in found:
                place.refuse(f"{prefix}{key} is given twice; keep one")
            if key not in keys:
                close = difflib.get_close_matches(key, keys, 1)
                mend = f"did you mean {close[0]}?" if close else f"choose from {', '.join(keys)}"
                place.refuse(f"unknown key {prefix}{key[:60]}; {mend}")
            found[key] = value
        return {key: Entry(self.source, prefix + key, found.get(key)) for key in keys}

    def items(self, count: int, wanted: str) -> list["Entry"]:
        """Return the entries of a list of this length."""
        if not isinstance(self._node, yaml.SequenceNode):
            self.expect(wanted)
        if len(self._node.value) != count:
            self._refuse_split_number(self._node.value, f", since it must be {wanted}")
            self.expect(wanted)
        return [Entry(self.source, f"an entry of {self.name}", node) for node in self._node.value]

    def text(self, wanted: str) -> str:
        """Return the value as it was typed."""
        if not self or not isinstance(self._node, yaml.ScalarNode) or not self._node.value.strip():
            self.expect(wanted)
        return str(self._node.value).strip()

    def choice(self, choices: Collection[str]) -> str:
        """Return one of `choices`, in whatever case it was typed."""
        wanted = f"one of {', '.join(choices)}"
        if (value := self.text(wanted).lower()) not in choices:
            self.expect(wanted)
        return value

    def number(
        self, low: float, high: float, wanted: str, *, angle: bool = False, unit: str = ""
    ) -> float:
        """Return a number in [low, high]. It may have a decimal comma, and end in its `unit`.

        An `angle` may end in any unit of angle, and is returned in rad. A time may be in ms
        or us, and a frequency in kHz.
        """
        text = self.text(wanted)
        if doubtful_comma(text):
            self.expect(f"written {text.replace(',', '')} or {text.replace(',', '.')}")
        try:
            value, typed = split_quantity(text)
        except ValueError:
            self.expect(wanted)
        others = MULTIPLES.get(unit_name(unit), {})
        scales = {"": 1.0, **(ANGLE_UNITS if angle else {unit_name(unit): 1.0, **others})}
        if typed not in scales:
            units = "rad or deg" if angle else {"s": "s or ms", "Hz": "Hz or kHz"}.get(unit, unit)
            self.expect(f"{wanted}, with no unit{f' but {units}' if units else ''} after it")
        if not low <= value * scales[typed] <= high:
            self.expect(wanted)
        return value * scales[typed]

    def _refuse_split_number(self, nodes: list[yaml.Node], reason: str = "") -> None:
        """Between brackets or braces, YAML reads `16,5` as the two entries 16 and 5."""
        scalars = [node for node in nodes if isinstance(node, yaml.ScalarNode)]
        for left, right in pairwise(scalars):
            typed = f"{left.value},{right.value}"
            touching = right.start_mark.index == left.end_mark.index + 1
            if touching and re.fullmatch(r"\W?\d+,\d[^.]*", typed):
                self.refuse(
                    f"{self.name or 'the config'} has {typed[:60]}, where the comma separates two "
                    f"entries; write a decimal point{reason}"
                )


def read_config_file(path: str | os.PathLike[str]) -> Entry:
    """Return the whole file as an entry. Nothing in it is run or expanded."""
    text = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    if text.lstrip().startswith("<"):
        raise InputError(f"{path}: XML, not a config; `rabbit-offline inspect {path}` writes one")
    try:
        _check_depth(path, text.expandtabs(4))
        return Entry(str(path), "", yaml.compose(text.expandtabs(4), yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = " ".join(filter(None, (error.context, error.problem)))
        mend = "; do not mix tabs and spaces" * ("\t" in text)
        raise InputError(f"{path}{line}: not valid YAML: {cause}{mend}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None


def _check_depth(path: str | os.PathLike[str], text: str) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(f"{path}: nested too deeply, past the limit of {MAX_DEPTH} levels")
