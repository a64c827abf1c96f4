"""The surface of gaits, against the steady walks of the reduced model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid

from rabbit_offline.gait import GaitOptions
from rabbit_offline.gait.shaping import build_manifold
from rabbit_offline.gait.surface import optimise_surface
from rabbit_offline.reduced import ReducedModel
from rabbit_offline.reduced.orbits import steady_walk


def speeds(bundle, manifold, leans):
    """Each walk must exist, within the limits that a certificate keeps."""
    model = ReducedModel(bundle.robot, bundle.limits, manifold)
    walks = [steady_walk(model, lean) for lean in leans]
    return np.array([0.4 / trapezoid(1 / walk[:, 1], walk[:, 0]) for walk in walks])


def test_a_new_surface_walks_at_a_lean_that_one_gait_cannot(bundle):
    options, start = replace(GaitOptions(), lean_min=-0.25), bundle.manifold.gait
    gait, adaptation = optimise_surface(bundle.robot, bundle.limits, options, start)
    assert adaptation.leans == (-0.25, 0.0)
    assert steady_walk(ReducedModel(bundle.robot, bundle.limits, bundle.manifold), -0.25) is None
    found = speeds(bundle, build_manifold(bundle.robot, gait, adaptation), (0.0, -0.1, -0.25))
    assert found[0] == pytest.approx(0.6, rel=0.01) and found.min() > 0.5
    assert gait.bezier[0, -1] == pytest.approx(start.bezier[0, -1], abs=1e-6)


def test_the_range_that_was_reached_walks_although_more_was_wanted(adapted):
    back, forward = adapted.manifold.adaptation.leans
    assert adapted.settings["gait"]["lean_min"] < back < -0.5
    found = speeds(adapted, adapted.manifold, np.linspace(back, forward, 11))
    assert 0.49 < found.min() < found.max() < 0.76
