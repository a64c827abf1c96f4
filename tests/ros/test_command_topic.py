"""Other sources, listeners and warnings of real launches, with this process as the robot."""

import pytest

pytest.importorskip("rclpy")

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool

from rabbit_safe import JOINTS
from rabbit_safe_ros.nodes.graph import listeners
from rabbit_safe_ros.nodes.plumbing import Inbox, set_stamp
from rabbit_safe_ros.nodes.reservation import Reservation
from rabbit_safe_ros.topics import FALL

COMMANDS = "effort_controller/commands"
PATIENT = "state_timeout:=100"


class Walker:
    """A simulated robot that advances by one tick for each command."""

    def __init__(self, client, driver):
        self._client, self.robot, self.torques = client, driver(), []
        self._states = client.node.create_publisher(JointState, "joint_states", 1)
        self._commands = None

    def listen(self):
        self._commands = Inbox(self._client.node, Float64MultiArray, COMMANDS, 100)

    def publish(self):
        (plain,) = self.robot.messages()
        message = JointState(name=plain.name, position=plain.position, velocity=plain.velocity)
        set_stamp(message.header.stamp, 10**9 + round(1e9 * self.robot.plant.time))
        self._states.publish(message)

    def heard(self):
        commands = []
        self._commands.drain(lambda message: commands.append(list(message.data)))
        return commands

    def tick(self):
        self.publish()
        self._commands.wait(60.0)
        commands = self.heard()
        self.torques += commands
        self.robot.apply(commands[-1])

    def enable(self):
        return self._client.call(SetBool, "controller/enable", self.publish, data=True)

    def start(self, run):
        """Walk under a launch that has `autostart`, once it is ready.

        Unusable states are answered with zero. Answers keep their order, so none is still on its
        way once the torque for the one usable state has come.
        """
        self._client.wait(lambda: "Ready" in run.output)
        self._client.wait(self.heard, lambda: self._states.publish(JointState(name=JOINTS)))
        self.publish()
        self._client.wait(lambda: any(map(any, self.heard())))


@pytest.fixture
def walker(client, driver):
    return Walker(client, driver)


def test_a_second_launch_sends_nothing_from_its_start_to_its_end_and_says_why(client, walker):
    walker.listen()
    first = client.launch("robot", "autostart:=true", PATIENT)
    walker.start(first)
    assert "it then starts by itself" in first.output
    second = client.launch("robot", "state_timeout:=0.005")  # Its watchdog would bite at once.
    cause = f"another source of torques, {client.namespace}/controller"
    client.wait(lambda: cause in second.output, walker.tick)
    assert "Sending nothing" in second.output
    for _ in range(300):
        walker.tick()
    for _ in range(5):  # Both answer, in any order.
        assert not client.call(SetBool, "controller/enable", data=True).success
    second.press_ctrl_c()
    client.wait(second.has_left_nothing, walker.tick)
    walker.tick()
    assert all(map(any, walker.torques))
    assert len(walker.torques) == round(1000 * walker.robot.plant.time)
    assert walker.robot.plant.fall is None
    assert "source of torques" not in first.output


def test_enabling_is_refused_and_zeros_are_held_back_beside_any_other_source(client, walker):
    walker.listen()
    other = client.node.create_publisher(Float64MultiArray, COMMANDS, 1)
    run, cause = client.launch("robot", PATIENT), f"source of torques, {client.namespace}/test"
    client.wait(lambda: cause in run.output and cause in walker.enable().message, walker.publish)
    assert not walker.heard()

    client.node.destroy_publisher(other)
    client.wait(lambda: walker.heard() and "has left" in run.output, walker.publish)
    other = client.node.create_publisher(Float64MultiArray, COMMANDS, 1)
    client.wait(lambda: "Sending nothing" in run.output.split("has left")[-1], walker.publish)
    walker.heard()
    assert cause in walker.enable().message
    assert not walker.heard()

    client.node.destroy_publisher(other)
    client.wait(lambda: walker.enable().success, walker.publish)
    client.node.create_publisher(Float64MultiArray, COMMANDS, 1)
    client.wait(lambda: "mixed commands" in run.output)
    client.wait(lambda: any(map(any, walker.heard())), walker.publish)
    assert client.call(SetBool, "controller/enable", data=False).success
    client.wait(lambda: [0.0] * 4 in walker.heard())


def test_a_launch_on_this_computer_counts_before_dds_has_heard_of_it(client, walker):
    walker.listen()
    held = [Reservation(client.node, f"{client.namespace}/{name}") for name in (COMMANDS, FALL)]
    assert all(reservation.take() for reservation in held)
    simulation = client.launch("sim")
    assert simulation.process.wait(120) == 2
    assert "simulator is running already" in simulation.output
    run = client.launch("robot", "autostart:=true", PATIENT)
    client.wait(lambda: "a launch on this computer" in run.output, walker.publish)
    assert not walker.heard()
    held[0].release()
    client.wait(lambda: any(map(any, walker.heard())), walker.publish)
    assert not held[0].take()


def test_a_recorder_is_not_a_robot_and_any_other_subscriber_is(client, walker):
    recorder, topic = Node("rosbag2_recorder"), f"{client.namespace}/{COMMANDS}"
    recorder.create_subscription(Float64MultiArray, topic, lambda message: None, 1)
    run = client.launch("robot", PATIENT)
    client.wait(lambda: "Next, " in run.output and client.node.count_subscribers(topic) == 2)
    assert f"{client.namespace}/controller/enable" in run.output
    client.wait(lambda: "no robot listens" in walker.enable().message, walker.publish)
    client.wait(lambda: listeners(client.node, topic) == [])  # A name comes after its subscription.
    walker.listen()
    client.wait(lambda: walker.enable().success, walker.publish)
    assert listeners(client.node, topic) == ["test"]
    recorder.destroy_node()


def test_gains_that_cannot_hold_the_gait_are_logged_while_disabled_and_on_a_change(client, walker):
    def hang():
        walker.publish()
        walker.robot.apply([0.0] * 4)

    run = client.launch("robot", "output_kd:=2500", PATIENT)
    client.wait(lambda: "Ready" in run.output)
    client.wait(lambda: "output_kd 2500 cannot hold" in run.output, hang)
    for name in ("output_kd", "output_kp"):
        assert client.set("controller", name, 0).successful
    client.wait(lambda: "output_kp 0 and output_kd 0 cannot hold" in run.output, hang)
    (line,) = [line for line in run.output.splitlines() if "2500" in line]
    assert line.startswith("[WARN]")


def test_a_simulation_says_what_to_do_next_and_a_second_one_is_refused(client):
    first = client.launch("sim", "real_time_factor:=0.05")
    client.wait(lambda: "Enabled" in first.output)
    assert f"{client.namespace}/pitch_reference" in first.output.split("Next, ")[1]
    second = client.launch("sim")
    assert second.process.wait(120) == 2
    assert "simulator is running already" in second.output
    assert first.output.count("Enabled") == 1
