"""The tick's records as C: structs, enums, and the place of each number in a flattened record."""

import math
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any

_KEYWORDS = """auto bool break case catch char class const continue default delete do double enum
explicit export extern float friend goto inline int long mutable namespace new operator private
protected public register requires restrict short signed sizeof static struct switch template this
throw typedef union unsigned using virtual void volatile"""

Fields = Mapping[str, Any]
"""The defaults of a struct's fields, by name. They give each field's shape and type."""


def members(fields: Fields, ints: bool = True, indent: str = "    ") -> str:
    """Return the lines between a struct's braces. Without `ints`, every number is a double."""
    lines = []
    for name, default in fields.items():
        sizes, items = "", [default]
        while _is_array(items[0]):
            sizes, items = f"{sizes}[{len(items[0])}]", [one for row in items for one in row]
        if _is_record(items[0]):
            kind = f"struct {{\n{members(items[0]._asdict(), ints, indent + '    ')}\n{indent}}}"
        else:
            kind = "int" if ints and all(isinstance(item, int) for item in items) else "double"
        lines.append(f"{indent}{kind} {_c_name(name)}{sizes};")
    return "\n".join(lines)


def leaves(fields: Fields) -> Iterator[tuple[str, Any]]:
    """Yield the C path and the default of every number, in the order of `flatten`."""
    for name, default in fields.items():
        yield from _leaves(_c_name(name), default)


def initialiser(value: Any) -> str:
    """Return a number, an array or a record as C that gives exactly that value."""
    if _is_array(value) or _is_record(value):
        return "{" + ", ".join(map(initialiser, value)) + "}"
    if isinstance(value, int):
        return str(int(value))
    if math.isnan(value):
        return "NAN"
    return repr(float(value)).replace("inf", "INFINITY")


def enums_in(fields: Fields) -> dict[str, list[tuple[str, int]]]:
    """Return the names and values of each `IntEnum` that is the type of a default."""
    kinds = (type(default) for _, default in leaves(fields) if isinstance(default, IntEnum))
    return {kind.__name__: [(one.name, one.value) for one in kind] for kind in kinds}


def enum(name: str, values: list[tuple[str, int]]) -> str:
    """Return an enum whose constants begin with `name`, in capitals."""
    lines = (f"    {name}_{label} = {value}".upper() for label, value in values)
    return "enum {\n" + ",\n".join(lines) + "\n};"


def _leaves(path: str, default: Any) -> Iterator[tuple[str, Any]]:
    if _is_record(default):
        yield from ((f"{path}.{inner}", value) for inner, value in leaves(default._asdict()))
    elif _is_array(default):
        for index, item in enumerate(default):
            yield from _leaves(f"{path}[{index}]", item)
    else:
        yield path, default


def _c_name(name: str) -> str:
    return f"{name}_" if name in _KEYWORDS.split() else name


def _is_record(value: Any) -> bool:
    return hasattr(value, "_fields")


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not _is_record(value)
