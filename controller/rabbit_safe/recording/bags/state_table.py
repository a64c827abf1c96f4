"""`JointState` messages of one layout, decoded all at once.

A driver sends the same names each time, so its messages differ only in their numbers and can be
viewed as one array of records. That is many times as fast as decoding them one by one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LITTLE_ENDIAN = b"\0\1"
_ORIGIN = 4  # CDR aligns each value to its size, counting from the end of its own header.


def state_table(messages: Sequence[bytes], first: Any) -> NDArray[np.void] | None:
    """Return records of `sec`, `nanosec`, `position` and `velocity`, or None if layouts differ.

    Args:
        messages: The CDR bytes of each.
        first: The first of them, decoded.
    """
    size = len(messages[0])
    if not messages[0].startswith(_LITTLE_ENDIAN) or set(map(len, messages)) != {size}:
        return None
    layout, fields = _layout(first)
    data = np.frombuffer(b"".join(messages), np.uint8).reshape(-1, size)
    if any((data[:, part] != data[0, part]).any() for part in layout):
        return None
    return data.view(np.dtype({**fields, "itemsize": size}))[:, 0]  # type: ignore[call-overload]


def _layout(state: Any) -> tuple[list[slice], dict[str, Any]]:
    """Return the bytes that hold names and lengths, and where the numbers are. Padding is free."""
    end = _ORIGIN

    def take(size: int, alignment: int) -> slice:
        nonlocal end
        start = end + (_ORIGIN - end) % alignment
        end = start + size
        return slice(start, end)

    def text(value: str) -> slice:
        return take(4 + len(value.encode()) + 1, 4)

    fields: dict[str, Any] = {"sec": ("<i4", take(4, 4)), "nanosec": ("<u4", take(4, 4))}
    layout = [slice(len(_LITTLE_ENDIAN)), text(state.header.frame_id), take(4, 4)]
    layout += map(text, state.name)
    for name in ("position", "velocity"):
        count = len(getattr(state, name))
        layout.append(take(4, 4))
        fields[name] = (("<f8", (count,)), take(8 * count, 8 if count else 1))
    return layout, {
        "names": list(fields),
        "formats": [kind for kind, _ in fields.values()],
        "offsets": [part.start for _, part in fields.values()],
    }
