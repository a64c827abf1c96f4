"""Records: named tuples of numbers, of lists of numbers and of other records.

A record's defaults give its shape and its first value. While a formula is traced, its numbers are
CasADi symbols.
"""

from collections.abc import Callable, Iterable, Iterator
from struct import Struct
from typing import Any, TypeVar

import casadi as ca
import numpy as np

Record = TypeVar("Record")

_NESTED = (tuple, list, np.ndarray)


def flatten(record: Any) -> list[Any]:
    """Return every number of a record, in order."""
    if isinstance(record, _NESTED):
        return [number for part in record for number in flatten(part)]
    return [record if isinstance(record, ca.SX) else float(record)]


def rebuild(shape: Record, numbers: Iterable[Any]) -> Record:
    """Return a record shaped like `shape` that holds these numbers. It undoes `flatten`."""
    return _rebuild(shape, iter(numbers))


def _rebuild(shape: Any, numbers: Iterator[Any]) -> Any:
    if not isinstance(shape, _NESTED):
        return next(numbers)
    parts = [_rebuild(part, numbers) for part in shape]
    return type(shape)(*parts) if hasattr(shape, "_fields") else parts


def place_of(shape: Any, path: str) -> slice:
    """Return where a field, such as `"state.lower"`, is in the flattened record."""
    start = 0
    for name in path.split("."):
        start += len(flatten(shape[: shape._fields.index(name)]))
        shape = getattr(shape, name)
    return slice(start, start + len(flatten(shape)))


def picker(shape: Any, paths: Iterable[str]) -> Callable[[memoryview], tuple[float, ...]]:
    """Return a quick way to read these fields, in the record's order, from its flat doubles."""
    layout, end = "", 0
    for path in paths:
        place = place_of(shape, path)
        layout += f"{8 * (place.start - end)}x{place.stop - place.start}d"
        end = place.stop
    return Struct(layout).unpack_from


def evaluate(stage: Callable[..., Record], *arguments: Any) -> Record:
    """Call a stage of the tick on numbers, and return its result as floats.

    Nothing is compiled, so a debugger can stop in the stage and print its values.
    """
    result = stage(*arguments)
    return rebuild(result, ca.evalf(ca.SX(ca.vertcat(*flatten(result)))).elements())
