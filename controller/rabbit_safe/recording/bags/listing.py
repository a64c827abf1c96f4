"""Which files make up a recording, in a folder or in a zip of one."""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile, ZipInfo

import yaml

from rabbit_safe.recording.foreign import added_by_mac, first_bytes, refuse_foreign
from rabbit_safe.recording.sources import METADATA, STORAGE_SUFFIXES, ZIP_MAGIC
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.text import read_text

_MAX_METADATA_BYTES = 2**24
_NO_RECORDING = "holds no .mcap or .db3 file; give a recording or a log"

Listing = tuple[list[Path], list[str]]


@contextmanager
def storage_files(path: Path, most_bytes: int) -> Iterator[Listing]:
    """Give a recording's .mcap or .db3 files, and what is amiss. Raises `InputError`.

    A zip is unpacked into a temporary folder, unless that would take more than `most_bytes`.
    """
    refuse_foreign(path)
    if path.is_dir():
        folder = _recording_in(path)
        yield _list_files(folder, folder)
    elif first_bytes(path).startswith(ZIP_MAGIC):
        with TemporaryDirectory() as scratch:
            _unzip(path, Path(scratch), most_bytes)
            yield _list_files(Path(scratch), path)
    else:
        yield [path], []


def _is_storage(name: str) -> bool:
    return name.lower().endswith(STORAGE_SUFFIXES) and not added_by_mac(name)


def _storage_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("*") if _is_storage(file.name))


def _recording_in(folder: Path) -> Path:
    """Return the folder, or its one subfolder with a recording, which is what unzipping leaves."""
    entries = sorted(entry for entry in folder.iterdir() if not added_by_mac(entry.name))
    if any(_is_storage(entry.name) for entry in entries):
        return folder
    inner = [entry for entry in entries if entry.is_dir() and _storage_in(entry)]
    if len(inner) > 1:
        raise InputError(f"{folder}: holds {len(inner)} recordings; give one, such as {inner[0]}")
    if not inner:
        for bag in (entry for entry in entries if entry.suffix.lower() == ".bag"):
            refuse_foreign(bag)
        raise InputError(f"{folder}: {_NO_RECORDING}")
    return inner[0]


def _list_files(folder: Path, shown: Path) -> Listing:
    files = _storage_in(folder)
    # The recorder compresses a file after closing it, so where both exist the plain one is whole.
    files = [f for f in files if f.suffix.lower() != ".zstd" or f.with_suffix("") not in files]
    try:
        # With this loader every value is text, so no date or number can be a bad one.
        facts = yaml.load(read_text(folder / METADATA, _MAX_METADATA_BYTES), yaml.BaseLoader)
        paths = facts["rosbag2_bagfile_information"]["relative_file_paths"]
        listed = [Path(name).name for name in paths]
    except (ValueError, OverflowError, yaml.YAMLError, LookupError, TypeError):
        return files, [f"the recorder did not finish {METADATA}"]
    except RecursionError:
        raise InputError(
            f"{shown / METADATA}: nested too deeply to be a recorder's; remove it, since the "
            "recording can be read without it"
        ) from None
    present = {entry.name for entry in folder.iterdir()}
    return files, [f"{name[:255]} is missing" for name in listed if name not in present]


def _unzip(path: Path, target: Path, most_bytes: int) -> None:
    """Unpack the zip's one recording. Only the last part of each name is used."""
    try:
        with ZipFile(path) as archive:
            members = _members(path, archive)
            if sum(member.file_size for member in members.values()) > most_bytes:
                raise InputError(f"{path}: unpacks to over {most_bytes / 2**30:g} GiB; unzip it")
            for name, member in members.items():
                with archive.open(member) as packed, (target / name).open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
    except (BadZipFile, EOFError, RuntimeError, UnicodeError, zlib.error):
        raise InputError(
            f"{path}: this zip is damaged, encrypted or packed in a way that cannot be read; "
            "unzip it, and give the recording's folder"
        ) from None


def _members(path: Path, archive: ZipFile) -> dict[str, ZipInfo]:
    """Return the files of the recording, by their names."""
    members = {
        PurePosixPath(member.filename.replace("\\", "/")): member
        for member in archive.infolist()
        if not member.is_dir()
    }
    folders = {place.parent for place in members if _is_storage(place.name)}
    if not folders:
        raise InputError(f"{path}: is a zip that {_NO_RECORDING}")
    if len(folders) > 1:
        raise InputError(f"{path}: holds {len(folders)} recordings; unzip it, and give one")
    return {
        place.name: member
        for place, member in members.items()
        if place.parent in folders
        and (place.name == METADATA or _is_storage(place.name.removesuffix("-wal")))
    }
