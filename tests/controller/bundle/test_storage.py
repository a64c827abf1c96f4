import errno
import json
import os
import subprocess
import sys
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

from rabbit_safe import BundleError, load_bundle, save_bundle
from rabbit_safe.bundle import Proof
from rabbit_safe.bundle.storage import MAX_FILE_BYTES, SHIPPED, check_destination

FILES = sorted(path.name for path in (SHIPPED / "rabbit").iterdir())


@pytest.fixture
def folder(bundle, tmp_path):
    save_bundle(bundle, tmp_path / "saved")
    return tmp_path / "saved"


def weaker(bundle):
    return replace(bundle, limits=replace(bundle.limits, hip_torque=20.0))


def test_a_saved_bundle_loads_whole(bundle, folder):
    loaded = load_bundle(folder)
    assert (loaded.checksum, loaded.settings) == (bundle.checksum, bundle.settings)
    assert loaded.proved


def test_a_proof_does_not_carry_over_to_other_numbers(bundle, folder):
    save_bundle(weaker(bundle), folder)
    assert not load_bundle(folder).proved
    margins = np.nextafter(bundle.certificate.margins, np.inf)
    assert not replace(bundle, certificate=replace(bundle.certificate, margins=margins)).proved


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("damage", ["truncated", "missing", "garbled"])
def test_damage_names_the_file(folder, name, damage):
    path = folder / name
    data = path.read_bytes()
    path.unlink()
    if damage != "missing":
        path.write_bytes(data[: len(data) // 2] if damage == "truncated" else b"\xff" + data[1:])
    with pytest.raises(BundleError, match=name):
        load_bundle(folder)


def test_a_newer_format_asks_for_an_upgrade(folder):
    (folder / "manifest.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(BundleError, match=r"99 is newer.*upgrade"):
        load_bundle(folder)


def test_an_oversized_file_is_refused_unread(folder):
    os.truncate(folder / "certificate.npz", MAX_FILE_BYTES + 1)
    with pytest.raises(BundleError, match="larger than the limit"):
        load_bundle(folder)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(BundleError, match=r"no such bundle.*rabbit"):
        load_bundle("hare")


def test_a_missing_bundle_says_where_it_was_looked_for(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(BundleError, match=f"no folder {folder}/bundle .*working folder"):
        load_bundle("bundle")
    with pytest.raises(BundleError, match=f"{folder}/robot.urdf is a file"):
        load_bundle("robot.urdf")


@pytest.mark.parametrize("full_at", ["shutil.copyfile", "os.fsync"])
def test_a_full_disk_is_named_and_loses_nothing(bundle, folder, monkeypatch, full_at):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(full_at, full)
    with pytest.raises(BundleError, match="cannot write the bundle: No space left"):
        save_bundle(weaker(bundle), folder)
    assert load_bundle(folder).proved
    assert [path.name for path in folder.parent.iterdir()] == ["saved"]


def test_the_next_save_removes_what_a_killed_one_left(bundle, folder):
    program = (
        "import os, sys, rabbit_safe as r; os.fsync = lambda _: os.kill(os.getpid(), 9);"
        "r.save_bundle(r.load_bundle(), sys.argv[1])"
    )
    (folder.parent / ".saved.2").mkdir()  # The user's own
    assert subprocess.run([sys.executable, "-c", program, folder]).returncode == -9
    assert len(list(folder.parent.iterdir())) == 3
    save_bundle(bundle, folder)
    assert sorted(path.name for path in folder.parent.iterdir()) == [".saved.2", "saved"]


def test_a_file_that_cannot_be_carried_over_is_named_beforehand(folder):
    os.mkfifo(folder / "pipe")
    with pytest.raises(BundleError, match="pipe cannot be copied"):
        check_destination(folder)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("width", lambda _: 5.0),
        ("width", lambda _: -0.4),
        ("widths", lambda widths: 10 * widths),
        ("pitch", lambda _: 1e300),
        ("knee", lambda _: 3.1),
        ("lean_range", lambda leans: 1e9 * leans),
        ("stiffness", np.negative),
        ("damping", lambda damping: 1e200 * damping),
        ("starts", lambda starts: 1e100 * starts),
        ("last_phases", lambda phases: 100 * phases),
        ("last_step", lambda terms: 1e300 * terms),
        ("last_momenta", lambda momenta: momenta - 100),
    ],
)
def test_plans_with_impossible_numbers_do_not_load(bundle, tmp_path, name, change):
    plans = replace(bundle.plans, **{name: change(getattr(bundle.plans, name))})
    save_bundle(replace(bundle, plans=plans), tmp_path / "odd")
    with pytest.raises(BundleError, match=r"plans\.npz.*impossible for the plans'"):
        load_bundle(tmp_path / "odd")


@pytest.mark.parametrize("failing_rename", [1, 2])
def test_an_interrupted_save_leaves_the_old_bundle(bundle, folder, monkeypatch, failing_rename):
    rename, calls = Path.rename, []

    def interrupted(self, target):
        calls.append(target)
        if len(calls) == failing_rename:
            raise KeyboardInterrupt
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        save_bundle(weaker(bundle), folder)
    assert load_bundle(folder).checksum == bundle.checksum
    assert [path.name for path in folder.parent.iterdir()] == ["saved"]


def test_saving_keeps_a_users_files_and_refuses_other_folders(bundle, folder, tmp_path):
    (folder / "notes.txt").write_text("mine")
    save_bundle(weaker(bundle), folder)
    assert (folder / "notes.txt").read_text() == "mine"
    with pytest.raises(BundleError, match="is not a bundle"):
        save_bundle(bundle, tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bundle_with_windows_line_endings_opens_and_stays_proved(bundle, folder, encoding):
    for path in (*folder.glob("*.json"), folder / "robot.urdf"):
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    loaded = load_bundle(folder)
    assert (loaded.checksum, loaded.settings) == (bundle.checksum, bundle.settings)
    assert loaded.proved


@pytest.mark.parametrize(("name", "old"), [("limits.json", "30.0"), ("robot.urdf", "12.0")])
def test_an_edited_number_is_refused_whatever_the_line_endings(folder, name, old):
    path = folder / name
    path.write_bytes(path.read_text().replace(old, "31.0").replace("\n", "\r\n").encode())
    with pytest.raises(BundleError, match=f"{name}.*checksum"):
        load_bundle(folder)


@pytest.mark.parametrize(
    "array",
    [
        *(f"certificate.{name}" for name in ("knots", "centres", "frames", "margins", "inputs")),
        *("manifold.correction", "manifold.coefficients"),
        *("manifold.gait.bezier", "manifold.gait.phase_rates"),
    ],
)
def test_a_write_into_an_array_ends_the_proof(array):
    bundle = load_bundle()
    assert bundle.proved
    attrgetter(array)(bundle).flat[1] += 1e-9
    assert not bundle.proved


def test_a_proof_names_exactly_the_verifiers_conditions(bundle):
    whole = dict(bundle.proof.conditions)
    fewer = {name: answer for name, answer in whole.items() if name != "flow"}
    for record in ({}, {"made_up": "proved"}, fewer, {**whole, "made_up": "proved"}):
        assert not replace(bundle, proof=Proof(bundle.checksum, record)).proved
    assert replace(bundle, proof=Proof(bundle.checksum, whole)).proved


@pytest.mark.parametrize("protected", [".", "certificate.npz"])
def test_a_read_only_bundle_is_replaced_only_by_force(bundle, folder, protected):
    (folder / protected).chmod(0o555)
    with pytest.raises(BundleError, match=r"read-only.*--force"):
        save_bundle(weaker(bundle), folder)
    assert load_bundle(folder).proved
    save_bundle(weaker(bundle), folder, force=True)
    assert load_bundle(folder).limits.hip_torque == 20
    assert [path.name for path in folder.parent.iterdir()] == ["saved"]


def test_a_folder_with_a_users_own_urdf_and_manifest_is_no_bundle(bundle, tmp_path):
    for name in ("robot.urdf", "manifest.json"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(BundleError, match="is not a bundle"):
        save_bundle(bundle, tmp_path)
    assert (tmp_path / "robot.urdf").read_text() == "mine"


def test_an_answer_that_the_verifier_never_gives_is_named(folder):
    path = folder / "manifest.json"
    path.write_text(path.read_text().replace('"flow": "proved"', '"flow": "Proved"'))
    with pytest.raises(BundleError, match="answer for flow is 'Proved'"):
        load_bundle(folder)
