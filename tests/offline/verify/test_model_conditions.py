"""Each thing that the proof of a reference model adds can fail, and is then refuted."""

from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.pipeline.measures import cross_section
from rabbit_offline.pipeline.time_step import fitting_time_step
from rabbit_offline.reduced.dense_check import dense_check
from rabbit_offline.verify import REFUTED, verify


def bounded(bundle, **changes):
    return replace(bundle, model_bounds=replace(bundle.model_bounds, **changes))


def wider(bundle, **changes):
    return bounded(bundle, disturbance=replace(bundle.model_bounds.disturbance, **changes))


def refutation(bundle, name):
    report = verify(bundle, 1, stop_early=True, only=[name])
    assert report.conditions[name] == REFUTED
    assert bundle.margin(report.worst(name).state)[0] >= 0
    return report.worst(name)


def test_the_shipped_set_is_large_and_holds_its_leans(real):
    back, forward = real.lean_range
    assert cross_section(real) >= 3.5
    assert back <= -0.065 and forward >= 0.12
    assert real.model_bounds.time_step == fitting_time_step(real)
    assert dense_check(real, 40_000) == []


@pytest.mark.parametrize(
    ("name", "station"), [("phase", 0), ("lean", 0), ("moment", 0), ("moment", 2)]
)
def test_each_bound_of_w_counts_where_it_applies(real, name, station):
    sizes = np.array(getattr(real.model_bounds.disturbance, name))
    sizes[station] *= 4
    faulty = wider(real, **{name: sizes.tolist()})
    share = np.interp(refutation(faulty, "flow").state[0], real.theta_range, (0, 1))
    assert share < 0.25 if station == 0 else share > 0.25
    assert "flow" in {found.condition for found in dense_check(faulty, 20_000)}


def test_progress_must_leave_room_for_e(real):
    deviation = replace(real.model_bounds.deviation, phase_rate=(0.4, 0.3))
    assert 0 < refutation(bounded(real, deviation=deviation), "progress").state[1] < 0.3


def test_a_time_step_over_which_the_safe_input_drifts_past_w_is_refuted(real):
    finding = refutation(bounded(real, time_step=10 * real.model_bounds.time_step), "time_step")
    assert "drift of the safe input" in finding.claim


def test_a_safe_input_that_jumps_at_a_knot_is_refuted(real):
    inputs = real.certificate.inputs.copy()
    inputs[-1, 0, 0, 0, 0] += 0.001
    faulty = replace(real, certificate=replace(real.certificate, inputs=inputs))
    assert "jump" in refutation(faulty, "handover").claim
