"""The torque check, on a robot that hangs by its torso, with Pinocchio's dynamics."""

import itertools
import json
import math
import os
import signal
import time

import numpy as np
import pytest

from rabbit_safe import JOINTS, load_bundle
from rabbit_safe.driver import Sample, Wiring
from rabbit_safe_ros.commissioning.torque_check import MOST_TRAVEL, TorqueCheck, format_report

LEGS = JOINTS[1:]


def check(robot, wiring=None, torque=1.0, step=0.004, noise=1e-4, delay=1, bundle=None, bits=12):
    """Return the report, and the furthest that any joint went."""
    wiring, rng, count = wiring or Wiring(), np.random.default_rng(0), math.tau / 2**bits
    checker, commands, furthest = TorqueCheck(wiring, torque, bundle), [[0.0] * 4] * delay, 0.0
    while not checker.done:
        read = np.round((robot.q + rng.normal(0, noise, 4)) / count) * count
        q = np.multiply(wiring.joint_signs, [0.0, *read]) + wiring.joint_offsets
        commands.append(checker.step(Sample(robot.time, list(q), [0.0] * 5)))
        robot.apply(commands[-1 - delay], step)
        furthest = max(furthest, *abs(robot.q))
    assert not np.any(commands[-2:])
    return checker.report(), furthest


def test_every_order_is_found_with_random_signs_with_and_without_gears(hanging):
    rng = np.random.default_rng(1)
    for order in itertools.permutations(range(4)):
        signs = rng.choice([1, -1], 4)
        rotor, torque = rng.choice([(0.0, 1.0), (0.8, 3.0)])
        report, _ = check(hanging(order, signs, rotor=rotor), torque=torque)
        found = [(slot["drives"], slot["sign"]) for slot in report["slots"]]
        assert found == [(LEGS[k], sign) for k, sign in zip(order, signs, strict=True)]
        assert len(report["problems"]) == (order != (0, 1, 2, 3)) + sum(signs < 0)


def test_the_order_that_it_advises_passes_whatever_the_names_signs_and_offsets(hanging):
    names, order = ["boom", "lh", "lk", "rh", "rk"], [3, 0, 2, 1]
    rest = (names, [-1, 1, -1, -1, 1], [0.3, -3.0, 0.1, 3.0, 0.0])
    report, _ = check(hanging(order), Wiring(*rest))
    assert "set command_joints to [rk, lh, rh, lk]" in format_report(report)
    report, _ = check(hanging(order), Wiring(*rest, ["rk", "lh", "rh", "lk"]))
    assert not report["problems"]


def test_a_swinging_robot_and_one_with_friction_pass(hanging):
    swinging = hanging()
    swinging.q += [0.1, 0.05, -0.1, 0.0]
    assert not check(swinging)[0]["problems"]
    assert not check(hanging(friction=8.0), torque=15.0, step=0.001)[0]["problems"]


def test_the_pulses_are_cut_short_on_a_light_robot(hanging):
    report, furthest = check(hanging(scale=0.01), step=0.001)
    assert not report["problems"]
    assert MOST_TRAVEL < furthest < 0.4


def test_pulses_too_brief_to_read_never_bring_advice_to_raise_them(hanging):
    (problem,) = check(hanging(scale=0.03), step=0.05)[0]["problems"]
    assert "lower pulse_torque" in problem


@pytest.mark.parametrize(
    ("signs", "noise", "still"),
    [((1, 1, 0, 1), 1e-4, "for right_hip;"), ((0,) * 4, 0.01, "for left_hip, left_knee, right")],
)
def test_a_motor_that_does_not_answer_is_named(hanging, signs, noise, still):
    (problem,) = check(hanging(signs=signs), noise=noise)[0]["problems"]
    assert still in problem


@pytest.mark.parametrize("scale", [0.05, 1.0, 2.5])
def test_the_pulses_suit_the_robot_and_stay_gentle_if_its_model_is_far_off(bundle, hanging, scale):
    robot = hanging(scale=scale, friction=0.3 * scale)
    report, furthest = check(robot, torque=0.0, step=0.001, bundle=bundle)
    assert [(slot["drives"], slot["sign"]) for slot in report["slots"]] == [(j, 1) for j in LEGS]
    assert [slot["factor"] for slot in report["slots"]] == pytest.approx([1 / scale] * 4, rel=0.15)
    assert bool(report["problems"]) == (scale != 1.0)
    assert furthest < 0.5


@pytest.mark.parametrize("encoders", ["joint", "motor"])
@pytest.mark.parametrize(
    ("degrees", "side", "torque"),
    [
        (0.0, 0, 25.0),
        (0.5, -1, 25.0),
        (1.0, -1, 25.0),
        (1.0, 1, 25.0),
        (1.0, 0, 0.0),
        (2.0, 1, 0.0),
    ],
)
def test_play_in_the_gears_is_named_or_leaves_it_unsure(loose, encoders, degrees, side, torque):
    geared = load_bundle("rabbit-geared")
    robot = loose(geared.robot, math.radians(degrees), side, encoders)
    problems = check(robot, torque=torque, step=0.001, delay=4, bundle=geared, bits=14)[0][
        "problems"
    ]
    assert len(problems) == (degrees > 0)
    assert all("play" in problem and "reverse" not in problem for problem in problems), problems


@pytest.mark.parametrize("ending", ["by itself", "Ctrl-C", "killed", "silence"])
def test_the_command_reports_a_wrong_order_and_always_ends_in_zeros(client, hanging, ending):
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    from rabbit_safe_ros.nodes.plumbing import set_stamp

    robot = hanging([1, 0, 2, 3])
    states = client.node.create_publisher(JointState, "joint_states", 1)
    commands, last, heard = [], [0.0] * 4, [0.0]

    def publish():
        state = JointState(name=JOINTS, position=[0.0, *robot.q], velocity=[0.0, *robot.dq])
        set_stamp(state.header.stamp, 10**9 + round(1e9 * robot.time))
        states.publish(state)

    def publish_after_silence():
        """States are best effort, so one can be lost although zeros have come already."""
        if time.monotonic() > heard[0] + 0.5:
            heard[0] = time.monotonic()
            publish()

    def answer(message):
        last[:], heard[0] = message.data, time.monotonic()
        commands.append(any(last))
        if ending == "by itself" or not any(commands):
            robot.apply(np.array(last), 0.004)
            publish()

    client.node.create_subscription(Float64MultiArray, "effort_controller/commands", answer, 100)
    timeout = f"state_timeout:={3 if ending == 'silence' else 100}"
    run = client.launch("robot", "torque_check:=true", timeout, "--json")
    client.wait(states.get_subscription_count)
    client.wait(lambda: any(commands) or publish_after_silence())
    if ending == "Ctrl-C":
        run.press_ctrl_c()
    elif ending == "killed":
        os.kill(run.pid("torque_check"), signal.SIGKILL)
    client.wait(lambda: not any(last) and run.process.poll() is not None)
    assert run.process.returncode == 1
    if ending != "killed":
        (problem,) = json.loads(run.output[run.output.index("{") :])["problems"]
        causes = {"by itself": "[left_knee, left_hip, ", "Ctrl-C": "interrupted"}
        assert causes.get(ending, "no usable state") in problem
