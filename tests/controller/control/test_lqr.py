import numpy as np
import pytest

from rabbit_safe import Controller, load_bundle
from rabbit_safe.bundle.leans import steady_walk
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.control.lqr import gait_lqr
from rabbit_safe.simulator import make_plant, simulate
from rabbit_safe.simulator.references import Constant


def lookup(traced, bundle):
    """Return the gait's momentum and the input, as a function of theta and y."""

    def formula(theta, *y):
        gait, wanted = gait_lqr(bundle, theta, y)
        return [gait[2], wanted]

    return traced(formula, 4)


def test_on_the_gait_it_asks_for_nothing(bundle, traced):
    theta = np.linspace(*bundle.theta_range, 23)
    gait = np.column_stack([theta, bundle.manifold.gait.phase_rate(theta), 0 * theta, 0 * theta])
    lqr = lookup(traced, bundle)
    for phase, y in zip(*bundle.certificate_coordinates(gait), strict=True):
        momentum, wanted = lqr(phase, *y)
        assert momentum == pytest.approx(y[2], rel=2e-3) and abs(wanted) < 0.2


@pytest.mark.parametrize("name", shipped_bundles())
@pytest.mark.parametrize(("speed", "lean"), [(0.93, -0.05), (1.1, 0.1)])
def test_by_itself_it_brings_the_full_model_back_to_the_gait(traced, name, speed, lean):
    bundle = load_bundle(name)
    lqr, rate = lookup(traced, bundle), bundle.manifold.gait.phase_rates[0]
    (q,), (dq,) = bundle.lift([bundle.theta_range[0], speed * rate, lean, 0])

    def policy(controller, last):
        return lqr(last.theta, last.alpha, last.dalpha, controller.state.momentum)[1]

    controller = Controller(bundle, safety=False, qp="exact")
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    steps = 6 if bundle.manifold.adaptation else 4  # There the lean has less hold on the speed.
    log = simulate(controller, plant, Constant(), 10.0, start=(q, dq), steps=steps, policy=policy)
    assert log.fall is None and abs(log.alpha[-1]) < 0.02
    assert log.dtheta[-1] == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("lean", [-0.3, 0.3])
def test_where_the_legs_adapt_it_leads_from_any_gait_towards_zero_lean(traced, adapted, lean):
    """Or else a cautious guard, which hands over to it, would keep a large lean for ever."""
    lqr, walk = lookup(traced, adapted), steady_walk(adapted.robot, adapted.manifold, lean)
    start = adapted.manifold.from_step_phase([walk.theta[0], walk.dtheta[0], lean, 0])
    (q,), (dq,) = adapted.lift(start)

    def policy(controller, last):
        return lqr(controller.state.sigma, last.alpha, last.dalpha, controller.state.momentum)[1]

    controller = Controller(adapted, safety=False, qp="exact")
    plant = make_plant("rigid", adapted.robot, adapted.limits)
    log = simulate(controller, plant, Constant(), 4.0, start=(q, dq), policy=policy)
    assert log.fall is None and abs(log.alpha[-1]) < 0.05
