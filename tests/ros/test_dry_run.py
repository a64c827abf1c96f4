import json

import pytest

pytest.importorskip("rclpy")

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray


def test_a_dry_run_counts_the_robot_as_a_listener_and_not_a_recorder(client, driver):
    recorder, topic = Node("rosbag2_recorder"), f"{client.namespace}/effort_controller/commands"
    for node in (recorder, client.node):
        node.create_subscription(Float64MultiArray, topic, lambda message: None, 1)
    (plain,), states = (
        driver().messages(),
        client.node.create_publisher(JointState, "joint_states", 1),
    )
    message = JointState(name=plain.name, position=plain.position)
    run = client.launch("robot", "dry_run:=true", "dry_run_time:=2", "--json")
    client.wait(lambda: run.process.poll() is not None, lambda: states.publish(message))
    recorder.destroy_node()
    assert json.loads(run.output[run.output.index("{") :])["command_listeners"] == 1
