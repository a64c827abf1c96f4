"""An empty rclpy node that answers each joint state: the yardstick of `rabbit-ros bench`."""

from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from rabbit_safe_ros import topics
from rabbit_safe_ros.launching.signals import Stop
from rabbit_safe_ros.nodes.plumbing import best_effort, open_node, zero_command


def run(stop: Stop) -> None:
    """Run the node, on the default executor."""
    with open_node("echo") as node:
        commands = node.create_publisher(Float64MultiArray, topics.COMMANDS, 10)
        zero = zero_command()
        node.create_subscription(
            JointState, topics.JOINT_STATES, lambda state: commands.publish(zero), best_effort(10)
        )
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stop:
            executor.spin_once(timeout_sec=0.1)
