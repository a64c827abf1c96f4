"""Bundles on disk: a folder of plain data, checked when read and swapped in whole when written."""

import hashlib
import io
import json
import os
import shutil
import stat
import zipfile
from collections.abc import Callable
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rabbit_safe.bundle.adaptation import Adaptation
from rabbit_safe.bundle.bounds import Bounds
from rabbit_safe.bundle.bundle import Bundle, Proof
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.gait import Gait
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.bundle.model_bounds import DeviationBounds, DisturbanceBounds, ModelBounds
from rabbit_safe.bundle.plans import Plans
from rabbit_safe.bundle.tolerances import Tolerances
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.robot import Robot
from rabbit_safe.model.urdf import from_urdf, to_urdf
from rabbit_safe.support.errors import BundleError, InputError, system_cause
from rabbit_safe.support.staging import mount_within, staged
from rabbit_safe.support.text import decode_text, expand_path, is_read_only, size_text

FORMAT_VERSION = 4
MAX_FILE_BYTES = 16 * 2**20
SHIPPED = Path(__file__).parent / "shipped"

_MANIFEST = "manifest.json"
_FILES = ("robot.urdf", "limits.json", "manifold.json", "certificate.npz", "settings.json")
_OPTIONAL = ("plans.npz", "tolerances.json", "bounds.npz", "model_bounds.json")
"""Each of these counts only if the manifest has its checksum."""

_PLANS, _TOLERANCES, _BOUNDS, _MODEL_BOUNDS = _OPTIONAL
_FIRST_FORMATS = {_TOLERANCES: 3, _BOUNDS: 3, _MODEL_BOUNDS: 4}
_IDEAL_FORMAT = 2  # A bundle with none of those files needs nothing newer.
_BOOM_FORMAT = 4
_T = TypeVar("_T")


def shipped_bundles() -> list[str]:
    """Return the names that `load_bundle` knows without a path."""
    return sorted(path.parent.name for path in SHIPPED.glob(f"[!.]*/{_MANIFEST}"))


def load_bundle(source: str | os.PathLike[str] = "rabbit") -> Bundle:
    """Load a shipped bundle by name, or any bundle by its folder (`./rabbit` is a folder).

    Raises `BundleError` if it is missing, damaged or of a newer format.
    """
    folder = _locate(source)
    checksums, proof = _parse(folder / _MANIFEST, _read_manifest)

    def part(name: str, reader: Callable[[bytes], _T]) -> _T:
        return _parse(folder / name, reader, checksums[name])

    robot = part("robot.urdf", lambda data: from_urdf(data.decode()))
    limits = part("limits.json", _read_limits)
    manifold = part("manifold.json", lambda data: manifold_from_data(json.loads(data)))
    certificate = part("certificate.npz", _read_certificate)
    settings = part("settings.json", lambda data: dict(json.loads(data)))
    plans = part(_PLANS, partial(_read_plans, robot)) if _PLANS in checksums else None
    tolerances = part(_TOLERANCES, _read_tolerances) if _TOLERANCES in checksums else Tolerances()
    bounds = part(_BOUNDS, _read_bounds) if _BOUNDS in checksums else None
    model_bounds = part(_MODEL_BOUNDS, _read_model_bounds) if _MODEL_BOUNDS in checksums else None
    optional = plans, tolerances, bounds, model_bounds
    try:
        return Bundle(robot, limits, manifold, certificate, settings, proof, *optional)
    except ValueError as error:
        raise BundleError(f"{folder}: {error}") from None


def save_bundle(bundle: Bundle, folder: str | os.PathLike[str], force: bool = False) -> None:
    """Write `bundle`. A bundle already there stays whole until the new one is complete.

    Other files in a bundle's folder are kept. Raises `BundleError` if it cannot be written, or
    if `check_destination` refuses the folder.
    """
    target = check_destination(folder, force)
    previous = _previous(target)
    try:
        _restore(target)
        with staged(target, folder=True) as staging:
            if target.exists():
                target.chmod(target.stat().st_mode | stat.S_IWUSR)  # Read-only gets here by force.
                shutil.copytree(target, staging, symlinks=True, dirs_exist_ok=True)
                for name in (_MANIFEST, *_FILES, *_OPTIONAL):
                    (staging / name).unlink(missing_ok=True)
            for name, data in _serialise(bundle).items():
                with (staging / name).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            shutil.rmtree(previous, ignore_errors=True)
            try:
                if target.exists():
                    target.rename(previous)
                staging.rename(target)
            finally:
                _restore(target)
        shutil.rmtree(previous, ignore_errors=True)
    except OSError as error:
        raise BundleError(f"{folder}: cannot write the bundle: {system_cause(error)}") from None


def check_destination(folder: str | os.PathLike[str], force: bool = False) -> Path:
    """Return the absolute folder if a bundle may be saved there; else raise `BundleError`.

    Without `force`, a folder that exists must be writable, and empty or a bundle's.
    """
    target = expand_path(folder).resolve()
    if target.exists():
        if not target.is_dir():
            raise BundleError(f"{folder}: exists and is not a bundle but a file; name a folder")
        if target == Path.cwd() or target in Path.cwd().parents:
            raise BundleError(f"{folder}: a bundle replaces its folder whole; run from outside it")
        if mount := mount_within(target):
            raise BundleError(
                f"{folder}: a bundle replaces its folder whole, and {mount} is a mount point; "
                f"name a new folder inside this one, such as {Path(folder) / 'bundle'}"
            )
        mend = "name a new or empty folder, or give --force"
        ours = [
            path for name in (_MANIFEST, *_FILES, *_OPTIONAL) if (path := target / name).exists()
        ]
        if not force and any(target.iterdir()) and not _holds_bundle(target):
            raise BundleError(f"{folder}: exists and is not a bundle; {mend}")
        if not force and any(map(is_read_only, (target, *ours))):
            raise BundleError(f"{folder}: is read-only; {mend}")
        if stuck := next((path for path in target.rglob("*") if not _can_copy(path)), None):
            raise BundleError(f"{folder}: {stuck} cannot be copied to the new bundle; move it out")
    nearest = next(parent for parent in target.parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise BundleError(f"{folder}: {nearest} is not a folder that you can write to")
    return target


def manifold_to_data(manifold: Manifold) -> dict[str, Any]:
    """Return the manifold as plain lists, for JSON."""
    arrays = {**asdict(manifold.gait), "correction": manifold.correction}
    data = _as_lists(arrays)
    if manifold.adaptation:
        data["adaptation"] = _as_lists(asdict(manifold.adaptation))
    return data


def manifold_from_data(data: dict[str, Any]) -> Manifold:
    """Undo `manifold_to_data`."""
    first, last = map(float, data["theta_range"])
    bezier, rates, correction = (
        np.array(data[name], dtype=float) for name in ("bezier", "phase_rates", "correction")
    )
    adaptation = Adaptation()
    if "adaptation" in data:
        curves, points = (np.array(data["adaptation"][key], float) for key in ("curves", "points"))
        back, forward = map(float, data["adaptation"]["leans"])
        adaptation = Adaptation(curves, points, (back, forward))
    return Manifold(Gait((first, last), bezier, rates), correction, adaptation)


def _as_lists(arrays: dict[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in arrays.items()}


def _holds_bundle(folder: Path) -> bool:
    """A damaged bundle counts, but not a folder that only shares the commonest names with one."""
    return all((folder / name).is_file() for name in (_MANIFEST, "robot.urdf")) and any(
        (folder / name).is_file() for name in ("manifold.json", "certificate.npz")
    )


def _can_copy(path: Path) -> bool:
    return path.is_symlink() or ((path.is_file() or path.is_dir()) and os.access(path, os.R_OK))


def _previous(folder: Path) -> Path:
    """Where the old bundle waits between the two renames of a swap."""
    return folder.with_name(f".{folder.name}.previous")


def _restore(folder: Path) -> None:
    if not folder.exists() and _previous(folder).exists():
        _previous(folder).rename(folder)


def _locate(source: str | os.PathLike[str]) -> Path:
    if isinstance(source, str) and source in shipped_bundles():
        return SHIPPED / source
    folder = expand_path(source)
    if source and folder.is_dir():
        return folder
    if folder.name and _previous(folder).is_dir():
        return _previous(folder)
    names = ", ".join(shipped_bundles())
    if not source:
        cause = "the name is empty"
    elif folder.exists():
        cause = f"{folder.absolute()} is a file"
    else:
        cause = f"there is no folder {folder.absolute()}"
        cause += " (a relative path starts from the working folder)" * (not folder.is_absolute())
    raise BundleError(
        f"{source}: no such bundle, as {cause}; give a bundle's folder or one of: {names}"
    )


def _parse(path: Path, reader: Callable[[bytes], _T], checksum: str | None = None) -> _T:
    try:
        if not path.is_file():
            raise BundleError("the file is missing, so this is not a whole bundle")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise BundleError(f"larger than the limit of {size_text(MAX_FILE_BYTES)}")
        data = path.read_bytes()
        if path.suffix != ".npz" and _sha256(data) != checksum:
            data = _as_written(data, path.suffix)
        if checksum is not None and _sha256(data) != checksum:
            raise BundleError(
                "does not match its checksum, so it is damaged, truncated or edited; "
                "copy the bundle again or synthesize it anew"
            )
        return reader(data)
    except InputError as error:
        raise BundleError(f"{path}: {error}") from None
    except OSError as error:
        raise BundleError(f"{path}: cannot be read: {system_cause(error)}") from None
    except KeyError as error:
        raise BundleError(f"{path}: damaged: the entry {error} is missing") from None
    except (ValueError, TypeError, AttributeError, RecursionError, zipfile.BadZipFile) as error:
        raise BundleError(f"{path}: damaged or truncated: {error}") from None


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _as_written(data: bytes, suffix: str) -> bytes:
    """Undo what Git or an editor does to a text file: its encoding, line endings and blanks."""
    text = decode_text(data)
    if suffix == ".json":
        return _json(json.loads(text))
    return "".join(f"{line.rstrip()}\n" for line in text.split("\n") if line.strip()).encode()


def _read_manifest(data: bytes) -> tuple[dict[str, str], Proof | None]:
    manifest = json.loads(data)
    version = manifest["format_version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise BundleError(
            f"format version {version} is newer than this release reads ({FORMAT_VERSION}); "
            "upgrade Rabbit Safe"
        )
    record = manifest.get("proof")
    proof = Proof(str(record["checksum"]), dict(record["conditions"])) if record else None
    for name, answer in proof.conditions.items() if proof else ():
        if answer not in ("proved", "refuted", "undecided"):
            raise ValueError(f"the verifier's answer for {name} is {answer!r}")
    names = (*_FILES, *(name for name in _OPTIONAL if name in manifest["checksums"]))
    return {name: str(manifest["checksums"][name]) for name in names}, proof


def _read_limits(data: bytes) -> Limits:
    stored = json.loads(data)
    pairs = ((field.name, stored[field.name]) for field in fields(Limits))
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in pairs}
    return Limits(**values)


def _read_arrays(data: bytes, record: type[Any]) -> dict[str, Array]:
    """Return an array for each field of the dataclass `record`."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise BundleError(f"unpacks to more than the limit of {size_text(MAX_FILE_BYTES)}")
    with np.load(io.BytesIO(data), allow_pickle=False) as stored:
        return {field.name: stored[field.name].astype(float) for field in fields(record)}


def _read_plans(robot: Robot, data: bytes) -> Plans:
    plans = Plans.from_arrays(_read_arrays(data, Plans))
    plans.check_against(robot)
    return plans


def _whole(record: type[Any], stored: dict[str, Any]) -> Any:
    """Return the dataclass `record`, with no field left to its default."""
    return record(*(stored[field.name] for field in fields(record)))


def _read_tolerances(data: bytes) -> Tolerances:
    return _whole(Tolerances, json.loads(data))


def _read_model_bounds(data: bytes) -> ModelBounds:
    stored = json.loads(data)
    disturbance = _whole(DisturbanceBounds, stored["disturbance"])
    deviation = _whole(DeviationBounds, stored["deviation"])
    return ModelBounds(disturbance, deviation, stored["time_step"])


def _read_bounds(data: bytes) -> Bounds:
    return Bounds.from_arrays(_read_arrays(data, Bounds))


def _read_certificate(data: bytes) -> Certificate:
    arrays = _read_arrays(data, Certificate)
    width = float(arrays.pop("blend_width"))
    return Certificate(**arrays, blend_width=width)


def _json(data: Any) -> bytes:
    return json.dumps(data, indent=1).encode() + b"\n"


def _npz(named: dict[str, Any]) -> bytes:
    arrays = io.BytesIO()
    np.savez_compressed(arrays, **named)
    return arrays.getvalue()


def _serialise(bundle: Bundle) -> dict[str, bytes]:
    files = {
        "robot.urdf": to_urdf(bundle.robot).encode(),
        "limits.json": _json(asdict(bundle.limits)),
        "manifold.json": _json(manifold_to_data(bundle.manifold)),
        "certificate.npz": _npz(asdict(bundle.certificate)),
        "settings.json": _json(dict(bundle.settings)),
    }
    if bundle.plans:
        files[_PLANS] = _npz(asdict(bundle.plans))
    if bundle.tolerances:
        files[_TOLERANCES] = _json(asdict(bundle.tolerances))
    if bundle.bounds:
        files[_BOUNDS] = _npz(bundle.bounds.to_arrays())
    if bundle.model_bounds:
        files[_MODEL_BOUNDS] = _json(asdict(bundle.model_bounds))
    formats = [_FIRST_FORMATS.get(name, _IDEAL_FORMAT) for name in files]
    manifest = {
        "format_version": max(*formats, _BOOM_FORMAT * bool(bundle.robot.boom)),
        "checksums": {name: _sha256(data) for name, data in files.items()},
        "proof": bundle.proof and asdict(bundle.proof),
    }
    return {**files, _MANIFEST: _json(manifest)}
