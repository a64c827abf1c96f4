"""The loop that picks, saves and resumes, with scripted stages in place of the slow ones."""

import os
from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.config import load_config
from rabbit_offline.pipeline import UnprovedError, stages, synthesis, synthesize
from rabbit_offline.pipeline.child import StageError
from rabbit_offline.pipeline.work import lock_folder
from rabbit_safe import InfeasibleError, InputError, load_bundle, save_bundle
from rabbit_safe.bundle import Proof
from rabbit_safe.bundle.bundle import PROOF_CONDITIONS

HANG = object()


class Inline:
    """A `Child` in this process. A stage that yields `HANG` never answers."""

    def __init__(self, function, *arguments, log):
        self.items, self.busy, self.pipe = function(*arguments), False, os.pipe()

    def fileno(self):
        return self.pipe[0]

    def request(self):
        if not self.busy:
            self.busy, self.item = True, next(self.items, None)
            if self.item is not HANG:
                os.write(self.pipe[1], b".")

    def receive(self):
        self.busy = not os.read(self.pipe[0], 1)
        if isinstance(self.item, BaseException):
            raise self.item
        return self.item

    def stop(self):
        while self.pipe:
            os.close(self.pipe[0])
            self.pipe = self.pipe[1:]


class Script:
    """Rounds are numbers below 1, which stand for their sizes, or else what the search raises."""

    def __init__(self, bundle, out):
        self.bundle, self.out, self.config = bundle, out, load_config("rabbit")
        self.gaits, self.checked, self.plans = 0, [], bundle.plans

    def run(self, *rounds, wrong=(), jobs=1, **options):
        self.rounds, self.wrong = rounds, wrong
        return synthesize(self.config, self.out, jobs=jobs, **options)

    def search(self, config, manifold, folder, jobs):
        if manifold is None:
            self.gaits += 1
            yield self.bundle.manifold
        for size in self.rounds:
            real = isinstance(size, float)
            yield replace(self.bundle.certificate, blend_width=size) if real else size

    def check(self, bundle, jobs, progress):
        self.checked.append(bundle.certificate.blend_width)
        proof = Proof(bundle.checksum, dict.fromkeys(PROOF_CONDITIONS, "proved"))
        yield "verifier: flow refuted" if self.checked[-1] in self.wrong else proof

    def plan(self, bundle):
        yield self.plans

    def saved(self):
        bundle = load_bundle(self.out)
        assert bundle.proved
        assert bundle.settings == self.config.settings()
        return bundle.certificate.blend_width


@pytest.fixture
def script(bundle, tmp_path, monkeypatch):
    script = Script(bundle, tmp_path / "bundle")
    monkeypatch.setattr(synthesis, "Child", Inline)
    monkeypatch.setattr(synthesis, "cross_section", lambda made: made.certificate.blend_width)
    monkeypatch.setattr(stages, "search", script.search)
    monkeypatch.setattr(stages, "check", script.check)
    monkeypatch.setattr(stages, "plan", script.plan)
    return script


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_largest_proved_round_is_saved(script, jobs):
    made = script.run(0.1, 0.3, 0.2, 0.4, wrong=[0.4], jobs=jobs)
    assert (script.saved(), made.best.number, made.stopped) == (0.3, 2, "")
    assert [kept.status for kept in made.rounds] == ["proved", "proved", "unchecked", "rejected"]


@pytest.mark.parametrize(
    ("ending", "error"),
    [
        ((), UnprovedError),
        ((InfeasibleError("no gait"),), InfeasibleError),
        ((StageError("died"),), StageError),
        ((KeyboardInterrupt(),), KeyboardInterrupt),
    ],
)
def test_a_run_that_proves_nothing_leaves_the_old_bundle_whole(script, bundle, ending, error):
    save_bundle(bundle, script.out)
    before = {path: path.read_bytes() for path in script.out.iterdir()}
    with pytest.raises(error):
        script.run(0.1, *ending, wrong=[0.1])
    assert {path: path.read_bytes() for path in script.out.iterdir()} == before


def test_ctrl_c_leaves_the_best_so_far_and_the_next_run_repeats_nothing(script):
    with pytest.raises(KeyboardInterrupt):
        script.run(0.1, 0.2, KeyboardInterrupt(), wrong=[0.2])
    assert script.saved() == 0.1
    made = script.run(0.2, 0.3)
    assert (script.saved(), len(made.rounds)) == (0.3, 3)
    assert (script.gaits, script.checked) == (1, [0.1, 0.2, 0.3])


def test_a_time_limit_leaves_the_best_so_far_or_says_that_there_is_none(script):
    with pytest.raises(UnprovedError, match="time limit"):
        script.run(HANG, time_limit=0.01)
    assert not script.out.exists()
    script.run(0.1)
    assert "time limit" in script.run(HANG, time_limit=0.01).stopped
    assert script.saved() == 0.1


def test_the_bundle_gets_plans_or_else_is_kept_without_them_and_says_why(script, capsys):
    assert script.run(0.1).bundle.plans
    assert load_bundle(script.out).plans
    for script.plans, why in ((InfeasibleError("no start"), "no start"), (HANG, "offline plan")):
        assert script.run(time_limit=0.01, progress=True).bundle.plans is None
        assert script.saved() == 0.1
        assert why in capsys.readouterr().err


def test_a_search_that_dies_late_still_gives_its_proved_round(script):
    assert script.run(0.1, StageError("died")).stopped == "died"
    assert script.saved() == 0.1


def test_a_changed_config_reuses_only_the_stages_that_it_leaves_alone(script):
    script.run(0.3)
    script.config = replace(script.config, search=replace(script.config.search, seed=99))
    script.run(0.2)
    assert (script.saved(), script.gaits) == (0.2, 1)
    script.config = replace(script.config, limits=replace(script.config.limits, friction=0.61))
    script.run(0.1)
    assert (script.saved(), script.gaits) == (0.1, 2)


def test_fresh_discards_the_kept_work_and_nothing_else(script, tmp_path):
    script.run(0.3, work_dir=tmp_path / "work")
    (tmp_path / "work/notes.txt").write_text("mine")
    script.run(0.1, work_dir=tmp_path / "work", fresh=True)
    assert (script.saved(), script.gaits) == (0.1, 2)
    assert (tmp_path / "work/notes.txt").read_text() == "mine"


def test_kept_work_that_was_edited_is_checked_again_and_truncated_work_is_redone(script, tmp_path):
    script.run(0.25)
    (kept,) = tmp_path.glob("bundle.work/*/candidate-1.json")
    kept.write_text(kept.read_text().replace('"blend_width": 0.25', '"blend_width": 0.75'))
    with pytest.raises(UnprovedError):
        script.run(wrong=[0.75])
    for path in tmp_path.glob("bundle.work/*/*.json"):
        path.write_text(path.read_text()[:100])
    script.run(0.1)
    assert (script.saved(), script.gaits) == (0.1, 2)


def test_bad_folders_are_refused_before_any_work(script, tmp_path):
    with lock_folder(tmp_path / "bundle.work"), pytest.raises(InputError, match="another run"):
        script.run(0.1)
    with pytest.raises(InputError, match="outside the bundle"):
        script.run(0.1, work_dir=script.out / "work")
    script.out.write_text("mine")
    with pytest.raises(InputError, match="not a bundle"):
        script.run(0.1)
    assert script.gaits == 0


def test_a_certificate_that_fails_the_dense_check_never_reaches_the_verifier(bundle, monkeypatch):
    monkeypatch.delattr(stages, "verify")
    idle = replace(bundle.certificate, inputs=np.zeros_like(bundle.certificate.inputs))
    (answer,) = stages.check(replace(bundle, certificate=idle), 1, False)
    assert answer.startswith("dense check: ")
