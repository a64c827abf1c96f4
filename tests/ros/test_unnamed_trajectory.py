from types import SimpleNamespace as Message

import pytest

from rabbit_safe.driver import Trajectory


def test_a_trajectory_without_joint_names_is_the_pitch():
    end = Message(sec=2, nanosec=0)
    point = Message(positions=[0.2], velocities=[], accelerations=[], time_from_start=end)
    header = Message(stamp=Message(sec=0, nanosec=0))
    ramp = Trajectory(Message(header=header, joint_names=[], points=[point]), 5.0, (0.0, 0.0, 0.0))
    assert ramp(6.0) == pytest.approx((0.1, 0.1, 0.0))
