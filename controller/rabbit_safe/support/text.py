"""Reading the text files that users write, however their editor saved them."""

import codecs
import io
import os
from collections.abc import Iterator
from pathlib import Path

from rabbit_safe.support.errors import InputError, system_cause

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LONGEST_LINE = 2**20
_OR_WINDOWS = "rabbit_safe.windows"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_WINDOWS, _as_windows_text)


def expand_path(path: str | os.PathLike[str]) -> Path:
    """Expand a leading `~` as a shell does: `~lean.csv`, which names no user, stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for an unknown user)


def is_read_only(path: Path) -> bool:
    """Whether the file or folder is protected. Its mode counts even for root, who could write."""
    return not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222)


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Return the file's text, as `decode_text` gives it.

    Raises `InputError` for a file that is missing, larger than `max_bytes` or not text.
    """
    try:
        with expand_path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise _too_large(max_bytes)
        return decode_text(data)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {system_cause(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_lines(path: str | os.PathLike[str], max_bytes: int) -> Iterator[str]:
    """Yield the lines of a file too large to hold as text, decoded as `decode_text` does.

    Raises `InputError` with the cause alone, for the caller to add the file's name.
    """
    try:
        with expand_path(path).open("rb") as file:
            encoding = _encoding(file.peek(200))
            errors = _OR_WINDOWS if encoding == "utf-8" else "strict"
            text = io.TextIOWrapper(file, encoding, errors)
            size, read = os.fstat(file.fileno()).st_size, 0  # A pipe's size is zero.
            while line := text.readline(_LONGEST_LINE):
                read += len(line)
                if size > max_bytes or read > max_bytes:
                    raise _too_large(max_bytes)
                if "\0" in line:
                    raise InputError("not a text file")
                if len(line) == _LONGEST_LINE:
                    raise InputError("has a line longer than the limit of 1 MiB")
                yield line.rstrip("\x1a")
    except OSError as error:
        raise InputError(f"cannot be read: {system_cause(error)}") from None
    except UnicodeDecodeError:
        raise InputError(f"damaged {encoding} text") from None


def decode_text(data: bytes) -> str:
    """Return the text with plain newlines. Raises `InputError` if it is not text.

    Reads UTF-8, UTF-16 and UTF-32. Other bytes are taken as Windows-1252, which can change only
    comments and labels, since every key and number is ASCII.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"damaged {encoding} text at byte {error.start}") from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def size_text(size: int) -> str:
    """Return a number of bytes in the largest unit of which it is at least one, such as 64 KiB."""
    units = ("bytes", "KiB", "MiB", "GiB")
    power = min(max(size.bit_length() - 1, 0) // 10, len(units) - 1)
    return f"{size / 1024**power:.4g} {units[power]}"


def _too_large(max_bytes: int) -> InputError:
    return InputError(f"larger than the limit of {size_text(max_bytes)}")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return "utf-8"
