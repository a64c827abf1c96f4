"""A hidden place beside an output, to build it in before it takes the output's name."""

import fcntl
import glob
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex

_MOUNTS = Path("/proc/self/mountinfo")


@contextmanager
def staged(target: Path, *, folder: bool = False) -> Iterator[Path]:
    """Yield a new and empty file or folder beside `target`, and delete it unless it was renamed.

    It is locked while in use. One that is not locked was left by a process that was killed, and
    the next save to the same target deletes it.
    """
    prefix = f".{target.name[:50]}.saving-"
    target.parent.mkdir(parents=True, exist_ok=True)
    for leftover in target.parent.glob(glob.escape(prefix) + "[0-9a-f]" * 8):
        with suppress(OSError), _locked(leftover) as abandoned:
            if abandoned:
                _delete(leftover)
    path = target.with_name(prefix + token_hex(4))
    (path.mkdir if folder else path.touch)(exist_ok=False)
    try:
        with _locked(path):
            yield path
    finally:
        _delete(path)


def mount_within(target: Path) -> Path | None:
    """Return a mount point that is this absolute path or lies inside it. None can be replaced."""
    if os.path.ismount(target):
        return target
    try:  # Only this table shows a bind mount from the same disk, such as a Docker volume.
        fields = [line.split(b" ")[4] for line in _MOUNTS.read_bytes().splitlines()]
    except OSError:
        return None
    names = (re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), f) for f in fields)
    points = (Path(os.fsdecode(name)) for name in names)
    return next((point for point in points if point.is_relative_to(target)), None)


@contextmanager
def _locked(path: Path) -> Iterator[bool]:
    """Yield whether the lock was had. Some network file systems have none."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
    try:
        held = False
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held = True
        yield held
    finally:
        os.close(descriptor)


def _delete(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
