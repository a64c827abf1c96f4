from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from rabbit_safe import JOINTS, Regulator
from rabbit_safe.report import Region, slice_chart, stick_figure
from rabbit_safe.report.safe_set import torque_excess
from rabbit_safe.report.time_charts import compared_charts, input_chart, torque_chart
from rabbit_safe.report.walks import report_charts


def test_the_unsafe_region_is_where_the_controller_finds_no_torque_within_limits(bundle):
    rng = np.random.default_rng(0)
    first, last = bundle.theta_range
    states = rng.uniform((first, 0.1, -0.3, -1), (last, 8, 0.3, 1), (300, 4))
    law = Regulator(bundle, qp="exact").law
    empty = []
    for q, dq in zip(*bundle.lift(states), strict=True):
        state = law.observe(q, dq, left=True)
        ends = (np.outer([-1, 1], bundle.limits.torque) - state.offsets[:4]) / state.gains[:4]
        empty.append(ends.min(axis=0).max() > ends.max(axis=0).min())
    assert 0 < sum(empty) < len(empty)
    np.testing.assert_array_equal(torque_excess(bundle, states) > 0, empty)


def test_only_a_proved_set_is_called_certified(bundle):
    assert "certified" not in slice_chart(replace(bundle, proof=None)).svg()
    assert ("certified set" in slice_chart(bundle).svg()) == bundle.proved


def test_other_regions_join_the_legend(bundle):
    region = Region("kernel", bundle.theta_range, (0.5, 1.0), np.ones((2, 2), bool))
    assert ">kernel<" in slice_chart(bundle, [region]).svg()


def test_the_stick_figures_stance_foot_stays_on_its_spot(bundle, walks):
    log = walks["safe"]
    poses = stick_figure.poses(bundle.robot, log, log.time)
    left, right = poses[:, 0] + poses[:, 3], poses[:, 0] + poses[:, 5]
    foot = np.where((log.stance == "left")[:, None], left, right)
    strides = np.flatnonzero(np.abs(np.diff(foot[:, 0])) > 5)
    assert len(strides) == log.steps > 0
    assert np.abs(foot[:, 1]).max() <= 3  # Millimetres.


def test_the_dotted_line_is_ahead_of_the_torso_by_the_tracking_error(bundle, walks):
    log = walks["safe"]
    poses = stick_figure.poses(bundle.robot, log, log.time)
    torso, wish = (np.arctan2(*poses[:, k].T) for k in (1, 6))
    assert wish - torso == pytest.approx(log.reference - log.alpha, abs=0.005)


def test_each_torque_has_axes_of_its_own_that_reach_its_own_limit(bundle, walks):
    weak_knees = replace(bundle, limits=replace(bundle.limits, knee_torque=3.0), proof=None)
    log = replace(walks["safe"], torque=0.01 * walks["safe"].torque)
    figure = torque_chart(weak_knees, "safe", log, "blue").figure()
    lanes = ElementTree.fromstring(figure).findall("div/svg")
    texts = [{text.text for text in lane.iter("text")} for lane in lanes]
    for joint, labels in zip(JOINTS[1:], texts, strict=True):
        assert {joint.replace("_", " "), "20" if "hip" in joint else "2"} <= labels
    assert ["time (s)" in labels for labels in texts] == [False, False, False, True]


def test_the_lean_chart_shows_what_can_be_held(bundle, walks):
    assert compared_charts(bundle, walks)[0].svg().count(">can be held<") == 1


def test_only_the_times_without_the_guarantee_are_shaded(bundle, walks):
    log = walks["safe"]
    for claims, shaded in (
        (log.time < 0.5, True),
        (log.time >= 0, False),
        (np.nan * log.time, False),
    ):
        walk = replace(log, guaranteed=claims.astype(float))
        for chart in (input_chart("safe", walk, "blue"), compared_charts(bundle, {"": walk})[2]):
            assert (">no guarantee<" in chart.svg()) == shaded


def test_all_charts_of_an_experiment_share_one_time_axis(bundle, walks):
    assert walks["naive"].time[-1] < walks["safe"].time[-1]
    spans = [
        (plot.get("data-from"), plot.get("data-to"))
        for name, chart in report_charts({"back": walks}, bundle)
        for plot in ElementTree.fromstring(chart.figure()).findall("div/svg")
        if name
    ]
    assert len(spans) == 18 and len(set(spans)) == 1
