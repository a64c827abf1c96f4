"""Reading a ROS parameter file before any node starts, so that a mistake gets one message."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from rabbit_safe.model.errors import InputError
from rabbit_safe.model.text import read_text
from rabbit_safe_ros.parameter import Table, checked

MAX_BYTES = 2**18

_SECTION = "ros__parameters"
_MAX_DEPTH = 8


def read_parameter_file(path: str, parameters: Table, nodes: Sequence[str]) -> dict[str, Any]:
    """Return the checked values in the sections that match any of `nodes` (full names).

    Sections of other nodes are passed over, and a later section overrides an earlier one. A name
    without a leading slash matches in any namespace. Raises `InputError` with the file and line.
    """
    try:
        root = yaml.compose(read_text(path, MAX_BYTES), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: not valid YAML") from None
    sections = [
        section
        for pattern, section in _sections(root, [], set())
        if any(_matches(pattern, node) for node in nodes)
    ]
    if not sections:
        raise InputError(
            f"{path}: no section is for {nodes[0]}; put the parameters under "
            f"'/**:' and, inside that, '{_SECTION}:'"
        )
    values: dict[str, Any] = {}
    for section in sections:
        values |= _read_section(path, section, parameters)
    return values


def _sections(
    node: yaml.Node | None, names: list[str], seen: set[int]
) -> Iterator[tuple[str, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode) or len(names) > _MAX_DEPTH or id(node) in seen:
        return
    seen.add(id(node))
    for key, value in node.value:
        if key.value == _SECTION:
            yield "/".join(names), value
        elif isinstance(key, yaml.ScalarNode):
            yield from _sections(value, [*names, key.value], seen)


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
        line = section.start_mark.line + 1
        raise InputError(f"{path}, line {line}: {_SECTION} must hold lines of 'name: value'")
    values: dict[str, Any] = {}
    for key, value in section.value:
        try:
            name = _text(key)
            if name in values:
                raise InputError(f"{name} is given twice; keep one")
            is_list = isinstance(value, yaml.SequenceNode)
            given = [_text(item) for item in value.value] if is_list else _text(value)
            values |= checked(parameters, {str(name): given})
        except InputError as error:
            raise InputError(f"{path}, line {key.start_mark.line + 1}: {error}") from None
    return values


def _text(node: yaml.Node) -> Any:
    return node.value if isinstance(node, yaml.ScalarNode) else None
