"""`rabbit-ros robot` in its own processes, with this one as the robot."""

import json
import math
import os
import shutil
import signal
import sys
import time

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64, Float64MultiArray, String
from std_srvs.srv import SetBool

from rabbit_safe.simulator.references import random_reference
from rabbit_safe_ros.nodes.plumbing import Inbox, best_effort

COMMANDS = "effort_controller/commands"
USUAL = ("allow_unproved:=true", "autostart:=true")


def to_ros(plain):
    message = JointState(name=plain.name, position=plain.position, velocity=plain.velocity)
    stamp = plain.header.stamp
    message.header.stamp.sec, message.header.stamp.nanosec = stamp.sec, stamp.nanosec
    return message


class Stand:
    """A robot that repeats one state, and keeps the last command as ros2_control does."""

    def __init__(self, client, driver):
        self._client, self.commands = client, client.listen(Float64MultiArray, COMMANDS)
        self.modes = client.listen(String, "safety/mode")
        publisher = client.node.create_publisher(JointState, "joint_states", best_effort(1))
        state = to_ros(driver().messages()[0])
        self.publish = lambda: publisher.publish(state)

    def is_driven(self):
        return bool(self.commands) and any(self.commands[-1].data)

    def is_limp(self):
        return bool(self.commands) and list(self.commands[-1].data) == [0.0] * 4

    def says(self, mode):
        return bool(self.modes) and self.modes[-1].data == mode

    def enable(self, on=True):
        return self._client.call(SetBool, "controller/enable", self.publish, data=on)

    def drive(self):
        """Enable until it holds, since a busy machine can stall past any timeout."""
        self._client.wait(lambda: self.enable().success, self.publish)
        self.commands.clear()
        self._client.wait(lambda: self.is_driven() or not self.enable(), self.publish)


@pytest.fixture
def stand(client, driver):
    return Stand(client, driver)


def test_a_robot_with_every_habit_walks_a_minute_under_hostile_references(
    client, driver, supervise, tmp_path
):
    """The robot waits for each reference to arrive, so the walk is the same under any load.

    A twin of the node, in this process, shows that it is.
    """
    robot, file = driver(every=True), tmp_path / "robot.yaml"
    values = {**robot.parameters, "state_timeout": 100}
    parameters = {**values, "use_sim_time": True}
    file.write_text(yaml.safe_dump({"controller": {"ros__parameters": parameters}}))
    run, node = client.launch("robot", f"params_file:={file}", *USUAL), client.node
    states = [node.create_publisher(JointState, "joint_states", qos) for qos in (9, best_effort(9))]
    wishes = [node.create_publisher(Float64, "pitch_reference", q) for q in (1, best_effort(1))]
    commands, twin = Inbox(node, Float64MultiArray, COMMANDS, 10), supervise(**values)
    in_force = Inbox(node, Float64, "safety/reference", 1)

    def exchange(publisher, messages, patience):
        for message in messages:
            publisher.publish(to_ros(message))
        deadline = time.monotonic() + patience
        while (command := commands.take()) is None and time.monotonic() < deadline:
            commands.wait(0.1)
        return command

    def has_arrived(publisher, pitch):
        publisher.publish(Float64(data=pitch))
        in_force.wait(0.1)
        return (heard := in_force.take()) and heard.data == twin.pitch_reference

    # A rejected state is answered, and changes nothing.
    (unusable,) = driver("rewired").messages()
    unusable.position = []
    for publisher in states:
        client.wait(lambda: exchange(publisher, [unusable], 0.5))  # noqa: B023
    client.wait(lambda: commands.wait(2.0) or commands.take() is None)
    blind = {"no velocities", "NaN velocities"}
    rng, wander, leans, due = np.random.default_rng(0), random_reference(1.5, 60.0), [], 0.1
    while (t := robot.plant.time) < 60.0:
        robot.rate = 2000 if t < 3 else 1000 if t < 12 else 500
        robot.habits -= blind
        robot.habits |= {"no velocities" if t < 7 else "NaN velocities"} if t < 12 else set()
        wish = wishes[t > 30]
        if t > due:
            pitch = float(rng.choice([1e300, -1e9]) if rng.random() < 0.1 else wander(t)[0])
            twin.on_reference(pitch, t)
            client.wait(lambda: has_arrived(wish, pitch))  # noqa: B023
            due += 0.25
        for _ in range(round(10_000 / robot.rate) if 12 < t < 15 else 0):
            wish.publish(Float64(data=rng.choice([math.nan, math.inf, -math.inf])))
        messages = robot.messages()
        expected = [twin.on_joint_state(message, t) for message in messages][-1]
        command = exchange(states[int(t) % 2], messages, 90.0)
        assert command is not None, run.output
        assert math.dist(command.data, expected) < 1e-6
        assert max(map(abs, command.data)) <= 30.0
        robot.apply(command.data)
        assert robot.plant.fall is None, run.output
        leans.append((t, robot.plant.q[0]))
    assert robot.plant.steps > 40
    for since in (15, 45):  # Under the reliable publisher, and under the best-effort one.
        assert np.ptp([pitch for t, pitch in leans if since < t < since + 15]) > 0.3
    assert robot.spoiled > 500
    assert len(run.output.splitlines()) < robot.spoiled / 5
    assert "Stopped" not in run.output


def test_silence_and_a_frozen_controller_each_end_in_zero_until_enabled_again(client, stand):
    run = client.launch("robot", "allow_unproved:=true", "state_timeout:=1")
    client.wait(lambda: stand.is_limp() and stand.says("disabled"), stand.publish)
    assert not any(any(command.data) for command in stand.commands)

    stand.drive()
    client.wait(lambda: stand.is_limp() and stand.says("stopped"))
    refusal = client.call(SetBool, "controller/enable", data=True)
    assert not refusal.success
    assert "stale" in refusal.message

    stand.drive()
    os.kill(run.pid("controller"), signal.SIGSTOP)
    client.wait(stand.is_limp, stand.publish)
    stand.modes.clear()
    os.kill(run.pid("controller"), signal.SIGCONT)
    client.wait(lambda: stand.says("stopped"), stand.publish)
    stand.commands.clear()
    client.wait(lambda: len(stand.commands) > 20, stand.publish)
    assert stand.is_limp()

    stand.drive()
    assert stand.enable(False).success
    client.wait(lambda: stand.is_limp() and stand.says("disabled"))


@pytest.mark.parametrize(
    ("victim", "number", "code"),
    [
        ("controller", signal.SIGKILL, 1),
        ("watchdog", signal.SIGKILL, 1),
        ("launcher", signal.SIGKILL, -signal.SIGKILL),
        ("launcher", signal.SIGTERM, 0),
        ("everyone", signal.SIGINT, 0),
        ("everyone", signal.SIGHUP, 0),
    ],
)
def test_however_it_ends_the_last_command_is_zero(client, stand, victim, number, code):
    run = client.launch("robot", *USUAL, "state_timeout:=100")
    client.wait(stand.is_driven, stand.publish)
    ours = {"launcher": run.process.pid, "everyone": -run.process.pid}
    os.kill(ours.get(victim) or run.pid(victim), number)
    client.wait(lambda: stand.is_limp() and run.has_left_nothing(), stand.publish)
    assert run.process.wait() == code
    assert "Traceback" not in run.output


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs ros2 launch and a colcon build")
@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGTERM", "killed controller"])
def test_ros2_launch_drives_the_robot_and_ends_in_zero(client, stand, ending):
    words = (*USUAL, "state_timeout:=100", f"namespace:={client.namespace}")
    run = client.start("ros2", "launch", "rabbit_safe", "robot.launch.py", *words)
    client.wait(stand.is_driven, stand.publish)
    if ending == "Ctrl-C":
        run.press_ctrl_c()
    elif ending == "SIGTERM":
        run.process.terminate()
    else:
        os.kill(run.pid("controller"), signal.SIGKILL)
    client.wait(lambda: stand.is_limp() and run.has_left_nothing(), stand.publish)
    assert "Traceback" not in run.output


def test_parameters_diagnostics_and_the_imu(client, stand, bundle):
    words = ("state_timeout:=100", "pitch_source:=imu", "cpu:=1023")
    run, imu = client.launch("robot", *USUAL, *words), Imu()
    publisher = client.node.create_publisher(Imu, "imu/data", 1)
    q, dq = bundle.start_state()
    imu.orientation.y, imu.orientation.w = math.sin(q[0] / 2), math.cos(q[0] / 2)
    imu.angular_velocity.y = float(dq[0])
    reports = client.listen(DiagnosticArray, "/diagnostics")

    def status(level):
        ours = [s for r in reports for s in r.status if f"/{s.name}".startswith(client.namespace)]
        return ours and (ours[-1].level == bytes([3])) == (level == "stale") and ours[-1]

    client.wait(
        lambda: status("stale") and "missing: the IMU)" in status("stale").message, stand.publish
    )

    def enabled():
        """Autostart also waits for the watchdog, which may come up after the first states."""
        live = status("live")
        return live and all(pair.value != "disabled" for pair in live.values) and live

    live = client.wait(enabled, lambda: (publisher.publish(imu), stand.publish()))
    values = {pair.key: pair.value for pair in live.values}
    assert (values["mode"], values["checksum"]) == ("following", bundle.checksum)
    assert float(values["manifold_distance_rad"]) < 1e-6
    assert "cpu was refused" in run.output

    assert client.set("controller", "pitch_kp", 20).successful
    for name, value in [("pitch_kp", -1), ("damping", math.nan), ("pitch_kd", "x")]:
        result = client.set("controller", name, value)
        assert not result.successful
        assert name in result.reason
    assert not client.set("controller", "state_timeout", 5.0).successful
    assert not client.set("controller", "safety", False).successful
    names = ["state_timeout"]
    (timeout,) = client.call(
        DescribeParameters, "controller/describe_parameters", names=names
    ).descriptors
    assert timeout.description
    assert timeout.floating_point_range[0].from_value > 0


@pytest.mark.parametrize(
    ("word", "cause"), [("pitch_kp:=-3", "pitch_kp is -3"), ("bundle:={}", "not proved")]
)
def test_the_node_checks_its_parameters_without_a_launch(client, unproved, word, cause):
    node = (sys.executable, "-m", "rabbit_safe_ros", "controller")
    run = client.start(*node, "--ros-args", "-p", word.format(unproved))
    assert run.process.wait(120) == 2
    assert cause in run.output
    assert "Traceback" not in run.output


def test_a_dry_run_reports_and_sends_nothing(client, stand, bundle):
    run = client.launch("robot", "dry_run:=true", "dry_run_time:=1", "--json")
    publishers = []

    def meanwhile():
        stand.publish()
        publishers.append(client.node.count_publishers(f"{client.namespace}/{COMMANDS}"))

    client.wait(lambda: run.process.poll() is not None, meanwhile)
    report = json.loads(run.output[run.output.index("{") :])
    assert not any(publishers)
    assert not stand.commands
    assert report["pose"]["left_knee"]["last"] == pytest.approx(bundle.start_state()[0][2])
    assert any("update_rate" in problem for problem in report["problems"])
    assert run.process.returncode == 1
