"""The traced formulas against Pinocchio."""

import numpy as np
import pytest

from rabbit_safe import load_bundle
from rabbit_safe.driver.motion import Effort, Motion
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.robot import SWAP_LEGS

TORQUE = np.array([0.0, 7.0, -11.0, 3.0, 5.0])


@pytest.fixture(scope="module")
def geared():
    return load_bundle("rabbit-geared")


@pytest.mark.parametrize("left", [True, False])
@pytest.mark.parametrize("share", [0.3, 1.0])
def test_accelerations_and_impacts_are_those_of_pinocchio(geared, left, share):
    robot, (first, last) = geared.robot, geared.theta_range
    (q,), (dq,) = geared.lift([first + share * (last - first), 0.9, 0.1, 0.2])
    q[4] += share < 1  # Lift the swing foot well clear.
    dynamics, motion, order = Dynamics(robot), Motion(robot), range(5) if left else SWAP_LEGS
    friction = [
        drive.viscous_friction * rate + drive.static_friction * np.sign(rate)
        for drive, rate in zip(robot.drives, dq[1:], strict=True)
    ]
    ddq = dynamics.acceleration(q, dq, TORQUE[1:] - friction)[order]
    torque = TORQUE[order][1:]

    free, response, after, resting = motion.outlook(q[order], dq[order], left)
    assert free + torque @ response == pytest.approx(ddq)
    assert not resting
    if share == 1:
        assert after == pytest.approx(dynamics.impact(q, dq).dq[SWAP_LEGS][order])
    else:
        assert after is None
    inertia = 1 / np.linalg.inv(dynamics.mass_matrix(q)).diagonal()[order]
    extra = motion.unexplained(q[order], dq[order], ddq + 2, Effort(torque, left))
    assert extra == pytest.approx(2 * inertia)
