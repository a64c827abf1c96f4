import numpy as np
import pytest

from rabbit_safe import Controller, InputError
from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.control.push import SHARE, PushEstimator
from rabbit_safe.simulator import make_plant


def test_the_estimate_is_its_share_of_the_push_that_reaches_the_edge_in_simulation(bundle):
    estimator, controller = PushEstimator(bundle), Controller(bundle)
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    for x in sample_set(bundle, 30, np.random.default_rng(0)):
        (q,), (dq,) = bundle.lift(x)
        forward, backward = estimator.estimate(x)
        for impulse in (forward / SHARE, -backward / SHARE):
            margins = []
            for share in (0.5, 0.99, 1.01):
                plant.reset(q, dq)
                controller.reset()
                controller.step(0.0, q, dq, 0.0)
                plant.push((share * impulse + np.sign(impulse) * (share > 1) * 1e-3, 0))
                margins.append(controller.step(0.0, plant.q, plant.dq, 0.0).margin)
            assert min(margins[:2]) >= 0 > margins[2]


@pytest.mark.parametrize("x", [(0, 9, 0, 0), (0, -1, 0, 0), (0, np.nan, 0, 0), (np.inf, 1, 0, 0)])
def test_outside_the_set_no_push_is_promised(bundle, x):
    assert PushEstimator(bundle).estimate(x) == (0, 0)


def test_several_states_at_once_are_refused(bundle):
    with pytest.raises(InputError, match="must be one"):
        PushEstimator(bundle).estimate(np.zeros((2, 4)))
