"""A report says how much of `E` a walk used, and why each claim was lost."""

import re

import numpy as np

from rabbit_safe.report.excerpt import between
from rabbit_safe.simulator import Scenario, save_log


def test_a_saved_walk_shows_its_use_of_e_and_each_lost_claim(real, report, tmp_path):
    pushed = Scenario(bundle="rabbit-real", qp="exact", duration=3.0).changed(pushes=((0.4, 3.0),))
    save_log(log := pushed.run(real), tmp_path / "walk.csv")
    page = report(tmp_path / "walk.csv").page
    text = " ".join(re.sub("<[^>]*>", " ", page).replace("&#x27;", "'").split())
    ((time, cause),) = log.lost_claims
    again = log.time[(log.time > time) & (log.guaranteed == 1)][0]
    assert f"safe {time:.3f} {again:.3f} {cause}" in text
    assert re.search(rf"The momentum [\d., ]+ N m s {np.nanmax(log.deviation[:, 4]):.0%}", text)
    assert "Distance from the reference model: safe" in text
    assert between(log, 0.0, 0.3).lost_claims == () != between(log, 0.3, 1.0).lost_claims


def test_a_walk_with_no_model_and_no_loss_has_neither_table(walks, report, tmp_path):
    save_log(walks["naive"], tmp_path / "walk.csv")
    page = report(tmp_path / "walk.csv").page
    assert "Bounds used" not in page and "Claims lost" not in page
