"""Reading a ROS parameter file before any node starts, so that a mistake gets one message."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import yaml

from rabbit_safe.support.errors import InputError
from rabbit_safe.support.text import read_text
from rabbit_safe_ros.parameters.parameter import Table, checked, near_miss

MAX_BYTES = 2**18
MAX_KEYS = 50_000
"""The most keys, where those behind an alias count each time that it is used."""

_SECTION = "ros__parameters"
_LIST = "-"  # Stands among the keys above an item of a list, where ROS reads no section.
# Every node has these, so `ros2 param dump` writes them. The launch needs only the first.
_ROS_KEYS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides(\..*)?")
# A robot's controller dumps this too. A simulated one's `true` is refused on a robot, and with it
# the `autostart` and `allow_unproved` that only the simulation should have.
_NOT_SIMULATED = ("lock_step", "false")


class _Entry(NamedTuple):
    """A key outside any section, or a section's own. `above` holds the keys that lead to it."""

    above: tuple[str, ...]
    key: yaml.Node
    value: yaml.Node


def read_parameter_file(
    path: str,
    parameters: Table,
    nodes: Sequence[str],
    warn: Callable[[str], object] = lambda text: None,
) -> dict[str, Any]:
    """Return the checked values in the sections that match any of `nodes` (full names).

    A later section overrides an earlier one, and a name without a leading slash matches in any
    namespace. Sections of other nodes are passed over, with a call of `warn` for each that holds
    one of `parameters`. Raises `InputError` with the file and line.
    """
    entries = _read_entries(path)
    sections = [
        entry for entry in entries if entry.key.value == _SECTION and _LIST not in entry.above
    ]
    ours = [s for s in sections if any(_matches("/".join(s.above), node) for node in nodes)]
    if not ours:
        others = ", ".join("/".join(section.above) for section in sections[:5])
        raise InputError(
            f"{path}: no section is for {nodes[0]}{others and f' (only for {others:.200})'}; put "
            f"the parameters under '/**:' and, inside that, '{_SECTION}:'"
        )
    # An anchor may stand outside any section, for a section to use.
    inside = {id(key) for section in sections for key, _ in _pairs(section.value)}
    for entry in entries:
        if id(entry.key) not in inside and not isinstance(entry.value, yaml.MappingNode):
            _refuse_stray(path, entry, parameters)
    values: dict[str, Any] = {}
    for section in ours:
        values |= _read_section(path, section.value, parameters)
    used = {id(section.value) for section in ours}
    for section in (section for section in sections if id(section.value) not in used):
        names = [str(_text(key)) for key, _ in _pairs(section.value)]
        if lost := [name for name in names if name in parameters and not is_ros_key(name)]:
            warn(
                f"{_place(path, section.key)}: not using {', '.join(lost)}, since the section is "
                f"for {'/'.join(section.above):.200} and this launch starts {nodes[0]}."
            )
    return values


def is_ros_key(name: str) -> bool:
    """Whether ROS gives every node a parameter of this name."""
    return _ROS_KEYS.fullmatch(name) is not None


def _read_entries(path: str) -> list[_Entry]:
    try:
        text = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # From a web page
        root = yaml.compose(text, yaml.SafeLoader)
        entries, keys = [], 0
        for entry in _walk(root, (), ()):
            entries.append(entry)
            is_list = isinstance(entry.value, yaml.SequenceNode)
            keys += 1 + (len(entry.value.value) if is_list or entry.key.value == _SECTION else 0)
            if keys > MAX_KEYS:
                raise InputError(f"{path}: more than the limit of {MAX_KEYS:,} keys")
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: not valid YAML") from None
    return entries


def _walk(
    node: yaml.Node | None, above: tuple[str, ...], parents: tuple[yaml.Node | None, ...]
) -> Iterator[_Entry]:
    if node in parents:
        return
    if isinstance(node, yaml.SequenceNode):
        for item in filter(_pairs, node.value):
            yield from _walk(item, (*above, _LIST), (*parents, node))
    for key, value in _pairs(node):
        yield _Entry(above, key, value)
        if key.value != _SECTION or _LIST in above:
            yield from _walk(value, (*above, str(_text(key))), (*parents, node))


def _pairs(node: yaml.Node | None) -> list[tuple[yaml.Node, yaml.Node]]:
    return node.value if isinstance(node, yaml.MappingNode) else []


def _refuse_stray(path: str, entry: _Entry, parameters: Table) -> None:
    name = str(_text(entry.key))
    if name in parameters or near_miss(name, parameters):
        raise InputError(
            f"{_place(path, entry.key)}: {name} is outside '{_SECTION}:'; put it under that key, "
            "indented further"
        )


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = [part for part in pattern.split("/") if part]
    if not pattern.startswith("/"):
        parts.insert(0, "**")
    expression = "".join(wildcards.get(part, "/" + re.escape(part)) for part in parts)
    return re.fullmatch(expression, node) is not None


def _read_section(path: str, section: yaml.Node, parameters: Table) -> dict[str, Any]:
    if not isinstance(section, yaml.MappingNode):
        if section.value == "":  # Every line of it is commented out.
            return {}
        raise InputError(f"{_place(path, section)}: {_SECTION} must hold lines of 'name: value'")
    values: dict[str, Any] = {}
    for key, value in section.value:
        name = str(_text(key))
        if name not in parameters and (is_ros_key(name) or (name, _text(value)) == _NOT_SIMULATED):
            continue
        try:
            if name in values:
                raise InputError(f"{name} is given twice; keep one")
            is_list = isinstance(value, yaml.SequenceNode)
            given = [_text(item) for item in value.value] if is_list else _text(value)
            values |= checked(parameters, {name: given})
        except InputError as error:
            raise InputError(f"{_place(path, key)}: {error}") from None
    return values


def _place(path: str, node: yaml.Node) -> str:
    return f"{path}, line {node.start_mark.line + 1}"


def _text(node: yaml.Node) -> Any:
    return node.value if isinstance(node, yaml.ScalarNode) else None
