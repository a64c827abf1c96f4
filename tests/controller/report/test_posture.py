import numpy as np
import pytest

from rabbit_safe.recording.posture import TOPPLING_TIME, joint_offsets, toppled


@pytest.mark.parametrize("direction", [-1, 1])
def test_a_robot_topples_the_way_it_tips_and_never_sinks_into_the_ground(bundle, direction):
    robot, start = bundle.robot, np.array([0.4 * direction, -0.1, 0.2, -0.6, 1.2])
    assert toppled(robot, start, 0.0)[0] == pytest.approx(start)
    for seconds in np.linspace(0, 2 * TOPPLING_TIME, 20):
        q, hip = toppled(robot, start, seconds)
        joints = joint_offsets(robot, q) + hip
        assert joints[:, 1].min() > -1e-9
    head = joints[0]
    assert max(head[1], hip[1]) < 0.1 and direction * head[0] > robot.torso.length
