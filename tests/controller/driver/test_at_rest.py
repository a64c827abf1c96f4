"""A robot that stands on both feet under steady torques is healthy, though its samples repeat."""

import math

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe import JOINTS
from rabbit_safe.driver import Sample
from rabbit_safe.driver.agreement import Agreement, Effort
from rabbit_safe.model.dynamics import floating_model

POSE = np.array([0.1, -0.75, 0.8, -0.25, 0.8])  # Both feet level, with the knees well bent


def holding_torques(robot, squeeze):
    """Solve the floating model's statics, with the feet also pushing `squeeze` N at each other."""
    model = floating_model(robot)
    data, pose = model.createData(), np.concatenate([[0, 0], POSE])
    feet = np.vstack(
        [
            pin.computeFrameJacobian(
                model, data, pose, model.getFrameId(name), pin.LOCAL_WORLD_ALIGNED
            )[[0, 2]]
            for name in ("left_foot", "right_foot")
        ]
    )
    gravity = pin.computeGeneralizedGravity(model, data, pose)
    forces = np.linalg.lstsq(feet[:, :3].T, gravity[:3], rcond=None)[0]
    return (gravity - feet.T @ (forces + squeeze * np.array([1, 0, -1, 0])))[3:].tolist()


def faults(bundle, effort, noise=0.0, glitch=0.0):
    agreement = Agreement(bundle, JOINTS)
    rng, step, found = np.random.default_rng(0), math.tau / 4096, set()
    for n in range(2000):
        q = step * np.rint((POSE + noise * rng.normal(0, 1e-4, 5)) / step)
        dq = noise * rng.normal(0, 0.02, 5)
        dq[n // 200 % 5] += glitch * (n % 200 > 194)
        sample = Sample(n / 1000, q.tolist(), dq.tolist())
        found.add(agreement.check(sample, [], effort))
    return found - {""}


@pytest.mark.parametrize(("noise", "glitch"), [(0, 0), (1, 0), (0, 3), (1, 3)])
@pytest.mark.parametrize(("left", "squeeze"), [(True, 0), (False, 30)])
def test_standing_is_no_fault(bundle, noise, glitch, left, squeeze):
    effort = Effort(holding_torques(bundle.robot, squeeze), left)
    assert not faults(bundle, effort, noise, glitch)


@pytest.mark.parametrize("noise", [0, 1])
def test_hanging_with_no_torque_is_no_fault(bundle, noise):
    assert not faults(bundle, None, noise)


@pytest.mark.parametrize("noise", [0, 1])
def test_rest_under_torques_that_cannot_hold_the_pose_is_one(bundle, noise):
    torque = np.add(holding_torques(bundle.robot, 0), [0, 25, 0, 0]).tolist()
    found = faults(bundle, Effort(torque, True), noise)
    assert found
    assert all("does not answer its torques" in fault for fault in found)
