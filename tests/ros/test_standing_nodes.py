"""Standing through `rabbit-ros robot`, with this process as the robot and as its operator."""

import os
import shutil
import signal
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import SetBool

from rabbit_safe.runtime.watchdog import INSIST
from rabbit_safe_ros.launching.signals import ECHO
from rabbit_safe_ros.nodes.plumbing import Inbox, best_effort, set_stamp

COMMANDS = "effort_controller/commands"
RABBIT_ROS = (sys.executable, "-m", "rabbit_safe_ros.cli", "robot")
ROS2_LAUNCH = ("ros2", "launch", "rabbit_safe", "robot.launch.py")


class Stepper:
    """A robot that waits for each command, so that it moves the same under any load."""

    def __init__(self, client, robot, *words, launcher=RABBIT_ROS):
        self.plant, self._robot, self._client = robot.plant, robot, client
        words = ("state_timeout:=100", f"namespace:={client.namespace}", *words)
        self.run = client.start(*launcher, *words)
        self._states = client.node.create_publisher(JointState, "joint_states", 9)
        self._commands = Inbox(client.node, Float64MultiArray, COMMANDS, 100)
        self._modes = Inbox(client.node, String, "safety/mode", 1)
        self.torque = None
        client.wait(lambda: "Next, " in self.run.output)
        client.wait(lambda: self.exchange(0.5))
        client.wait(lambda: self._commands.wait(1.0) or self._commands.take() is None)

    def exchange(self, patience=90.0):
        (plain,) = self._robot.messages()
        state = JointState(name=plain.name, position=plain.position, velocity=plain.velocity)
        set_stamp(state.header.stamp, 10**9 + round(1e9 * self.plant.time))
        self._states.publish(state)
        deadline = time.monotonic() + patience
        while (command := self._commands.take()) is None and time.monotonic() < deadline:
            self._commands.wait(0.1)
        self.torque = command and list(command.data)
        return command

    def ask(self, service, on):
        return self._client.call(SetBool, f"controller/{service}", data=on)

    def go(self, seconds):
        """Move on for this long, or until the torque has gone. Returns the time."""
        begin = self.plant.time
        while self.plant.time < begin + seconds:
            assert self.exchange() is not None, self.run.output
            if not any(self.torque) and self.plant.time > begin:
                break
            self._robot.apply(self.torque)
            assert self.plant.fall is None, self.run.output
        return self.plant.time

    def says(self, mode):
        self._client.wait(lambda: (heard := self._modes.take()) and heard.data == mode)
        return True

    def is_at_rest(self):
        return all(self.plant.contacts) and np.abs(self.plant.dq).max() < 0.1


def test_a_robot_is_put_on_its_feet_enabled_walked_and_stopped(client, driver, bundle):
    mock = driver("shuffled", "extra joints", "jitter", rate=625.0)
    mock.plant.reset(*bundle.standing_state())
    robot = Stepper(client, mock)
    assert "controller/enable first" in robot.ask("walk", True).message
    client.wait(lambda: robot.ask("enable", True).success)
    robot.go(1.0)
    assert robot.says("standing") and robot.is_at_rest()

    assert robot.ask("walk", True).success
    robot.go(3.5)
    assert robot.says("following") and robot.plant.steps >= 2
    assert robot.ask("walk", False).success
    robot.go(4.0)
    assert robot.says("standing") and robot.is_at_rest()
    assert "Stopped" not in robot.run.output


def test_open_foot_switches_refuse_enabling(client, driver):
    robot = Stepper(client, driver(), "contacts_topic:=feet/joint_states")
    feet = client.node.create_publisher(JointState, "feet/joint_states", best_effort(1))
    message = JointState(name=["left_foot", "right_foot"], effort=[0.0, 0.0])

    def is_refused():
        feet.publish(message)
        return robot.ask("enable", False).success and "hangs" in robot.ask("enable", True).message

    client.wait(is_refused)
    message.effort = [300.0, 0.0]
    client.wait(lambda: feet.publish(message) or robot.ask("enable", True).success)


@pytest.fixture(params=[RABBIT_ROS, ROS2_LAUNCH], ids=["rabbit_ros", "ros2_launch"])
def patient(request, client, driver):
    """A walking robot, under `stop_on_interrupt`."""
    if not shutil.which(request.param[0]):
        pytest.skip("needs ros2 launch and a colcon build")
    robot = Stepper(client, driver(rate=625.0), "stop_on_interrupt:=true", launcher=request.param)
    client.wait(lambda: robot.ask("enable", True).success)
    robot.go(0.1)
    return robot


def test_the_first_ctrl_c_can_stop_and_stand_before_the_torque_goes(client, patient):
    robot = patient
    robot.run.press_ctrl_c()
    client.wait(lambda: "to stand before the torque goes" in robot.run.output)
    assert "shutting down" in robot.ask("walk", True).message
    assert robot.go(10.0) < 7.0
    assert robot.is_at_rest() and robot.torque == [0.0] * 4
    client.wait(robot.run.has_left_nothing)
    assert robot.run.process.wait() == 0 and "Traceback" not in robot.run.output


@pytest.mark.parametrize("ending", ["second Ctrl-C", "killed watchdog"])
def test_that_stop_can_be_cut_short(client, patient, ending):
    """The robot's time stands still, so the stop cannot end by itself."""
    run, commands = patient.run, client.listen(Float64MultiArray, COMMANDS)
    client.wait(lambda: commands, patient.exchange)
    run.process.send_signal(signal.SIGINT)  # The launcher must pass it on.
    client.wait(lambda: "to stand before the torque goes" in run.output)
    assert all(any(command.data) for command in commands)
    if ending == "killed watchdog":
        os.kill(run.pid("watchdog"), signal.SIGKILL)
    else:
        time.sleep(2 * ECHO)
        run.press_ctrl_c()
    client.wait(lambda: not any(commands[-1].data) and run.has_left_nothing())
    assert "failed to terminate" not in run.output and "Stopped" not in run.output


def test_an_interrupted_watchdog_outlasts_a_sender_that_it_has_not_heard_yet(client):
    sender = client.node.create_publisher(Float64MultiArray, COMMANDS, 10)
    commands = client.listen(Float64MultiArray, COMMANDS)
    settings = ("-p", "stop_on_interrupt:=true", "-r", f"__ns:={client.namespace}")
    run = client.start(sys.executable, "-m", "rabbit_safe_ros", "watchdog", "--ros-args", *settings)
    torque = Float64MultiArray(data=[1.0] * 4)
    client.wait(
        lambda: "sent zero" in run.output, lambda: sender.publish(torque) or time.sleep(0.3)
    )
    time.sleep(2 * INSIST)
    run.press_ctrl_c()
    time.sleep(2 * ECHO)
    assert run.process.poll() is None
    client.node.destroy_publisher(sender)
    client.wait(run.has_left_nothing)
    assert run.process.wait() == 0 and not any(commands[-1].data)
