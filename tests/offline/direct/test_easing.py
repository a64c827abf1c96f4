"""How the rounds of the direct fit bring in `W`. The fit's own steps are left out."""

from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.direct import rounds
from rabbit_offline.direct.descent import Descent
from rabbit_offline.direct.options import QUICK
from rabbit_offline.reduced import ReducedModel
from rabbit_safe.bundle.model_bounds import ModelBounds


@pytest.mark.parametrize(
    ("name", "growing"), [("real", [1.0] * 5), ("adapted", [0.0] * 6 + [1 / 3, 2 / 3, 1.0, 1.0])]
)
def test_only_adapted_legs_are_eased_into_w_and_every_candidate_is_mended_under_all_of_it(
    request, monkeypatch, tmp_path, name, growing
):
    def correction(fit):
        """Return the share of W that the fit takes off the momentum's rate in mid-step."""
        tables, ones = fit.setting.tables, np.ones((3, 1))
        theta = np.array([np.mean(tables.span)])
        velocity = tables.hostile(theta, tables.at(theta, ones), 0 * ones, list(ones))[1]
        return -velocity[2, 0] / ModelBounds().disturbance.moment[2]

    grown, mended, bundle = [], [], request.getfixturevalue(name)
    monkeypatch.setattr(Descent, "run", lambda fit, *_: grown.append(correction(fit)))
    monkeypatch.setattr(Descent, "recentre", lambda fit: None)
    monkeypatch.setattr(rounds, "add_hard_rays", lambda *_: (0.0, ""))
    monkeypatch.setattr(rounds, "_mend", lambda fit, *_: mended.append(correction(fit)) or ())
    model = ReducedModel(bundle.robot, bundle.limits, bundle.manifold, ModelBounds())
    options = replace(QUICK, intervals=4, steps=15)

    assert len(list(rounds.grow(model, options, tmp_path))) == 1
    assert grown == pytest.approx(growing) and mended == pytest.approx([1.0, 1.0])
    assert len(list(rounds.grow(model, options, tmp_path))) == 1  # It resumes with that candidate.
    assert len(grown) == len(growing)
