"""Telling a recording from a log, and finding the bundle that a walk was made with."""

from pathlib import Path

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle, shipped_bundles
from rabbit_safe.recording.foreign import first_bytes, refuse_foreign
from rabbit_safe.support.errors import BundleError, InputError

METADATA = "metadata.yaml"
STORAGE_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
ZIP_MAGIC = b"PK\x03\x04"

_SIGNATURES = (b"\x89MCAP", b"SQLite format 3\0", ZIP_MAGIC)


def recording_at(path: Path) -> Path | None:
    """Return the rosbag2 folder, file or zip that `path` names, or None if it may be a log.

    Raises `InputError` for what is known to be neither, such as a ROS 1 bag.
    """
    refuse_foreign(path)
    if path.name == METADATA and path.is_file():
        return path.parent
    named = path.is_dir() or path.name.lower().endswith(STORAGE_SUFFIXES)
    return path if named or first_bytes(path).startswith(_SIGNATURES) else None


def find_bundle(source: Path, name: str, checksum: str) -> Bundle:
    """Return the bundle that a log or recording names, or else a shipped one with its checksum."""
    try:
        return load_bundle(name or "rabbit") if name or not checksum else _shipped(checksum)
    except BundleError:
        try:
            return _shipped(checksum)
        except BundleError:
            raise InputError(
                f"{source}: made with the bundle {name or checksum[:12]}, which cannot be loaded "
                "here; name a copy with --bundle"
            ) from None


def _shipped(checksum: str) -> Bundle:
    for bundle in map(load_bundle, shipped_bundles()):
        if checksum and bundle.checksum.startswith(checksum):
            return bundle
    raise BundleError(f"no shipped bundle has the checksum {checksum}")
