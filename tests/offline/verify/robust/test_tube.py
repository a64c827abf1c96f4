import math
from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.verify.robust.tube import reached
from rabbit_safe.bundle import Feedback, Tolerances
from rabbit_safe.bundle.bounds import easing


def only(bounds, **sizes):
    """Return bounds in which all is zero but these, at a phase rate of up to 2 rad/s."""
    names = ("noise", "disturbance", "held_rates", "landed")
    parts = {k: np.broadcast_to(sizes.get(k, 0.0), getattr(bounds, k).shape) for k in names}
    feedback = Feedback(900.0, 60.0, 0.2)
    return replace(bounds, feedback=feedback, rates=np.full_like(bounds.rates, 2.0), **parts)


def test_a_steady_disturbance_gives_the_known_gains_of_a_critically_damped_pd(robust):
    tube = reached(only(robust.bounds, disturbance=1.0), Tolerances())
    exact = np.array([1 / 900, 2 / (30 * math.e), 1 + 2 / math.e**2])
    assert (exact <= tube[-1, :, 0]).all()
    assert (tube[-1, :, 0] < 1.06 * exact).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_sampled_late_and_noisy_loop_keeps_to_the_tube(robust, seed):
    """One error, from touchdown on at the fastest pace, under disturbances that switch sides."""
    rng, noise, landed = np.random.default_rng(seed), np.array([1e-4, 0.01]), np.array([0.005, 0.2])
    sizes = {"noise": np.repeat([0, *noise, 0], (4, 3, 3, 1)), "landed": 1.3 * landed[:, None]}
    bounds = only(robust.bounds, disturbance=1.0, held_rates=20.0, **sizes)
    tube = reached(bounds, Tolerances(tick=0.001, delay=0.002))[:, :, 0]
    error, side = landed * (1, (-1) ** seed), 1.0
    anchor, queue, used = error + noise, [-20.0 * (-1) ** seed] * 2, 0.0
    for tick in range(250):
        side = -side if rng.random() < 0.03 else side
        share = np.polynomial.Polynomial([0, 1 / 0.2])
        curve = sum(a * b for a, b in zip(anchor, easing(share, 0.2), strict=True))
        eased = np.array([curve.deriv(k)(min(tick / 1000, 0.2)) for k in range(3)])
        pull = (error + side * noise - eased[:2]) @ (900, 60) - eased[2]
        row = np.searchsorted(bounds.edges[1:-1], bounds.edges[1] + 2 * (tick - 2) / 1000)
        used = max(used, *(np.abs([*error, pull]) / tube[row]))
        queue.append(pull)
        push = -queue.pop(0) - side * (tick >= 2)
        error = error + np.array([error[1] + push / 2000, push]) / 1000
    assert 0.5 < used < 1.0


def test_a_delay_that_is_too_long_for_the_gains_leaves_no_tube(robust):
    assert np.isinf(reached(only(robust.bounds, disturbance=1.0), Tolerances(delay=0.01))).all()
