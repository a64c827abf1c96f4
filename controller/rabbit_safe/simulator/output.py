"""Writing a text file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from rabbit_safe.model.errors import InputError


def check_output(path: str | os.PathLike[str]) -> Path:
    """Return the absolute path if a file may be written there; else raise `InputError`."""
    try:
        target = Path(path).expanduser().resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: exists and is not an ordinary file; name a file")
        nearest = next(parent for parent in target.parents if parent.exists())
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be written: {error}") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: {nearest} is not a folder that you can write to")
    return target


@contextmanager
def open_output(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """Open a UTF-8 file that replaces `path` only if the block ends well. Makes missing folders."""
    target = check_output(path)
    staging = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with staging.open("w", encoding="utf-8", newline="") as file:
            yield file
        staging.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            staging.unlink()
