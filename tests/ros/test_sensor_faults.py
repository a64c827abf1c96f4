"""Well-formed messages that are wrong: the robot walks on, or stops with the cause named."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest

from rabbit_safe import JOINTS, Controller
from rabbit_safe.driver.telemetry import COLUMNS
from rabbit_safe.runtime import diagnostics
from rabbit_safe.runtime.supervisor import ZERO

ALL = slice(None)
ANGLE, RATE = 0, 1


def offset(reading, joint, size, start, samples=math.inf):
    def fault(t, *state):
        if start - 5e-4 < t < start + (samples - 0.5) * 1e-3:
            state[reading][joint] += size

    return fault


def scaled(joint, factor, start=0.0):
    def fault(t, q, dq):
        if t >= start:
            dq[joint] *= factor

    return fault


def stuck(readings, joint, start):
    held = []

    def fault(t, *state):
        if t > start - 5e-4:
            held.append([values.copy() for values in state])
            for reading in readings:
                state[reading][joint] = held[0][reading][joint]

    return fault


def together(*faults):
    return lambda *arguments: [fault(*arguments) for fault in faults]


def tick(supervisor, robot):
    answers = [supervisor.on_joint_state(message, robot.plant.time) for message in robot.messages()]
    return answers[-1]


def state(t, q, dq, names=JOINTS):
    sec, nanosec = divmod(round(1e9 * (1 + t)), 10**9)
    header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
    return SimpleNamespace(header=header, name=names, position=list(q), velocity=list(dq))


@pytest.mark.parametrize("after", [1, 300])
def test_a_state_that_is_sent_again_gets_the_same_answer_and_the_walk_goes_on(
    supervise, driver, after
):
    supervisor, robot = supervise(), driver()
    robot.walk(supervisor, 0.001 * (after - 1))
    (message,), now = robot.messages(), robot.plant.time
    answers = [supervisor.on_joint_state(message, now + 0.005 * k) for k in range(8)]
    assert any(answers[0])
    assert np.array(answers) == pytest.approx(np.array(answers[:1] * 8), abs=1e-5)
    robot.apply(answers[0])
    plain = driver().walk(supervise(), 0.5).commands
    assert robot.walk(supervisor, 0.5).commands == pytest.approx(plain[after:], abs=1e-5)


def test_a_simulator_may_wait_to_be_enabled_by_sending_its_state_now_and_then(supervise, driver):
    supervisor, (message,) = supervise(autostart=False), driver().messages()
    for k in range(50):
        supervisor.on_joint_state(message, 0.02 * k)
    assert supervisor.enable(True, 1.0)[0]


@pytest.mark.parametrize("catches", [False, True])
def test_a_walk_that_is_held_still_mid_step_ends_although_the_torques_fit(
    supervise, bundle, catches
):
    supervisor, ((q,), (dq,)) = supervise(catch_steps=catches), bundle.lift([0.1, 0.8, 0.0, 0.0])
    assert any(supervisor.on_joint_state(state(0.0, q, dq), 0.0))
    answers = [supervisor.on_joint_state(state(t, q, 0 * dq), t) for t in np.arange(20, 270) / 1000]
    assert any(answers[150]) or catches  # The torques of a catch step do not fit.
    assert answers[-1] == ZERO
    assert "does not answer its torques" in supervisor.reason


def test_a_driver_that_freezes_with_its_stamp_counts_as_silent(supervise, driver):
    supervisor, robot = supervise(state_timeout=0.1), driver()
    robot.walk(supervisor, 0.2)
    (message,) = robot.messages()
    answers = [supervisor.on_joint_state(message, 0.2 + 0.001 * k) for k in range(103)]
    assert any(answers[99])
    assert answers[-1] == ZERO
    assert "may be frozen" in supervisor.reason
    assert not supervisor.enable(True, 0.303)[0]


@pytest.mark.parametrize("habits", [(), ("no velocities",)])
def test_a_frozen_state_stops_it_within_50_ms(supervise, driver, habits):
    supervisor, robot = supervise(), driver(*habits)
    robot.fault = stuck((ANGLE, RATE), ALL, 1.0)
    commands = robot.walk(supervisor, 1.05).commands
    assert commands[-1].tolist() == ZERO
    assert robot.plant.time > 1.0
    level, message, _ = diagnostics.diagnose(supervisor, robot.plant.time)
    assert level == diagnostics.ERROR
    assert "frozen" in message


@pytest.mark.parametrize("joint", range(5))
@pytest.mark.parametrize("how", ["angle", "rate", "both", "angle, and rate zero", "no rates"])
def test_one_sensor_that_sticks_is_named_before_the_robot_falls(supervise, driver, joint, how):
    robot = driver("rewired", *["no velocities"] * (how == "no rates"))
    supervisor = supervise(**robot.parameters)
    robot.fault = stuck({"rate": [RATE], "both": [ANGLE, RATE]}.get(how, [ANGLE]), joint, 0.05)
    if "zero" in how:
        robot.fault = together(robot.fault, scaled(joint, 0.0, 0.05))
    robot.walk(supervisor, 1.0)
    assert (supervisor.mode, robot.plant.fall) == ("stopped", None)
    assert "stuck" in supervisor.reason
    assert [name for name in JOINTS if name in supervisor.reason] == [JOINTS[joint]]
    assert robot.parameters["joint_names"][joint] in supervisor.reason


@pytest.mark.parametrize(
    ("habits", "reading", "joint", "size", "start", "samples"),
    [
        ((), RATE, 1, -1.0, 1.4, 3),
        (("no velocities",), ANGLE, 1, 0.02, 1.4, 1),
        (("no velocities",), ANGLE, 1, -0.02, 0.1, 1),
        *(((), RATE, joint, 30.0, 0.05 * joint + 0.1, 1) for joint in range(5)),
        ((), RATE, ALL, -5.0, 0.2, 5),
        ((), ANGLE, 0, 0.2, 0.2, 10),
        ((), RATE, 4, 30.0, 0.665, 5),  # Through a landing
    ],
)
def test_a_brief_fault_moves_no_torque_by_10_newton_metres(
    supervise, driver, habits, reading, joint, size, start, samples
):
    supervisor, robot = supervise(), driver(*habits)
    robot.fault = offset(reading, joint, size, start, samples)
    commands = robot.walk(supervisor, start + 0.15).commands
    assert (supervisor.mode, robot.plant.fall) == ("following", None)
    assert abs(commands - driver(*habits).walk(supervise(), start + 0.15).commands).max() < 10
    assert supervisor.health.mended >= samples
    assert JOINTS[0 if joint == ALL else joint] in supervisor.health.lines[-1][1]


def test_a_real_push_is_believed(supervise, driver):
    supervisor, robot = supervise(), driver()
    robot.walk(supervisor, 0.2)
    robot.plant.push((4.0, 0.0))
    robot.walk(supervisor, 0.21)
    assert supervisor.sample.dq == pytest.approx(robot.plant.dq, abs=0.1)
    robot.walk(supervisor, 1.0)
    assert (robot.plant.fall, robot.plant.steps) == (None, 1)
    assert supervisor.mode != "stopped"


def by_hand(bundle, t):
    """A hanging robot whose every joint is swung, and which is at rest again from 1 s on."""
    q, turn = bundle.start_state()[0], math.tau * min(t, 1.0)
    return q + 0.1 * (1 - math.cos(turn)), np.full(5, 0.1 * math.tau * math.sin(turn))


@pytest.mark.parametrize(
    ("joint", "factor", "words"),
    [
        (ALL, 0.0, "left_knee is zero"),
        (0, math.degrees(1), "torso_pitch .* deg/s"),
        (3, -1.0, "right_hip .* sign"),
    ],
)
def test_rates_that_contradict_the_angles_refuse_enabling_until_they_agree(
    bundle, supervise, joint, factor, words
):
    supervisor, start = supervise(autostart=False), bundle.start_state()
    for t in np.arange(0, 1.2, 0.001):
        q, dq = by_hand(bundle, t)
        dq[joint] *= factor
        supervisor.on_joint_state(state(t, q, dq), t)
    done, reason = supervisor.enable(True, t)
    assert not done
    assert re.search(words, reason)
    assert diagnostics.diagnose(supervisor, t).level == diagnostics.WARN
    for t in np.arange(1.2, 2.2, 0.001):
        supervisor.on_joint_state(state(t, *by_hand(bundle, t - 1.2)), t)
    supervisor.on_joint_state(state(2.2, *start), 2.2)
    assert supervisor.enable(True, 2.2)[0]


def test_a_rejected_message_changes_nothing(supervise, driver):
    def commands(intruder):
        supervisor, robot, sent = supervise(), driver(), []
        for n in range(700):
            t, q, dq = robot.plant.time, robot.plant.q, robot.plant.dq
            if n % 5 == 0:
                supervisor.on_joint_state(state(t, q[:1], dq[:1], JOINTS[:1]), t)
            if intruder and n % 7 == 6:
                assert supervisor.on_joint_state(state(0.5, [0] * 5, [0] * 5), t) == sent[-1]
            sent.append(supervisor.on_joint_state(state(t, q[1:], dq[1:], JOINTS[1:]), t))
            robot.apply(sent[-1])
        assert (robot.plant.steps, robot.plant.fall) == (1, None)
        return sent

    assert commands(intruder=True) == commands(intruder=False)


def test_the_timeout_counts_from_the_oldest_input(supervise, driver):
    supervisor, robot = supervise(pitch_source="imu"), driver()
    pitch, rate = robot.plant.q[0], robot.plant.dq[0]
    imu = state(0.0, [], [])
    imu.orientation = SimpleNamespace(w=math.cos(pitch / 2), x=0, y=math.sin(pitch / 2), z=0)
    imu.angular_velocity = SimpleNamespace(y=rate)
    imu.orientation_covariance = imu.angular_velocity_covariance = [0.0]
    supervisor.on_imu(imu, 0.0)
    for now in (0.0, 0.05, 0.099):
        assert supervisor.on_joint_state(state(now, robot.plant.q, robot.plant.dq), now) != ZERO
    assert supervisor.poll(0.101) == ZERO
    assert "missing: the IMU" in supervisor.reason


@pytest.mark.parametrize("hip", [1, 3])
def test_autostart_ignores_a_leg_that_is_swung_by_hand(bundle, supervise, driver, hip):
    supervisor, robot = supervise(), driver()
    for t in np.arange(-1.0, 0.0, 0.002):
        q, dq = np.array([0.1, -0.1, 0.1, -0.1, 0.1]), np.zeros(5)
        q[hip], dq[hip] = 0.5 * math.sin(math.tau * t), math.pi * math.cos(math.tau * t)
        assert supervisor.on_joint_state(state(t + 1, q, dq), t) == ZERO
    assert supervisor.mode == "disabled"
    for t in (1.02, 1.021):  # The first is a jump, and is not yet believed.
        command = supervisor.on_joint_state(state(t, robot.plant.q, robot.plant.dq), t - 1)
    assert command == pytest.approx(Controller(bundle).step(0, *bundle.start_state(), 0).torque)


@pytest.mark.parametrize(
    "motors",
    [lambda torque: ZERO, lambda torque: [torque[0], 0.0, *torque[2:]]],
    ids=["inactive", "one motor off"],
)
def test_a_robot_that_does_not_answer_its_torques_is_stopped(supervise, driver, motors):
    supervisor, robot = supervise(), driver()
    commands = robot.walk(supervisor, 0.15, motors=motors).commands
    assert (commands[-1].tolist(), robot.plant.fall) == (ZERO, None)
    assert "does not answer" in supervisor.reason


def test_a_robot_that_stays_at_rest_under_torque_is_stopped(bundle, supervise):
    supervisor, (first, last) = supervise(autostart=False), bundle.theta_range
    (q,), _ = bundle.lift([first + 0.8 * (last - first), 0, 0, 0])
    supervisor.on_reference(0.5, 0.0)
    for t in np.arange(0, 1, 0.001):  # At rest, its samples rightly repeat.
        supervisor.on_joint_state(state(t, q, [0] * 5), t)
    assert supervisor.enable(True, t)[0]
    commands = [  # It is enabled to stand, so the torque first rises for 0.2 s.
        supervisor.on_joint_state(state(t, q, [0] * 5), t) for t in 1 + np.arange(420) / 1e3
    ]
    assert commands[100] != ZERO == commands[-1]
    assert "effort controller is not active" in supervisor.reason


def random_fault(rng, start, rates):
    """Return a joint, and a fault of its sensor."""
    joint, sign, samples = int(rng.integers(5)), rng.choice([-1, 1]), rng.integers(1, 10)
    angle, rate = sign * 10 ** rng.uniform(-2.3, 0), sign * 10 ** rng.uniform(-1, 2)
    faults = [
        offset(ANGLE, joint, angle, start, samples),
        offset(ANGLE, joint, np.clip(angle, -0.2, 0.2), start),
        stuck([ANGLE, RATE], joint, start),
        *rates * [offset(RATE, joint, rate, start, samples)] * 2,
        *rates * [offset(RATE, joint, rate, start)],
        *rates * [stuck([rng.integers(2)], joint, start)],
        *rates * [scaled(joint, rng.choice([0, -1, 2, math.degrees(1)]), start)],
    ]
    return joint, faults[rng.integers(len(faults))]


@pytest.mark.parametrize("seed", range(30))
def test_under_mixed_faults_it_walks_on_or_stops_and_names_a_cause(supervise, driver, seed):
    rng = np.random.default_rng(seed)
    rates = bool(rng.random() < 0.75)
    robot = driver("jitter", "shuffled", *["no velocities"] * (not rates))
    supervisor = supervise(qp="exact")
    starts = rng.uniform(0.05, 0.9, rng.integers(1, 4))
    joints, faults = zip(*(random_fault(rng, start, rates) for start in starts), strict=True)
    robot.fault = together(*faults)
    supervisor.on_reference(rng.uniform(-0.3, 0.3), 0.0)
    robot.walk(supervisor, 1.5)
    assert robot.plant.fall is None
    if supervisor.mode == "stopped":
        assert robot.plant.time > starts.min()
        assert any(JOINTS[joint] in supervisor.reason for joint in joints), supervisor.reason
    else:
        assert robot.plant.steps >= 1


@pytest.mark.parametrize("reading, size", [(ANGLE, 0.05), (RATE, 1.0)])
def test_no_guarantee_is_claimed_on_a_reading_that_was_replaced(supervise, driver, reading, size):
    # Here the model's stand-in for the swing knee is good enough to pass the monitor.
    supervisor, robot = supervise(), driver()
    robot.fault, supervisor.recording = offset(reading, 4, size, 0.4, samples=5), True
    robot.walk(supervisor, 0.42)
    claims = supervisor.recorder.take()[COLUMNS.index("guaranteed") :: len(COLUMNS)]
    assert all(claims[25:400])
    assert not any(claims[400:])
    assert "right_knee jumped" in supervisor.doubt
