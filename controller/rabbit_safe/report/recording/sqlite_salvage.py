"""The messages of an SQLite recording that was never closed.

SQLite finds rows through a tree, and gives up when a branch is missing. A recording only ever adds
rows, so every leaf that reached the disk is valid, in the database or in its write-ahead log. This
reads the leaves directly, and changes neither file. See https://sqlite.org/fileformat.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rabbit_safe.report.recording.message import Message

MAGIC = b"SQLite format 3\0"

_TABLE_LEAF = 13
_LOG_HEADER, _FRAME_HEADER = 32, 24
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8)

_Value = int | str | bytes | None


def write_ahead_log(path: Path) -> Path | None:
    """Return the file with rows that the database has yet to take in, if there is one."""
    log = path.with_name(f"{path.name}-wal")
    return log if log.is_file() and log.stat().st_size > _LOG_HEADER else None


def salvage_sqlite(path: Path) -> Iterator[Message]:
    """Yield the messages that fit in a page, as all of ours do, once each."""
    topics: dict[int, tuple[str, str]] = {}
    for key, row in _rows(path):
        match row:
            case [None, str(name), str(kind), "cdr", *_]:
                topics[key] = name, kind
    seen = set()
    for key, row in _rows(path):
        match row:
            case [None, int(topic), int(time), bytes(data)] if topic in topics and key not in seen:
                seen.add(key)
                yield Message(*topics[topic], time, data)


def _rows(path: Path) -> Iterator[tuple[int, list[_Value]]]:
    for page in _pages(path):
        if page[0] == _TABLE_LEAF:
            with suppress(IndexError, struct.error, UnicodeDecodeError):
                (count,) = struct.unpack_from(">H", page, 3)
                for start in struct.unpack_from(f">{count}H", page, 8):
                    yield _cell(page, start)


def _pages(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
        size = size if size >= 512 else 65536
        file.seek(size)  # The first page only lists the tables.
        while len(page := file.read(size)) == size:
            yield page
    if log := write_ahead_log(path):
        with log.open("rb") as file:
            file.seek(_LOG_HEADER)
            while len(frame := file.read(_FRAME_HEADER + size)) == _FRAME_HEADER + size:
                yield frame[_FRAME_HEADER:]


def _cell(page: bytes, at: int) -> tuple[int, list[_Value]]:
    """Return a row's key, and those of its first values that lie wholly in this page."""
    length, at = _varint(page, at)
    key, start = _varint(page, at)
    most, least = len(page) - 35, (len(page) - 12) * 32 // 255 - 23
    end = min(start + (length if length <= most else least), len(page))
    header, at = _varint(page, start)
    place, values = start + header, list[_Value]()
    while at < start + header:
        kind, at = _varint(page, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES[kind] if kind < 7 else 0
        if kind == 7 or place + size > end:
            break
        data, place = page[place : place + size], place + size
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind >= 8:
            values.append(kind - 8)
        else:
            values.append(int.from_bytes(data, "big", signed=True) if kind else None)
    return key, values


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | page[place] & 0x7F
        if page[place] < 0x80:
            return value, place + 1
    return value << 8 | page[at + 8], at + 9
