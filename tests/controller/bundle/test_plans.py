"""The shipped plans, against Pinocchio and the certificate."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import polynomial

from rabbit_safe import Controller, load_bundle
from rabbit_safe.bundle.plans import standing_pose
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import phase, skeleton


@pytest.fixture(scope="module", params=shipped_bundles())
def shipped(request):
    return load_bundle(request.param)


def test_each_start_leads_from_rest_to_well_inside_the_set(shipped):
    plans, controller = shipped.plans, Controller(shipped, qp="exact")
    for width in np.linspace(*plans.widths[[0, -1]], 17):
        rows = plans.start(width)
        pose = standing_pose(shipped.robot, plans.pitch, plans.knee, width)
        assert rows[0, 1:6] == pytest.approx(pose, abs=1e-3) and abs(rows[0, 6:11]).max() < 1e-6
        assert (abs(rows[:, 11:]) <= shipped.limits.torque).all()
        controller.reset()
        end = controller.step(0.0, rows[-1, 1:6], rows[-1, 6:11], 0.0)
        assert end.margin >= 0.4 and end.manifold_error < 0.01


def test_on_one_foot_a_start_obeys_pinocchios_dynamics(bundle):
    dynamics, rows = Dynamics(bundle.robot), bundle.plans.starts[3, -8:]
    tick = rows[1, 0] - rows[0, 0]
    for row, ddq in zip(rows[1:-1], np.diff(rows[:, 1:6], 2, axis=0) / tick**2, strict=True):
        assert dynamics.acceleration(row[1:6], row[6:11], row[11:]) == pytest.approx(ddq, abs=1e-3)


def test_the_last_step_leaves_the_gait_and_lands_where_a_start_can_begin(shipped):
    plans = shipped.plans
    q = polynomial.polyval(np.linspace(0, 1, 41), plans.last_step)
    assert q[:, 0] == pytest.approx(shipped.lift([plans.last_phases[0], 0, 0, 0])[0][0], abs=1e-6)
    assert phase(q) == pytest.approx(np.linspace(*plans.last_phases, 41), abs=1e-5)
    x, z = skeleton(shipped.robot, q).swing_foot
    assert (z[:-1] > 0).all() and z[-1] == pytest.approx(0, abs=1e-5)
    assert plans.widths[0] < x[-1] < plans.widths[-1]


@pytest.mark.parametrize(
    "damage",
    [{"pitch": np.nan}, {"stiffness": np.ones(3)}, {"last_momenta": np.array([2.0, 1.0])}],
    ids=lambda damage: next(iter(damage)),
)
def test_damaged_plans_are_refused(bundle, damage):
    with pytest.raises(ValueError, match="the plans'"):
        replace(bundle.plans, **damage)
