from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.gait.shaping import build_manifold
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import phase


def test_legs_that_are_point_masses_get_a_manifold_that_impacts_land_on(bundle):
    legs = {
        name: replace(getattr(bundle.robot, name), com=(0.0, -0.2), inertia=0.0)
        for name in ("femur", "tibia")
    }
    robot = replace(bundle.robot, **legs)
    manifold, (first, last) = build_manifold(robot, bundle.manifold.gait), bundle.theta_range
    for alpha in np.linspace(-1.6, 1.6, 9):
        (q,), (dq,) = manifold.lift([last, 1.0, alpha, 0.5])
        after = Dynamics(robot).impact(q, dq)
        _, (on_manifold,) = manifold.lift([first, phase(after.dq), alpha, 0.5])
        assert after.dq == pytest.approx(on_manifold, abs=1e-6)
