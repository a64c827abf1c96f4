import numpy as np
import pytest

from rabbit_safe import Controller, load_bundle
from rabbit_safe.bundle.leans import can_hold, steady_walk
from rabbit_safe.simulator import make_plant, simulate
from rabbit_safe.simulator.references import Constant


@pytest.mark.parametrize(
    ("name", "alpha"), [("bundle", -0.07), ("bundle", 0.15), ("adapted", -0.3), ("adapted", 0.3)]
)
def test_the_steady_walk_repeats_on_the_full_model_and_errors_decay_as_said(request, name, alpha):
    bundle = request.getfixturevalue(name)
    walk, ends = steady_walk(bundle.robot, bundle.manifold, alpha), []
    (start,) = bundle.manifold.from_step_phase([walk.theta[0], walk.dtheta[0], alpha, 0.0])
    for speed in (1.0, 1.03):
        (q,), (dq,) = bundle.lift(start * (1, speed, 1, 1))
        plant = make_plant("rigid", bundle.robot, bundle.limits)
        controller = Controller(bundle, safety=False, qp="exact")
        simulate(controller, plant, Constant(alpha), 3, rate=4000, start=(q, dq), steps=1)
        # The last row is up to a tick after touchdown, and the momentum changes least in that time.
        ends.append(controller.state.momentum / walk.momentum[0])
    assert ends[0] == pytest.approx(1, abs=5e-3)
    assert np.diff(np.square(ends)) / (1.03**2 - 1) == pytest.approx(walk.decay, abs=0.05)


def test_rabbits_range_has_room_to_spare_at_both_ends(bundle):
    back, forward = bundle.lean_range
    assert back <= -0.07 and forward >= 0.16
    assert all(can_hold(bundle, lean) for lean in np.linspace(back - 0.003, forward + 0.003, 9))
    assert not can_hold(bundle, -0.085) and not can_hold(bundle, 0.19)


def test_rabbit_wide_holds_a_wide_range_about_rabbits_zero_of_lean(bundle):
    wide = load_bundle("rabbit-wide")
    back, forward = wide.lean_range
    assert back <= -0.45 and forward >= 0.5
    assert all(can_hold(wide, lean) for lean in np.linspace(back - 0.02, forward + 0.02, 9))
    assert wide.start_state()[0][0] == pytest.approx(bundle.start_state()[0][0], abs=1e-4)
    assert (wide.robot, wide.limits) == (bundle.robot, bundle.limits)
