"""How a robot stands, starts and stops, as numbers. None of it is part of the proof.

Angles, rates and torques are in stance order, with the front foot as the stance foot.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import Five, gravity_loads, loads, skeleton
from rabbit_safe.model.robot import GRAVITY, Robot

NO_PLANS = (
    "this bundle has no plans for standing, starting and stopping; "
    "add them with `rabbit-offline plan BUNDLE`"
)

_VAST = 1000.0  # In units of the robot's own weight, leg and pendulum time
_SHAPES = {
    **dict.fromkeys(("pitch", "knee", "width"), ()),
    **dict.fromkeys(("lean_range", "stiffness", "damping", "last_phases", "last_momenta"), (2,)),
}


@dataclass(frozen=True, eq=False)
class Plans:
    """A standing pose with its gains, a table of starts, and a last step.

    Attributes:
        pitch, knee, width: The standing pose at zero lean: two angles, and m from foot to foot.
        lean_range: The leans that are followed while standing, in rad.
        stiffness, damping: The PD of the (hip, knee), in N m/rad and N m s/rad.
        widths: The rising distances between the feet for which there is a start, (W,).
        starts: For each of them, rows of time, five angles, five rates and four torques,
            (W, rows, 15). Each begins at rest in the standing pose and ends in the certified set.
        last_phases: The phase at which the last step leaves the gait, and that at which it lands.
        last_step: The coefficients of its five angles in powers of its progress, (degree + 1, 5).
        last_momenta: The least and the most angular momentum, in N m s, with which it may begin.
    """

    pitch: float
    knee: float
    width: float
    lean_range: Array
    stiffness: Array
    damping: Array
    widths: Array
    starts: Array
    last_phases: Array
    last_step: Array
    last_momenta: Array

    def __post_init__(self) -> None:
        count, rows, terms = np.size(self.widths), np.shape(self.starts)[1:2], len(self.last_step)
        tables = {"widths": (count,), "starts": (count, *rows, 15), "last_step": (terms, 5)}
        for name, shape in {**_SHAPES, **tables}.items():
            value = getattr(self, name)
            if np.shape(value) != shape or not np.isfinite(value).all():
                raise ValueError(f"the plans' {name} must be finite numbers of shape {shape}")
        if terms < 2:
            raise ValueError("the plans' last_step must have at least two rows")
        rising = (self.lean_range, self.widths, self.last_phases, self.last_momenta)
        for values in (*rising, *self.starts[:, :, 0]):
            if len(values) < 2 or (np.diff(values) <= 0).any():
                raise ValueError("each of the plans' ranges, widths and times must rise")

    def check_against(self, robot: Robot) -> None:
        """Raise `ValueError` for a number that no plan for this robot could hold.

        The ranges are those of geometry, or else far wider than any walk needs.
        """
        reach = 2 * math.hypot(*skeleton(robot, [0.0, 0.0, self.knee, 0.0, 0.0]).hip)
        time, moment = pendulum_time(robot), robot.total_mass * GRAVITY * robot.leg
        with np.errstate(all="ignore"):
            last_poses = polynomial.polyval(np.linspace(0, 1, 21), self.last_step)
        ticks = np.diff(self.starts[..., 0])
        for name, values, low, high, unit in (
            ("pitch", self.pitch, -math.pi, math.pi, "rad"),
            ("knee", self.knee, -math.pi, math.pi, "rad"),
            ("width", self.width, reach / _VAST, reach, "m"),
            ("widths", self.widths, reach / _VAST, reach, "m"),
            ("lean_range", self.lean_range, -math.pi, math.pi, "rad"),
            ("stiffness", self.stiffness, 0.0, _VAST * moment, "N m/rad"),
            ("damping", self.damping, 0.0, _VAST * moment * time, "N m s/rad"),
            ("starts' times", self.starts[..., 0], -time / _VAST, _VAST * time, "s"),
            ("starts' time steps", ticks, time / _VAST**2, _VAST * time, "s"),
            ("starts' angles", self.starts[..., 1:6], -math.tau, math.tau, "rad"),
            ("starts' rates", self.starts[..., 6:11], -_VAST / time, _VAST / time, "rad/s"),
            ("starts' torques", self.starts[..., 11:], -_VAST * moment, _VAST * moment, "N m"),
            ("last_phases", self.last_phases, -math.pi, math.pi, "rad"),
            ("last_step's angles", last_poses, -math.tau, math.tau, "rad"),
            ("last_momenta", self.last_momenta, 0.0, _VAST * moment * time, "N m s"),
        ):
            for value in (np.min(values), np.max(values)):
                if not low < value < high:
                    raise ValueError(
                        f"{value:.4g} is impossible for the plans' {name}, which for this robot "
                        f"must be between {low:.4g} and {high:.4g} {unit}"
                    )

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Plans":
        """Undo `dataclasses.asdict`, after the numbers have been stored as arrays."""
        values: dict[str, Any] = {name: v if v.ndim else float(v) for name, v in arrays.items()}
        return Plans(**values)

    def start(self, width: float) -> Array:
        """Return the rows of the start from this width, between its two neighbours in the table."""
        place = float(np.interp(width, self.widths, range(len(self.widths))))
        below = min(int(place), len(self.widths) - 2)
        return self.starts[below] + (place - below) * (self.starts[below + 1] - self.starts[below])


def standing_pose(robot: Robot, pitch: Any, knee: float, width: Any) -> Five:
    """Return the five angles with both knees at `knee`, and the hip midway between the feet.

    `pitch` and `width` may be CasADi symbols, for which the result is a list and not an array.
    """
    x, z = skeleton(robot, [0.0, 0.0, knee, 0.0, 0.0]).hip
    sine = width / (2 * math.hypot(x, z))
    spread = sine.arcsin() if hasattr(sine, "arcsin") else math.asin(sine)
    hip = -pitch - math.atan2(x, z)
    angles = [pitch, hip - spread, knee, hip + spread, knee]
    return np.array(angles) if isinstance(spread, float) else angles


def pendulum_time(robot: Robot) -> float:
    """Return `sqrt(leg / g)` in s. Times in these units suit a robot of any size."""
    return math.sqrt(robot.leg / GRAVITY)


def capture_point(robot: Robot, q: Five, momentum: Any) -> Any:
    """Return how far ahead of the stance foot, in m, a pendulum with this momentum could stop."""
    moment = -gravity_loads(robot, q)[0]
    return (moment + momentum / pendulum_time(robot)) / robot.weight


def shared_loads(robot: Robot, q: Five, dq: Five, ddq: Five, rear: tuple[Any, Any]) -> list[Any]:
    """Return `planar.loads` under gravity, when the ground also pushes the rear foot by `rear`."""
    joints = skeleton(robot, q)

    def moment(pivot: tuple[Any, Any]) -> Any:
        x, z = joints.swing_foot
        return (z - pivot[1]) * rear[0] - (x - pivot[0]) * rear[1]

    hip = moment(joints.hip)
    borne = [moment((0.0, 0.0)), -hip, -moment(joints.stance_knee), hip, moment(joints.swing_knee)]
    needed = loads(robot, q, ddq, dq, gravity=GRAVITY)
    return [total - share for total, share in zip(needed, [*borne, *rear], strict=True)]
