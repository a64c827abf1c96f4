"""The results that a synthesis keeps, so that it can resume.

Each folder is named for a digest of the settings that it depends on, so a changed config finds no
stale work. A file that cannot be read is computed again.
"""

import fcntl
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from rabbit_offline.config import Config
from rabbit_safe.bundle import Proof
from rabbit_safe.bundle.bounds import Bounds
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.bundle.storage import manifold_from_data, manifold_to_data
from rabbit_safe.support.errors import InputError, system_cause
from rabbit_safe.support.output import check_output, open_output

FORMAT_VERSION = 1
UNREADABLE = (OSError, ValueError, KeyError, TypeError)
"""What reading a missing or damaged file raises."""


@dataclass(frozen=True, eq=False)
class Round:
    """A candidate of the search, and what became of it.

    Attributes:
        cross_section: The size of its set; see `measures.cross_section`.
        proof: The verifier's record, once every condition is proved.
        failure: Why it was rejected, if it was.
        bounds: What the proof needs beside the certificate, if there are tolerances.
        time_step: The short step of its reference model, if there is one.
    """

    number: int
    certificate: Certificate
    cross_section: float
    proof: Proof | None = None
    failure: str = ""
    bounds: Bounds | None = None
    time_step: float | None = None

    @property
    def status(self) -> str:
        """One of "proved", "rejected" and "unchecked"."""
        return "proved" if self.proof else "rejected" if self.failure else "unchecked"


def digest(*settings: object) -> str:
    """Return a short name for these settings in this release."""
    words = repr((FORMAT_VERSION, metadata.version("rabbit-safe"), *settings))
    return hashlib.sha256(words.encode()).hexdigest()[:16]


def write_json(path: Path, data: dict[str, Any]) -> None:
    """Write the file whole or not at all. Arrays become lists."""
    with open_output(path) as file:
        json.dump({"format_version": FORMAT_VERSION, **data}, file, default=np.ndarray.tolist)


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Make the folder and hold it. Raises `InputError` if it cannot be written or is in use."""
    lock = check_output(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = lock.open("w")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {system_cause(error)}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is using it; wait for that to end") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield


class Work:
    """The kept results of one config, inside `folder`."""

    def __init__(self, folder: str | os.PathLike[str], config: Config) -> None:
        self.folder = Path(folder)
        self._gait = self.folder / f"gait-{digest(config.robot, config.limits, config.gait)}"
        self.search = self.folder / f"{config.method}-{digest(*_searched(config))}"

    def discard(self) -> None:
        """Delete this config's results, and nothing else in the folder."""
        for folder in (self._gait, self.search):
            shutil.rmtree(folder, ignore_errors=True)

    def manifold(self) -> Manifold | None:
        """Return the kept gait and manifold."""
        try:
            return manifold_from_data(json.loads((self._gait / "manifold.json").read_bytes()))
        except UNREADABLE:
            return None

    def keep_manifold(self, manifold: Manifold) -> None:
        """Keep a new gait and manifold. Rounds that were fitted to an earlier one are dropped."""
        shutil.rmtree(self.search, ignore_errors=True)
        write_json(self._gait / "manifold.json", manifold_to_data(manifold))

    def rounds(self) -> list[Round]:
        """Return the kept rounds in order."""
        rounds = []
        for path in self.search.glob("candidate-*.json"):
            try:
                rounds.append(_round_from_data(json.loads(path.read_bytes())))
            except UNREADABLE:
                continue
        return sorted(rounds, key=lambda kept: kept.number)

    def keep_round(self, kept: Round) -> None:
        """Keep a round, in place of any with its number."""
        data = asdict(kept) | {"bounds": kept.bounds and kept.bounds.to_arrays()}
        write_json(self.search / f"candidate-{kept.number}.json", data)


def _searched(config: Config) -> tuple[object, ...]:
    """Return what the search depends on. The rest of `E` counts only for the proof."""
    bounds = config.model_bounds
    fitted = bounds and (bounds.disturbance.table.tolist(), bounds.least_phase_rate)
    return replace(config, model_bounds=None), fitted


def _round_from_data(data: dict[str, Any]) -> Round:
    width = float(data["certificate"].pop("blend_width"))
    arrays = {name: np.array(value, float) for name, value in data["certificate"].items()}
    return Round(
        int(data["number"]),
        Certificate(**arrays, blend_width=width),
        float(data["cross_section"]),
        Proof(**data["proof"]) if data["proof"] else None,
        str(data["failure"]),
        Bounds.from_arrays(data["bounds"]) if data.get("bounds") else None,
        float(data["time_step"]) if data.get("time_step") else None,
    )
