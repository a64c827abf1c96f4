"""A `JointTrajectory` as a pitch reference, by the rules of ROS's joint trajectory controller.

Unlike that controller, it also takes a trajectory of one joint that has no name.
"""

from bisect import bisect_right
from typing import Any

from rabbit_safe.driver.stamps import seconds
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.support.errors import InputError

Wish = tuple[float, float, float]
"""A lean in rad, with its rate and acceleration."""

MAX_POINTS = 10_000
MAX_WAIT = 3600.0
"""A trajectory that starts more seconds ahead than this was stamped on another clock."""

_NAMES = (JOINTS[0], "pitch")
_HUGE = 1e6


class Trajectory:
    """Maps a time to a `Wish`.

    Positions alone are joined by lines, with velocities by cubics, and with accelerations too by
    quintics. It leads from the present wish to its first point, and holds its last. One with no
    points holds the present lean.

    Args:
        now: The time on the clock of the message's stamp. A zero stamp means now.
        present: The wish at `now`.

    Attributes:
        end: The time of the last point.

    Raises:
        InputError: If the message cannot be followed.
    """

    def __init__(self, message: Any, now: float, present: Wish) -> None:
        start = seconds(message.header.stamp) or now
        times, points = _read_points(message)
        if times and start + times[-1] < now:
            raise InputError(f"it ended {now - start - times[-1]:.3g} s ago; stamp it with zero")
        if start - now > MAX_WAIT:
            raise InputError(f"it starts in {start - now:.3g} s; stamp it on the robot's clock")
        self._times, self._points = [start + time for time in times], points
        if not times or self._times[0] > now:
            self._times.insert(0, now)
            self._points.insert(0, present)
        self.end = self._times[-1]

    def __call__(self, t: float) -> Wish:
        times, points = self._times, self._points
        after = bisect_right(times, t)
        if after in (0, len(times)):
            return points[-1 if after else 0][0], 0.0, 0.0
        since = times[after - 1]
        return _between(points[after - 1], points[after], times[after] - since, t - since)


def _read_points(message: Any) -> tuple[list[float], list[tuple[float, ...]]]:
    names = list(message.joint_names) or [_NAMES[0]]
    column = next((names.index(name) for name in _NAMES if name in names), None)
    if column is None:
        raise InputError(f"its joint_names do not include {_NAMES[0]}")
    if len(message.points) > MAX_POINTS:
        raise InputError(f"it has {len(message.points)} points; the limit is {MAX_POINTS}")
    times: list[float] = []
    points = []
    for number, point in enumerate(message.points):
        arrays = [point.positions, point.velocities, point.accelerations]
        while len(arrays) > 1 and not len(arrays[-1]):
            arrays.pop()
        if any(len(array) != len(names) for array in arrays):
            raise InputError(f"point {number} does not have one value for each joint name")
        points.append(tuple(float(array[column]) for array in arrays))
        if not all(abs(value) < _HUGE for value in points[-1]):
            raise InputError(f"point {number} has a value that is not finite, or is huge")
        times.append(seconds(point.time_from_start))
        if times[-1] < 0 or (number and times[-1] <= times[-2]):
            raise InputError(f"the time_from_start of point {number} does not increase")
    return times, points


def _between(first: tuple[float, ...], second: tuple[float, ...], span: float, t: float) -> Wish:
    """Evaluate the polynomial of least degree that meets what both ends give."""
    given, rise = min(len(first), len(second)), second[0] - first[0]
    if given == 1:
        return first[0] + rise * t / span, rise / span, 0.0
    v0, v1 = first[1] * span, second[1] * span
    if given == 2:
        c2, c3, c4, c5 = 3 * rise - 2 * v0 - v1, v0 + v1 - 2 * rise, 0.0, 0.0
    else:
        c2, a1 = first[2] * span * span / 2, second[2] * span * span / 2
        c3 = 10 * rise - 6 * v0 - 4 * v1 - 3 * c2 + a1
        c4 = -15 * rise + 8 * v0 + 7 * v1 + 3 * c2 - 2 * a1
        c5 = 6 * rise - 3 * v0 - 3 * v1 - c2 + a1
    s = t / span
    return (
        first[0] + s * (v0 + s * (c2 + s * (c3 + s * (c4 + s * c5)))),
        (v0 + s * (2 * c2 + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / span,
        (2 * c2 + s * (6 * c3 + s * (12 * c4 + s * 20 * c5))) / (span * span),
    )
