import numpy as np
import pytest

from rabbit_safe import Controller, Gains, load_bundle
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.simulator import Waypoints
from rabbit_safe.simulator.references import Constant


def pulse(lean, start, end):
    return Waypoints((start, start, end, end), (0.0, lean, lean, 0.0))


@pytest.mark.parametrize("name", shipped_bundles())
@pytest.mark.parametrize("request_", [-1.1, 0.9])
def test_a_lean_that_cannot_be_held_settles_on_the_end_of_the_range(walk, name, request_):
    bundle = load_bundle(name)
    log = walk(Controller(bundle, qp="exact"), pulse(request_, 0, 7), 9.5)
    held, end = log.alpha[5000:7000], bundle.lean_range[request_ > 0]
    assert log.fall is None and log.margin.min() > 0
    assert held.mean() == pytest.approx(end, abs=0.02) and np.ptp(held) < 0.05
    assert (np.sign(request_) * log.alpha).min() > -0.1 and abs(log.alpha[-1]) < 0.05


@pytest.mark.parametrize("request_", [-0.3, 0.3])
@pytest.mark.parametrize("start", [0.0, 0.2, 0.4])
def test_a_short_request_beyond_the_range_is_granted(walk, bundle, request_, start):
    log = walk(Controller(bundle, qp="exact"), pulse(request_, start, start + 0.6), start + 0.9)
    assert (np.sign(request_) * log.alpha).max() > 0.18


@pytest.mark.parametrize(("request_", "start"), [(-0.2, 0.0), (-0.2, 0.2), (-0.25, 0.4)])
def test_regaining_speed_does_not_throw_the_torso_past_the_request(walk, bundle, request_, start):
    log = walk(Controller(bundle, qp="exact"), pulse(request_, start, 9), 2.6)
    assert log.alpha.min() > request_ - 0.1


@pytest.mark.parametrize("request_", [-0.07, 0.12])
def test_a_lean_that_can_be_held_is_left_alone(walk, bundle, request_):
    governed, free = (
        walk(Controller(bundle, qp="exact", governor=on), Constant(request_), 2)
        for on in (True, False)
    )
    assert np.array_equal(governed.torque, free.torque)


def test_switched_on_in_the_rocking_walk_it_leads_out_of_it(walk, bundle):
    controller = Controller(bundle, qp="exact", governor=False)

    def reference(t):
        controller.governor = t > 3
        return (0.0 if t > 3 else -1.2), 0.0, 0.0

    log = walk(controller, reference, 8)
    assert log.fall is None and log.margin.min() > 0
    assert log.alpha[1000:3000].mean() < -0.2 and np.abs(log.alpha[-500:]).max() < 0.02


def test_it_says_to_what_a_request_is_cut(bundle):
    controller, (q, dq) = Controller(bundle, estimator=False), bundle.start_state()
    for request, end in zip((-5.0, 5.0), bundle.lean_range, strict=True):
        controller.reset()
        controller.step(0.0, q, dq, request)
        assert abs(end) < abs(controller.cut_to) < 5
        for tick in range(400):
            command = controller.step(tick / 100, q, dq, request, reference_rate=1.0)
        assert controller.cut_to == end
        assert command.desired_input == pytest.approx(Gains.pitch_kp * end)
    controller.step(4.0, q, dq, 0.05)
    assert controller.cut_to is None


@pytest.mark.parametrize(
    ("options", "own", "desired"),
    [({"governor": False}, None, 125), ({"safety": False}, None, 125), ({}, 300.0, 300)],
)
def test_it_does_nothing_when_off_or_naive_or_given_an_input(bundle, options, own, desired):
    controller = Controller(bundle, **options)
    command = controller.step(0.0, *bundle.start_state(), 5.0, pitch_acceleration=own)
    assert command.desired_input == pytest.approx(desired) and controller.cut_to is None
