"""Writing a text file whole or not at all, and never over a file of another kind."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from rabbit_safe.support.errors import InputError, system_cause
from rabbit_safe.support.staging import mount_within, staged
from rabbit_safe.support.text import expand_path, is_read_only

_HEAD_BYTES = 2048


class FileKind(NamedTuple):
    """A kind of file that a command writes, and a regular expression for how each one starts."""

    name: str
    start: str


LOG = FileKind("log", r"\W*rabbit-safe log:")
REPORT = FileKind(
    "report",
    r"<!doctype html>.*Content-Security-Policy. content=.default-src"
    r"|<svg [^>]* color=.#1d2430",
)


def check_output(
    path: str | os.PathLike[str], kind: FileKind | None = None, force: bool = False
) -> Path:
    """Return the absolute path if a file may be written there; else raise `InputError`.

    A command passes the `kind` that it writes, before it starts to work. A file that is there
    must then be writable, and empty or of that kind, unless `force` is given.
    """
    try:
        target = expand_path(path).resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: exists and is not an ordinary file; name a file")
        if mount_within(target):
            raise InputError(
                f"{path}: is a mount point, which cannot be replaced; mount its folder instead"
            )
        if kind and not force and target.exists() and (cause := _keep_because(target, kind)):
            raise InputError(f"{path}: {cause}; name another file, or give --force to replace it")
        nearest = next(parent for parent in target.parents if parent.exists())
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be written: {error}") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: {nearest} is not a folder that you can write to")
    return target


def _keep_because(target: Path, kind: FileKind) -> str:
    if is_read_only(target):
        return "is read-only"
    with target.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    # Every start is ASCII, so this finds it in UTF-16 too.
    if head and not re.match(kind.start, head.replace(b"\0", b"").decode("ascii", "ignore"), re.S):
        return f"exists and is not a {kind.name} of Rabbit Safe"
    return ""


@contextmanager
def open_output(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """Open a UTF-8 file that replaces `path` only if the block ends well. Makes missing folders."""
    target = check_output(path)
    try:
        with staged(target) as staging:
            with staging.open("w", encoding="utf-8", newline="") as file:
                yield file
            staging.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {system_cause(error)}") from None
