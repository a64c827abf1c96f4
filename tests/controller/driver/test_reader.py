from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rabbit_safe import JOINTS, InputError
from rabbit_safe.driver import JointReader, Rejected, Wiring

Q, DQ = np.array([0.1, -0.3, 0.4, 0.2, 0.5]), np.array([1.0, -2.0, 3.0, -4.0, 5.0])


def header(t):
    return Message(stamp=Message(sec=int(t), nanosec=round(t % 1 * 1e9)))


def state(t=1.0, names=JOINTS, q=Q, dq=DQ):
    return Message(header=header(t), name=list(names), position=list(q), velocity=list(dq))


def imu(quaternion, rate=0.0, orientation=0.0, rates=0.0):
    return Message(
        header=header(1.0),
        orientation=Message(**dict(zip("xyzw", quaternion, strict=True))),
        angular_velocity=Message(y=rate),
        orientation_covariance=[orientation],
        angular_velocity_covariance=[rates],
    )


def test_names_signs_and_offsets_map_the_driver_to_ours():
    signs, offsets = np.array([-1, 1, -1, -1, 1]), np.array([0.5, -3.0, 0.0, 3.0, 1.0])
    reader = JointReader(Wiring("abcde", tuple(signs), tuple(offsets)))
    sample = reader.read(state(1.0, "edcba", (signs * (Q - offsets))[::-1], (signs * DQ)[::-1]), 0)
    assert sample.q == pytest.approx(Q)
    assert sample.dq == pytest.approx(DQ)


@pytest.mark.parametrize("order", ["ecbd", ["right_knee", "left_knee", "left_hip", "right_hip"]])
def test_commands_take_the_drivers_order_and_signs(order):
    wiring = Wiring("abcde", (1, 1, -1, 1, -1), command_joints=order)
    assert wiring.command([1.0, 2.0, 3.0, 4.0]) == [-4.0, -2.0, 1.0, 3.0]


@pytest.mark.parametrize(
    "wrong",
    [{"joint_names": "aabcd"}, {"joint_signs": (1, 1, 0.5, 1, 1)}, {"command_joints": JOINTS[:4]}],
)
def test_wrong_wiring_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Wiring(**wrong)


@pytest.mark.parametrize("pitch", [-2.5, -0.4, 0.0, 1.2, 1.8])
def test_the_imu_gives_the_pitch_at_any_heading(pitch):
    reader = JointReader(Wiring(pitch_source="imu"))
    assert reader.read(state(), 0.0) is None
    assert reader.missing(0.0) == ["the IMU"]
    reader.read_imu(imu(Rotation.from_euler("ZY", [2.0, pitch]).as_quat(), rate=0.7), 0.0)
    sample = reader.read(state(), 0.0)
    assert (sample.q[0], sample.dq[0]) == pytest.approx((pitch, 0.7))


@pytest.mark.parametrize(
    "message",
    [
        imu([0, 0, 0, 1], orientation=-1),
        imu([0, 0, 0, 0]),
        imu([np.nan, 0, 0, 1]),
        imu([0, 0, 0, 1], rate=np.inf),
    ],
)
def test_an_imu_message_without_a_pitch_is_rejected(message):
    assert isinstance(JointReader(Wiring(pitch_source="imu")).read_imu(message, 0.0), Rejected)


def test_a_rate_that_the_imu_does_not_report_is_estimated():
    reader = JointReader(Wiring(pitch_source="imu"))
    for t in (0.0, 0.001):
        turn = Rotation.from_euler("y", 2 * t).as_quat()
        reader.read_imu(imu(turn, rate=99.0, rates=-1), t)
        sample = reader.read(state(1 + t), t)
    assert sample.dq == pytest.approx([2.0, *DQ[1:]])


def test_a_slower_pitch_is_carried_forward_until_it_is_too_old():
    reader = JointReader(Wiring(), timeout=0.1)
    assert reader.read(state(1.0, JOINTS[:1], Q[:1], DQ[:1]), 0.0) is None
    legs = state(1.01, JOINTS[1:], Q[1:], DQ[1:])
    assert reader.read(legs, 0.01).q[0] == pytest.approx(Q[0] + 0.01 * DQ[0])
    assert reader.read(legs, 0.2) is None
    assert reader.missing(0.2) == ["torso_pitch"]


def test_estimated_rates_follow_a_sine_through_a_wrap_and_uneven_steps():
    reader = JointReader(Wiring())
    for tick, t in enumerate(1 + np.cumsum(np.random.default_rng(0).uniform(2e-4, 2e-3, 500))):
        sample = reader.read(state(t, q=[np.pi + np.sin(5 * t)] * 5, dq=[]), t)
        if tick:
            assert sample.dq == pytest.approx([5 * np.cos(5 * t)] * 5, abs=0.1)


def test_a_robot_that_was_held_still_gets_its_rates_as_soon_as_it_moves():
    reader = JointReader(Wiring())
    for t, q in [(1.0, Q), (1.5, Q + 2 * np.pi), (1.501, Q + 0.001 * DQ)]:
        sample = reader.read(state(t, q=q, dq=[]), t)
    assert sample.dq == pytest.approx(DQ)


def test_a_jump_is_believed_only_when_the_next_sample_agrees():
    reader = JointReader(Wiring())
    poses = [Q, Q + 1, Q, Q + 1, Q + 1]
    results = [reader.read(state(1 + k / 1000, q=q), 0.0) for k, q in enumerate(poses)]
    assert [isinstance(result, Rejected) for result in results] == [0, 1, 0, 1, 0]
    assert results[-1].q == pytest.approx(Q + 1)
