"""`W` and `E` are part of what is proved, and are stored whole."""

import hashlib
import json
from dataclasses import fields, replace

import numpy as np
import pytest

from rabbit_safe import InputError, load_bundle, save_bundle
from rabbit_safe.bundle import ModelBounds, Proof, Tolerances
from rabbit_safe.bundle.model_bounds import DeviationBounds, DisturbanceBounds
from rabbit_safe.support.errors import BundleError


def each_nudged(bounds):
    yield replace(bounds, time_step=bounds.time_step * 1.001)
    for part in ("disturbance", "deviation"):
        sizes = getattr(bounds, part)
        for key in fields(sizes):
            value = np.array(getattr(sizes, key.name))
            for nudge in np.eye(value.size):
                nudged = (value + 1e-6 * nudge.reshape(value.shape)).tolist()
                yield replace(bounds, **{part: replace(sizes, **{key.name: nudged})})


def test_the_proof_is_void_if_any_one_bound_changes_or_all_are_dropped(real):
    assert real.proved
    changed = [replace(real, model_bounds=x) for x in (None, *each_nudged(real.model_bounds))]
    assert len({bundle.checksum for bundle in (real, *changed)}) == 28
    assert not any(bundle.proved for bundle in changed)


def test_an_ideal_robots_proof_does_not_count_for_a_reference_model(bundle):
    bounded = replace(bundle, model_bounds=ModelBounds())
    assert not replace(bounded, proof=Proof(bounded.checksum, bundle.proof.conditions)).proved


def test_only_a_bundle_with_them_needs_the_new_format(real, bundle, tmp_path):
    for saved, version in ((real, 4), (bundle, 2)):
        save_bundle(saved, tmp_path / "b")
        assert json.loads((tmp_path / "b/manifest.json").read_text())["format_version"] == version
        assert load_bundle(tmp_path / "b").model_bounds == saved.model_bounds
        assert (tmp_path / "b/model_bounds.json").exists() == (saved is real)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda stored: stored["deviation"].pop("lean"), "'lean' is missing"),
        (lambda stored: stored["deviation"].update(lean=[1, "x"]), "lean is"),
        (lambda stored: stored["disturbance"].update(lean=[1, 1]), "3 numbers"),
        (lambda stored: stored["disturbance"].update(lean=[1, -1, 1]), "3 numbers from"),
        (lambda stored: stored.update(time_step=0.0), "time_step is 0"),
    ],
)
def test_impossible_bounds_are_refused_even_with_the_right_checksum(real, tmp_path, damage, cause):
    save_bundle(real, folder := tmp_path / "b")
    stored, manifest = (
        json.loads((folder / name).read_text()) for name in ("model_bounds.json", "manifest.json")
    )
    damage(stored)
    (folder / "model_bounds.json").write_bytes(data := json.dumps(stored).encode())
    manifest["checksums"]["model_bounds.json"] = hashlib.sha256(data).hexdigest()
    (folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(BundleError, match=f"model_bounds.json.*{cause}"):
        load_bundle(folder)


def test_they_do_not_go_with_tolerances_and_must_be_finite(real):
    with pytest.raises(ValueError, match="both"):
        replace(real, tolerances=Tolerances(mass=0.01))
    with pytest.raises(InputError, match="touchdown is nan"):
        DeviationBounds(touchdown=float("nan"))


def test_they_scale_as_a_robot_that_walks_alike_does():
    """Four times the legs is twice the time, and the momentum goes as m l² / t."""
    bounds = ModelBounds.for_robot(2 * 32.0, 4 * 0.8)
    factors = bounds.disturbance.table / DisturbanceBounds().table
    assert factors == pytest.approx(np.repeat([[1 / 2], [1 / 4], [8]], 3, axis=1), rel=0.01)
    factors = {
        k: np.divide(x, getattr(DeviationBounds, k)) for k, x in vars(bounds.deviation).items()
    }
    for name, factor in {"settling_time": 2, "lean": 1, "leg_rates": 0.5, "momentum": 16}.items():
        assert factors[name] == pytest.approx(factor, rel=0.01)
