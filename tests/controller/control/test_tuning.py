import warnings
from dataclasses import replace

import pytest

from rabbit_safe import Controller, Gains, TuningWarning
from rabbit_safe.simulator import policies
from rabbit_safe.simulator.references import Constant


@pytest.mark.parametrize(
    ("gains", "fate"),
    [(Gains(output_kd=2500), "grows"), (Gains(output_kp=0, output_kd=0), "lingers")],
)
def test_gains_that_cannot_hold_the_manifold_get_one_warning(walk, bundle, gains, fate):
    controller = Controller(bundle, gains=gains)
    with pytest.warns(TuningWarning, match=f"at 1000 Hz: an error {fate}") as issued:
        log = walk(controller, Constant(), 3.0)
    assert len(issued) == len(controller.warnings) == 1
    assert log.fall or log.manifold_error.max() > 0.05


def test_a_change_of_gains_is_judged_anew(bundle):
    controller, (q, dq) = Controller(bundle), bundle.start_state()
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        for block, (kd, count) in enumerate([(60, 0), (2500, 1), (100, 0)]):
            controller.gains = Gains(output_kd=kd)
            for tick in range(30):
                controller.step((30 * block + tick) / 1000, q, dq, 0.0)
            assert len(controller.warnings) == count
    assert len(issued) == 1


def test_a_blend_that_is_too_narrow_for_the_tick_gets_a_warning(walk, bundle):
    narrow = replace(bundle, certificate=replace(bundle.certificate, blend_width=0.01))
    controller = Controller(narrow, qp="exact", compiled=False)
    with pytest.warns(TuningWarning, match="blend_width of 0.01 is too narrow for 1000 Hz"):
        assert walk(controller, Constant(), 2.0, policy=policies.adversary).margin.min() < 0
    assert walk(controller, Constant(), 0.001, rate=100_000) and not controller.warnings


def test_gains_that_are_set_in_every_tick_are_judged_all_the_same(bundle):
    controller, (q, dq) = Controller(bundle), bundle.start_state()
    with pytest.warns(TuningWarning, match="an error grows") as issued:
        for tick in range(60):
            controller.gains = Gains(output_kd=2500, pitch_kp=25 + tick)
            controller.step(tick / 1000, q, dq, 0.0)
    assert len(issued) == 1
