from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.reduced.dense_check import dense_check
from rabbit_offline.sos import SosOptions, alternate, rounds
from rabbit_offline.sos.checkpoint import Checkpoints
from rabbit_offline.verify import verify
from rabbit_safe.simulator import Scenario
from rabbit_safe.support.errors import InfeasibleError

SMALL = SosOptions(intervals=2, rounds=2)


@pytest.fixture(scope="module")
def model(bundle):
    return ReducedModel(bundle.robot, bundle.limits, bundle.manifold)


@pytest.fixture
def script(monkeypatch):
    """Stands in for the solves: each round raises the margin and reports the next slack listed."""
    slacks = []

    def one_round(model, options, previous, *_):
        slack = slacks.pop(0)
        return slack and (replace(previous, margins=previous.margins + 1), slack)

    monkeypatch.setattr(rounds, "_round", one_round)
    return slacks


def test_a_real_synthesis_is_proved_and_walks(bundle, model, tmp_path):
    certificate = next(alternate(model, SosOptions(rounds=5), tmp_path))
    result = replace(bundle, certificate=certificate, proof=None)
    assert dense_check(result) == []
    assert verify(result, jobs=1).proved
    log = Scenario(reference="-0.8", qp="exact", duration=3.0).run(result)
    assert log.fall is None
    assert log.margin.min() >= 0


def test_only_valid_rounds_are_yielded_and_the_last_comes_again_on_resume(model, tmp_path, script):
    script += [-0.1, 0.004, -0.1, 0.004]
    (second,) = alternate(model, replace(SMALL, rounds=3), tmp_path)
    again, fourth = alternate(model, replace(SMALL, rounds=4), tmp_path)
    assert np.array_equal(again.margins, second.margins)
    assert fourth.margins == pytest.approx(second.margins + 2)


def test_another_searchs_checkpoint_and_a_damaged_one_are_ignored(model, tmp_path, script):
    script += [0.004] * 6
    weaker = replace(model, limits=replace(model.limits, hip_torque=29.0))
    assert len(list(alternate(weaker, SMALL, tmp_path))) == 2
    assert len(list(alternate(model, SMALL, tmp_path))) == 2
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-200])
    assert len(list(alternate(model, SMALL, tmp_path))) == 2


@pytest.mark.parametrize(
    ("slacks", "cause"),
    [([-0.3, -0.2], "slack is still -0.200"), ([None], "clarabel found no answer in round 1")],
)
def test_no_valid_round_is_an_error_that_says_why(model, tmp_path, script, slacks, cause):
    script += slacks
    with pytest.raises(InfeasibleError, match=cause):
        list(alternate(model, SMALL, tmp_path))


def test_a_solver_failure_keeps_the_rounds_before_it(model, tmp_path, script, capsys):
    script += [0.004, None]
    assert len(list(alternate(model, SMALL, tmp_path))) == 1
    assert "no answer in round 2" in capsys.readouterr().err


def test_a_round_cut_short_goes_on_from_its_fits(model, tmp_path, monkeypatch):
    seen = []

    def interrupt(options, fits, *_):
        seen.append(fits)
        raise KeyboardInterrupt

    monkeypatch.setattr(rounds, "certify", interrupt)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            next(alternate(model, SMALL, tmp_path))
        monkeypatch.setattr(rounds, "fit_interval", None)
    points = np.random.default_rng(0).uniform(-1, 1, (20, 4))
    for made, loaded in zip(seen[0].limits, seen[1].limits, strict=True):
        assert loaded.room.value(points) == pytest.approx(made.room.value(points))
        assert loaded.gain.error(points) == pytest.approx(made.gain.error(points))
    first, last = Checkpoints(tmp_path, model, SMALL).load_fits(1)
    assert first.reset is None
    assert last.reset is not None
