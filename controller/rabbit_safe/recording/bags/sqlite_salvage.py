"""The messages of an SQLite recording that was never closed.

SQLite finds rows through a tree, and gives up when a branch is missing. Its own `.recover` is part
of its shell, and of neither `sqlite3` nor APSW. A recording only ever adds rows, so every leaf that
reached the disk is valid, in the database or in its write-ahead log. This reads the leaves
directly, and changes neither file. See https://sqlite.org/fileformat.html.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from rabbit_safe.recording.bags.message import Message

MAGIC = b"SQLite format 3\0"

_TABLE_LEAF = 13
_LOG_HEADER, _FRAME_HEADER = 32, 24
_SECTOR = 512
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8)
_MAX_ROW_BYTES = 2**24

_Value = int | str | bytes | None


def write_ahead_log(path: Path) -> Path | None:
    """Return the file with rows that the database has yet to take in, if there is one."""
    log = path.with_name(f"{path.name}-wal")
    return log if log.is_file() and log.stat().st_size > _LOG_HEADER else None


def salvage_sqlite(path: Path) -> Iterator[Message]:
    """Yield each message of up to 16 MiB that reached the disk whole."""
    with ExitStack() as files:
        pages = _Pages(files.enter_context(path.open("rb")))
        if log := write_ahead_log(path):
            pages.overlay(files.enter_context(log.open("rb")))
        topics: dict[int, tuple[str, str]] = {}
        for key, row in _rows(pages):
            match row:
                case [None, str(name), str(kind), "cdr", *_]:
                    topics[key] = name, kind
        seen = set()
        for key, row in _rows(pages):
            match row:
                case [None, int(topic), int(time), bytes(data)] if topic in topics:
                    if key not in seen:
                        seen.add(key)
                        yield Message(*topics[topic], time, data)


class _Pages:
    """The newest copy of each page by its number, apart from the first, which lists the tables."""

    def __init__(self, database: BinaryIO) -> None:
        size = int.from_bytes(database.read(18)[16:], "big")
        self.size = size if size >= _SECTOR else 65536
        numbers = range(2, _written(database, self.size) // self.size + 1)
        self._places = {number: (database, (number - 1) * self.size) for number in numbers}

    def overlay(self, log: BinaryIO) -> None:
        """Take the pages of a write-ahead log."""
        salt, frame = log.read(_LOG_HEADER)[16:24], _FRAME_HEADER + self.size
        for start in range(_LOG_HEADER, _written(log, self.size) - frame + 1, frame):
            log.seek(start)
            number, frame_salt = struct.unpack(">I4x8s", log.read(16))
            # A frame with another salt is left from before the last checkpoint.
            if number > 1 and (frame_salt == salt or number not in self._places):
                self._places[number] = log, start + _FRAME_HEADER

    def __iter__(self) -> Iterator[bytes]:
        return (self[number] for number in self._places)

    def __getitem__(self, number: int) -> bytes:
        file, start = self._places[number]
        file.seek(start)
        return file.read(self.size)


def _written(file: BinaryIO, page_size: int) -> int:
    """Return the file's length, less the zeros that a power loss can leave in place of its end.

    A whole page can end in zeros too, so they count as lost only if they would fill one.
    """
    end = length = file.seek(0, 2)
    while end:
        start = file.seek((end - 1) // _SECTOR * _SECTOR)
        if file.read(end - start).strip(b"\0"):
            break
        end = start
    return end if length - end >= page_size else length


def _rows(pages: _Pages) -> Iterator[tuple[int, list[_Value]]]:
    for page in pages:
        if page[0] == _TABLE_LEAF:
            count = min(int.from_bytes(page[3:5], "big"), (pages.size - 8) // 2)
            for start in struct.unpack_from(f">{count}H", page, 8):
                with suppress(LookupError, ValueError):
                    length, at = _varint(page, start)
                    key, at = _varint(page, at)
                    yield key, _values(_payload(pages, page[at:], length))


def _payload(pages: _Pages, cell: bytes, length: int) -> bytes:
    """Return a row's bytes: the part in its cell, then those in a chain of overflow pages."""
    most, least, room = pages.size - 35, (pages.size - 12) * 32 // 255 - 23, pages.size - 4
    if length <= most:
        return cell[:length]
    if length > _MAX_ROW_BYTES:
        raise ValueError
    local = least + (length - least) % room
    local = local if local <= most else least
    parts, link, followed = [cell[:local]], cell[local : local + 4], set()
    for _ in range(local, length, room):
        page = pages[int.from_bytes(link, "big")]
        if link in followed:
            raise ValueError
        followed.add(link)
        link = page[:4]
        parts.append(page[4:])
    return b"".join(parts)[:length]


def _values(row: bytes) -> list[_Value]:
    header, at = _varint(row, 0)
    place, values = header, list[_Value]()
    while at < header:
        kind, at = _varint(row, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES[kind] if kind < 7 else 0
        if kind == 7 or place + size > len(row):
            break
        data, place = row[place : place + size], place + size
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind >= 8:
            values.append(kind - 8)
        else:
            values.append(int.from_bytes(data, "big", signed=True) if kind else None)
    return values


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | page[place] & 0x7F
        if page[place] < 0x80:
            return value, place + 1
    return value << 8 | page[at + 8], at + 9
