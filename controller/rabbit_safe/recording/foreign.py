"""Files that are mistaken for a log or a recording, and what to do with each."""

import shlex
from contextlib import suppress
from pathlib import Path

from rabbit_safe.support.errors import InputError

_MAC_FOLDER, _MAC_PREFIX = "__MACOSX", "._"
_ROS_1 = b"#ROSBAG V"
_APPLE_DOUBLE = b"\x00\x05\x16\x07"
_ARCHIVES = {
    (0, b"\x1f\x8b"): "gzip",
    (0, b"BZh9"): "bzip2",
    (0, b"\xfd7zXZ\x00"): "xz",
    (0, b"7z\xbc\xaf\x27\x1c"): "7-Zip",
    (0, b"Rar!\x1a\x07"): "RAR",
    (257, b"ustar\x00"): "tar",
    (257, b"ustar  \x00"): "tar",
}
"""Each kind by the place and the bytes of its signature."""


def first_bytes(path: Path) -> bytes:
    """Return the start of an ordinary file. A pipe gives nothing, since reading would use it up."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(512)
    return b""


def added_by_mac(name: str) -> bool:
    """Whether macOS makes a file or folder of this name, to keep another one's attributes in."""
    return name == _MAC_FOLDER or name.startswith(_MAC_PREFIX)


def refuse_foreign(path: Path) -> None:
    """Raise `InputError`, with the remedy, if `path` is of a known kind that cannot be read."""
    start = first_bytes(path)
    if start.startswith(_ROS_1):
        command = ["rosbags-convert", "--src", str(path), "--dst", f"{path.with_suffix('')}-ros2"]
        raise InputError(
            f"{path}: is a ROS 1 bag, and only ROS 2 recordings are read; "
            f"convert it with: {shlex.join(command)}"
        )
    if start.startswith(_APPLE_DOUBLE) or _MAC_FOLDER in path.parts[-2:]:
        meant = Path(*(p.removeprefix(_MAC_PREFIX) for p in path.parts if p != _MAC_FOLDER))
        raise InputError(f"{path}: holds only the file attributes of macOS; give {meant}")
    for (place, signature), kind in _ARCHIVES.items():
        if start.startswith(signature, place):
            raise InputError(f"{path}: is a {kind} archive; unpack it, and give what it holds")
