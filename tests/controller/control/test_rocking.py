import pytest

from rabbit_safe import Controller, load_bundle
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.simulator import Waypoints, make_plant, simulate


@pytest.mark.parametrize("name", shipped_bundles())
@pytest.mark.parametrize("wanted", [0.0, 0.1, -0.04])
def test_after_a_long_backward_lean_the_robot_follows_again(name, wanted):
    bundle = load_bundle(name)
    reference = Waypoints((0, 4, 4.01), (-1.2, -1.2, wanted))
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    log = simulate(Controller(bundle, qp="exact"), plant, reference, 12)
    assert log.fall is None and log.margin.min() > 0
    assert log.alpha[2000:4000].mean() < -0.2
    assert log.alpha[-1000:] == pytest.approx(wanted, abs=0.01)
