from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe.report.excerpt import between
from rabbit_safe.report.experiment import present
from rabbit_safe.report.tracking import shared_tracking
from rabbit_safe.simulator import Fall


@pytest.fixture
def pair(walks):
    """Both miss by 0.1 rad until one falls at 1 s. The other goes on, and misses by 0.7 rad."""
    log = walks["safe"]
    long = replace(log, alpha=log.reference + np.where(log.time < 1.001, 0.1, 0.7))
    return {"naive": replace(between(long, 0, 1.001), fall=Fall("trip", 1.0)), "safe": long}


def test_falling_early_does_not_make_a_walk_track_better(pair):
    assert pair["safe"].summary()["tracking_error"] > 0.5
    for tracking in shared_tracking(pair).values():
        assert tracking == pytest.approx((0.1, 0.0, 1.0))


def test_the_page_and_the_terminal_show_the_shared_figure(pair, bundle, tmp_path, capsys):
    present({"Lean": pair}, bundle, tmp_path / "page.html")
    assert capsys.readouterr().out.count("0.100      0.00 to 1.00 s") == 2
    assert (tmp_path / "page.html").read_text("utf-8").count(">0.100<") == 2


def test_what_a_recording_holds_after_the_fall_is_left_out(pair):
    recorded = replace(pair["safe"], fall=Fall("trip", 1.0))
    assert shared_tracking({"run": recorded})["run"].error == pytest.approx(0.1)


def test_walks_that_share_no_time_are_each_measured_over_their_own(pair):
    found = shared_tracking({"early": pair["naive"], "late": between(pair["safe"], 2, 3)})
    assert [tracking.error for tracking in found.values()] == pytest.approx([0.1, 0.7])
