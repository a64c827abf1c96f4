"""What ROS messages mean to the controller, with no ROS.

Messages are read by their attributes, so those of rclpy and those of a recording both serve.
"""

from rabbit_safe.driver.reader import JointReader, Rejected, Sample
from rabbit_safe.driver.trajectory import Trajectory
from rabbit_safe.driver.wiring import Wiring

__all__ = ["JointReader", "Rejected", "Sample", "Trajectory", "Wiring"]
