from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.interpolate import BPoly

from rabbit_safe import InputError
from rabbit_safe.driver import Trajectory
from rabbit_safe.driver.trajectory import MAX_POINTS

REST = (0.0, 0.0, 0.0)


def duration(seconds):
    return Message(
        **dict(zip(("sec", "nanosec"), divmod(round(seconds * 1e9), 10**9), strict=True))
    )


def trajectory(points, stamp=0.0, names=("torso_pitch",)):
    """Each point is a time, and then the lists of positions, velocities and accelerations."""
    fields = ("positions", "velocities", "accelerations")
    return Message(
        header=Message(stamp=duration(stamp)),
        joint_names=names,
        points=[
            Message(time_from_start=duration(t), **dict(zip(fields, [*rest, [], []], strict=False)))
            for t, *rest in points
        ],
    )


@pytest.mark.parametrize("given", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_it_is_the_spline_of_least_degree_from_the_present_wish(given):
    times, values = [0.0, 0.5, 0.8, 2.0], np.random.default_rng(given).normal(size=(4, 3))
    points = [(t, *value[:given, None]) for t, value in zip(times[1:], values[1:], strict=True)]
    ours = Trajectory(trajectory(points), 100.0, tuple(values[0]))
    theirs = BPoly.from_derivatives(times, values[:, :given])
    for t in np.linspace(0.013, 1.99, 40):
        assert ours(100 + t) == pytest.approx([float(theirs(t, k)) for k in range(3)], abs=1e-8)


def test_the_last_point_is_held_at_rest():
    assert Trajectory(trajectory([(1, [0.3], [2.0])]), 5.0, REST)(9.0) == (0.3, 0.0, 0.0)


def test_a_stamp_sets_the_start_and_past_points_are_passed_over():
    points = [(0, [0.0]), (1, [1.0]), (2, [0.0])]
    assert Trajectory(trajectory(points, stamp=9.0), 10.5, REST)(10.5)[0] == pytest.approx(0.5)
    assert Trajectory(trajectory(points, stamp=11.0), 10.5, REST)(11.25)[0] == pytest.approx(0.25)


def test_an_empty_trajectory_holds_the_present_lean():
    assert Trajectory(trajectory([]), 1.0, (0.2, 3.0, 1.0))(1.5) == (0.2, 0.0, 0.0)


def test_the_pitch_is_found_by_name():
    message = trajectory([(0, [9.0, 0.4])], names=["left_hip", "torso_pitch"])
    assert Trajectory(message, 0.0, REST)(0.0)[0] == 0.4


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (trajectory([(1, [0.1])], names=["left_knee"]), "torso_pitch"),
        (trajectory([(1, [0.1]), (1, [0.2])]), "point 1 does not increase"),
        (trajectory([(-1, [0.1])]), "point 0 does not increase"),
        (trajectory([(1, [np.nan])]), "not finite"),
        (trajectory([(1, [0.0], [1e300])]), "huge"),
        (trajectory([(1, [])]), "one value for each"),
        (trajectory([(1, [0.1], [], [0.2])]), "one value for each"),
        (trajectory([(1, [0.1])], stamp=2.0), "ended 7 s ago"),
        (trajectory([(1, [0.1])], stamp=1.8e9), "robot's clock"),
        (trajectory([(k, [0.0]) for k in range(MAX_POINTS + 1)]), "limit"),
    ],
)
def test_one_that_cannot_be_followed_is_refused_with_the_cause(message, cause):
    with pytest.raises(InputError, match=cause):
        Trajectory(message, 10.0, REST)
