from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe.bundle.certificate import Certificate


@pytest.fixture(scope="session")
def tube(bundle):
    """A thin ellipsoid around the gait, with a damping input. It is quick, and not invariant."""
    knots = np.linspace(*bundle.theta_range, 3)
    theta = (knots[:-1] + knots[1:]) / 2
    on_gait = np.column_stack([theta, bundle.manifold.gait.phase_rate(theta), np.zeros((2, 2))])
    centres = bundle.certificate_coordinates(on_gait)[1]
    frames = np.array([[[4.0, 0, 0], [0.5, 1.0, 0], [0.1, -0.1, 0.4]]] * 2)
    margins, inputs = np.zeros((2, 1, 3, 3, 3)), np.zeros((2, 1, 2, 2, 2))
    margins[:, 0, 0, 0, 0] = 1.0
    margins[:, 0, 2, 0, 0] = margins[:, 0, 0, 2, 0] = margins[:, 0, 0, 0, 2] = -1.25
    inputs[:, 0, 1, 0, 0] = inputs[:, 0, 0, 1, 0] = -2.0
    certificate = Certificate(knots, centres, frames, margins, inputs, 0.1)
    return replace(bundle, certificate=certificate, proof=None)
