"""The messages of an MCAP file that was never closed, which `rosbags` refuses for want of an index.

The file is a run of records: an opcode, a length and a body. Chunks hold more records, possibly
compressed. See https://mcap.dev/spec.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard

from rabbit_safe.recording.bags.message import Message

MAGIC = b"\x89MCAP0\r\n"

_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_LARGEST_CHUNK = 2**28
_BLOCK = 2**16


def salvage_mcap(path: Path) -> Iterator[Message]:
    """Yield every whole message before the damage, those of a half-written chunk included."""
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with path.open("rb") as file, suppress(struct.error, KeyError, UnicodeDecodeError):
        end = _written_length(file)
        file.seek(len(MAGIC))
        for opcode, body in _records(file, end, chunked=True):
            if opcode == _MESSAGE:
                channel, _, time, _ = struct.unpack_from("<HIQQ", body)
                if channel in channels:
                    yield Message(*channels[channel], time, body[22:])
            elif opcode == _SCHEMA:
                types[struct.unpack_from("<H", body)[0]] = _string(body, 2)
            elif opcode == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                channels[channel] = _string(body, 4), types.get(schema, "")


def _written_length(file: BinaryIO) -> int:
    """Return the length without the zeros that a file system leaves where data never arrived."""
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(end - _BLOCK, 0))
        if kept := len(file.read(end - start).rstrip(b"\0")):
            return start + kept
        end = start
    return 0


def _records(file: BinaryIO, end: int, chunked: bool) -> Iterator[tuple[int, bytes]]:
    while file.tell() + 9 <= end:
        opcode, length = struct.unpack("<BQ", file.read(9))
        if opcode in (0, _DATA_END):
            return
        body = file.read(min(length, end - file.tell(), _LARGEST_CHUNK))
        whole = len(body) == length
        if opcode == _CHUNK and chunked:
            inner = _unpack_chunk(body, whole)
            yield from _records(io.BytesIO(inner), len(inner), chunked=False)
        elif whole:
            yield opcode, body
        if not whole:
            return


def _unpack_chunk(body: bytes, whole: bool) -> bytes:
    """Return as much of the chunk's records as there is; nothing if its checksum is wrong."""
    (checksum,) = struct.unpack_from("<I", body, 24)
    compression = _string(body, 28)
    data = body[40 + len(compression) :]
    try:
        if compression == "zstd":
            data = zstandard.ZstdDecompressor().stream_reader(data).read(_LARGEST_CHUNK)
        elif compression == "lz4":
            data = lz4.frame.LZ4FrameDecompressor().decompress(data, _LARGEST_CHUNK)
    except (zstandard.ZstdError, RuntimeError):
        return b""
    return b"" if whole and checksum and zlib.crc32(data) != checksum else data


def _string(body: bytes, at: int) -> str:
    (length,) = struct.unpack_from("<I", body, at)
    return body[at + 4 : at + 4 + length].decode()
