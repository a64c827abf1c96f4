"""The files of a rosbag2 recording, whole or cut short."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags.rosbag2 import Reader
from zstandard import ZstdDecompressor, ZstdError

from rabbit_safe.recording.bags import mcap_salvage, sqlite_salvage
from rabbit_safe.recording.bags.listing import storage_files
from rabbit_safe.recording.bags.message import Message
from rabbit_safe.support.errors import InputError

MAX_MESSAGES = 5_000_000
MAX_UNPACKED_BYTES = 8 * 2**30

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAX_MESSAGE_BYTES = 2**24

Wanted = Callable[[str, str], bool]


def read_messages(path: Path, wanted: Wanted) -> tuple[list[Message], list[str]]:
    """Return the messages whose topic and type are `wanted`, by arrival, and what was amiss.

    `path` is a recording's folder, a zip of it or one of its files, which are never changed.
    Raises `InputError` if there is no recording, or one that is too large.
    """
    messages: list[Message] = []
    try:
        with storage_files(path, MAX_UNPACKED_BYTES) as (files, faults):
            for file in files:
                found, whole = _read_file(file, wanted, MAX_MESSAGES + 1 - len(messages))
                messages += found
                if not whole:
                    faults.append(f"{file.name} is cut short or damaged")
                if len(messages) > MAX_MESSAGES:
                    raise InputError(
                        f"{path}: more than {MAX_MESSAGES:,} messages from the robot; record "
                        "with --max-bag-duration, and give one of the files"
                    )
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    return sorted(messages, key=lambda message: message.time), faults


def _read_file(file: Path, wanted: Wanted, most: int) -> tuple[list[Message], bool]:
    """Return the first `most` wanted messages, and whether the file is whole."""

    def collect(messages: Iterable[Message]) -> list[Message]:
        return [_unpacked(m) for m in islice((m for m in messages if wanted(*m[:2])), most)]

    with TemporaryDirectory() as scratch:
        plain, whole = file.resolve(), True
        if _start(plain).startswith(_ZSTD_MAGIC):
            plain = Path(scratch, "unpacked")
            whole = _unpack_file(file, plain)
        if _start(plain).startswith(mcap_salvage.MAGIC):
            suffix, salvage = ".mcap", mcap_salvage.salvage_mcap
        elif _start(plain).startswith(sqlite_salvage.MAGIC):
            suffix, salvage = ".db3", sqlite_salvage.salvage_sqlite
            whole = whole and not sqlite_salvage.write_ahead_log(plain)  # rosbags would ignore it.
        else:
            return [], False
        if whole:
            # rosbags goes by the suffix, and reads `?`, `#` and `%` in a path as parts of a URI.
            link = Path(scratch, f"recording{suffix}")
            link.symlink_to(plain)
            # Damage can surface as any error of the parsers and decompressors underneath.
            with suppress(Exception):
                return collect(_read_whole(link, wanted)), True
        return collect(salvage(plain)), False


def _read_whole(path: Path, wanted: Wanted) -> Iterator[Message]:
    with Reader(path) as reader:
        if connections := [c for c in reader.connections if wanted(c.topic, c.msgtype)]:
            for connection, time, data in reader.messages(connections):
                yield Message(connection.topic, connection.msgtype, time, data)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _unpack_file(source: Path, target: Path) -> bool:
    """Decompress as much as there is, and return whether that met no damage."""
    with source.open("rb") as packed, target.open("wb") as plain:
        try:
            for block in ZstdDecompressor().read_to_iter(packed):
                plain.write(block)
                if plain.tell() > MAX_UNPACKED_BYTES:
                    limit = f"{MAX_UNPACKED_BYTES / 2**30:g} GiB"
                    raise InputError(f"{source}: unpacks to over {limit}; unpack it with zstd -d")
        except ZstdError:
            return False
    return True


def _unpacked(message: Message) -> Message:
    """Undo the recorder's `--compression-mode message`."""
    if message.data.startswith(_ZSTD_MAGIC):
        with suppress(ZstdError):
            data = ZstdDecompressor().stream_reader(message.data).read(_MAX_MESSAGE_BYTES)
            return message._replace(data=data)
    return message
