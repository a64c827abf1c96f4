import json
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest

from rabbit_safe import JOINTS
from rabbit_safe.runtime.footing import FEET
from rabbit_safe_ros.commissioning.survey import Survey, format_report
from rabbit_safe_ros.parameters import DRY_RUN
from rabbit_safe_ros.parameters.parameter import defaults


def listen(bundle, robot, delay=0.001, listeners=1, **values):
    survey = Survey(bundle, defaults(DRY_RUN) | {"allow_unproved": True} | values)
    for _ in range(5):
        for message in robot.messages():
            stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
            survey.on_joint_state(message, robot.plant.time, stamp + delay)
        robot.apply([0.0] * 4)
    report = survey.report(robot.plant.time, listeners)
    json.dumps(report, allow_nan=False)
    return report


def test_a_good_robot_is_described_and_has_no_problem(bundle, driver):
    robot = driver("rewired", "extra joints", rate=500)
    report = listen(bundle, robot, **robot.parameters)
    assert report["problems"] == []
    assert (report["rate_hz"], report["delay_s"]) == pytest.approx((500, 0.001), rel=1e-4)
    assert {"boom", "fan"} < set(report["names"])
    assert report["pose"]["left_knee"]["last"] == pytest.approx(robot.plant.q[2], abs=0.05)
    assert "500 Hz" in format_report(report)


@pytest.mark.parametrize(
    ("habits", "rate", "settings", "problem"),
    [
        (["rewired"], 1000, {}, "never heard: torso_pitch, left_hip"),
        ([], 1000, {"pitch_source": "imu"}, "never heard: the IMU"),
        ([], 250, {}, "update_rate to 500 Hz"),
        ([], 1000, {"delay": 0.03}, "late"),
        ([], 1000, {"listeners": 0}, "nothing listens"),
        ([], 1000, {"joint_offsets": [0, 0, -2.0, 0, 0]}, "left_knee read -"),
    ],
)
def test_each_problem_is_named(bundle, driver, habits, rate, settings, problem):
    report = listen(bundle, driver(*habits, rate=rate), **settings)
    (found,) = report["problems"]
    assert problem in found
    assert found in format_report(report)


@pytest.mark.parametrize(
    ("joint", "factor", "problems"),
    [
        (0, 1.0, []),
        (0, math.degrees(1), ["torso_pitch .* deg/s"]),
        (2, -1.0, ["left_knee .* sign"]),
        (slice(None), 0.0, [f"{name} is zero .* leave them empty" for name in JOINTS]),
    ],
)
def test_rates_that_contradict_the_angles_are_a_problem(bundle, driver, joint, factor, problems):
    survey, (message,) = Survey(bundle, defaults(DRY_RUN)), driver().messages()
    rest = np.array(message.position)
    for n in range(1500):
        turn = math.tau * max(n - 500, 0) / 1000  # At rest, and then swung by hand
        message.position = rest + 0.1 * (1 - math.cos(turn))
        message.velocity = np.full(5, 0.1 * math.tau * math.sin(turn))
        message.velocity[joint] *= factor
        message.header.stamp.nanosec, message.header.stamp.sec = n % 1000 * 10**6, 1 + n // 1000
        survey.on_joint_state(message, n / 1000, 0.0)
        if n == 500:
            report = survey.report(0.5, 1)
            assert (report["problems"], report["rates_unchecked"]) == ([], list(JOINTS))
    report = survey.report(1.5, 1)
    assert report["rates_unchecked"] == []
    for pattern, found in zip(problems, sorted(report["problems"], key=order), strict=True):
        assert re.search(pattern, found)


def test_a_switch_that_chatters_or_lacks_its_twin_is_a_problem_and_a_pressed_one_is_not(bundle):
    def problems(names, effort):
        survey, stamp = Survey(bundle, defaults(DRY_RUN)), SimpleNamespace(sec=0, nanosec=0)
        for t in np.arange(2000) / 1000:
            feet = SimpleNamespace(header=SimpleNamespace(stamp=stamp), name=names)
            feet.effort = [effort(t)] * len(names)
            survey.on_foot_contacts(feet, t, 0.0)
        return " ".join(text for text in survey.report(2.0, 1)["problems"] if "switch" in text)

    rng = np.random.default_rng(0)
    assert problems(FEET, lambda t: float(t % 1 < 0.3)) == ""
    assert "left_foot, right_foot chatters" in problems(FEET, lambda t: rng.normal(-2, 2))
    assert "right_foot is never heard" in problems(FEET[:1], lambda t: 0.0)


def order(problem):
    return next(k for k, name in enumerate(JOINTS) if name in problem)
