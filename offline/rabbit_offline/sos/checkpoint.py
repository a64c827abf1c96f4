"""The alternation's work on disk, as plain arrays, so that an interrupted run goes on."""

import hashlib
import zipfile
import zlib
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.sos.fitting import Fit
from rabbit_offline.sos.model import IntervalModel, Limit
from rabbit_offline.sos.options import SosOptions
from rabbit_offline.sos.polynomial import Polynomial
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.model.arrays import Array

FORMAT_VERSION = 1
_TABLE = np.array([4, 7, 7, 7])  # Holds any fit: cubic in s, sextic in z.


class Checkpoints:
    """The files of one search. A damaged one, or one from another search, counts as missing."""

    def __init__(self, folder: Path, model: ReducedModel, options: SosOptions) -> None:
        self._folder, self._blend_width = Path(folder), options.blend_width
        shape = replace(options, rounds=1, solver="clarabel")
        digest = hashlib.sha256(repr((FORMAT_VERSION, model.robot, model.limits, shape)).encode())
        digest.update(model.manifold.coefficients.tobytes())
        self._key = digest.hexdigest()

    def save_round(self, name: str, number: int, certificate: Certificate) -> None:
        """Keep the result of round `number` under `name`."""
        self._save(name, [np.array(number), *astuple(certificate)[:-1]])

    def load_round(self, name: str) -> tuple[int, Certificate] | None:
        """Undo `save_round`."""
        arrays = self._load(name)
        if arrays is None:
            return None
        number, knots, centres, frames, margins, inputs = arrays
        return int(number), Certificate(knots, centres, frames, margins, inputs, self._blend_width)

    def save_fits(self, number: int, models: list[IntervalModel]) -> None:
        """Keep the polynomial model of round `number`, in place of the round before's."""
        arrays = [np.array(number)]
        for model in models:
            fits = [model.phase_rate, model.moment]
            fits += [fit for limit in model.limits for fit in (limit.room, limit.gain)]
            fits += [model.reset] if model.reset else []
            tables = [[fit.value.table(_TABLE), fit.error.table(_TABLE)] for fit in fits]
            arrays += [
                model.gait,
                np.array([limit.degree for limit in model.limits]),
                np.array(tables),
            ]
        self._save("fits", arrays)

    def load_fits(self, number: int) -> list[IntervalModel] | None:
        """Undo `save_fits`."""
        arrays = self._load("fits")
        if arrays is None or arrays[0] != number:
            return None
        models = []
        for gait, degrees, tables in zip(arrays[1::3], arrays[2::3], arrays[3::3], strict=True):
            fits = (Fit(*map(Polynomial.from_table, pair)) for pair in tables)
            phase_rate, moment = next(fits), next(fits)
            limits = [Limit(next(fits), next(fits), int(degree)) for degree in degrees]
            models.append(IntervalModel(gait, phase_rate, moment, limits, next(fits, None)))
        return models

    def _save(self, name: str, arrays: list[Array]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        partial = self._folder / "sos.partial.npz"
        np.savez_compressed(partial, self._key, *arrays)
        partial.replace(self._folder / f"sos-{name}.npz")

    def _load(self, name: str) -> list[Array] | None:
        try:
            with (self._folder / f"sos-{name}.npz").open("rb") as file, np.load(file) as stored:
                key, *arrays = (stored[entry] for entry in stored.files)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
        return arrays if str(key) == self._key else None
