"""The robot as a stick figure: its poses through a walk, and the SVG of one pose."""

import math

import numpy as np
from numpy.typing import NDArray

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import Robot
from rabbit_safe.recording.posture import joint_offsets, toppled
from rabbit_safe.report.marks import COLOURS
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.simulator.log import Log

MARK_SPACING = 250
"""Millimetres between the marks on the ground; the player scrolls them by the same period."""


def poses(robot: Robot, log: Log, times: Array) -> NDArray[np.int64]:
    """Return (N, 7, 2) millimetres: the hip, `joint_offsets`, and the requested head's offset.

    The hip's height is over the ground below it. Past either end of the log the pose is held,
    except that a robot that fell topples. Unknown values are bridged.
    """

    def at(series: Array) -> Array:
        known = np.isfinite(series)
        if not known.any():
            return np.zeros_like(times)
        return np.interp(times, log.time[known], np.clip(series[known], -1e9, 1e9))

    q = np.array([at(angle) for angle in log.q.T])
    hip = np.array([at(axis) for axis in log.hip.T])
    hip[1] -= math.tan(slope(log)) * np.maximum(hip[0], 0)
    if not np.isfinite(log.hip[:, 1]).any():
        hip[1] = -joint_offsets(robot, q)[[2, 4], 1].min(axis=0)
    if log.fall and np.isfinite(log.q[-1]).all():
        for k in np.flatnonzero(times > log.time[-1]):
            q[:, k], (travel, hip[1, k]) = toppled(robot, q[:, k], times[k] - log.time[-1])
            hip[0, k] += travel
    offsets = joint_offsets(robot, q)
    wish = q[0] + at(log.reference) - at(log.alpha)
    wished_head = robot.torso.length * np.array([np.sin(wish), np.cos(wish)])
    return (
        np.rint(1000 * np.array([hip, *offsets, wished_head])).astype(np.int64).transpose(2, 0, 1)
    )


def slope(log: Log) -> float:
    """Return the angle at which the ground rises ahead of the walk's start, in rad."""
    try:
        angle = float(log.settings.get("slope", 0))
    except ValueError:
        return 0.0
    return angle if abs(angle) < 1 else 0.0


def height(robot: Robot) -> int:
    """Return the robot's height when standing straight, in millimetres."""
    return round(1000 * (robot.torso.length + robot.leg))


def ground(robot: Robot, half_width: float, rise: float) -> Markup:
    """Return the floor with its marks. Like `body`, it is in millimetres with z upwards."""
    size = height(robot)
    count = int(half_width // MARK_SPACING) + 2
    marks = "".join(
        f"M{k * MARK_SPACING} 0l{-size // 30} {-size // 30}" for k in range(-count, count + 1)
    )
    return element(
        "g",
        element("line", x1=-half_width, x2=half_width),
        element("path", d=marks, class_="marks"),
        stroke=COLOURS["grey"],
        stroke_width=size // 140,
        transform=f"rotate({math.degrees(rise):.2f})",
    )


def body(robot: Robot, pose: NDArray[np.int64], colour: str) -> Markup:
    """Return one of `poses` above x = 0. The dotted line is the requested lean."""
    size = height(robot)

    def limb(name: str, joints: list[int], width: float, **style: object) -> Markup:
        points = " ".join(["0,0", *(f"{x},{z}" for x, z in pose[joints].tolist())])
        return element("polyline", points=points, class_=name, stroke_width=round(width), **style)

    return element(
        "g",
        limb("left", [2, 3], size / 34, stroke_opacity=0.45),
        limb("torso", [1], size / 17),
        limb("right", [4, 5], size / 34),
        limb("wish", [6], size / 70, stroke="currentColor", stroke_dasharray=f"1 {size // 34}"),
        element("circle", r=size // 44, fill="white", stroke_width=size // 70),
        class_="body",
        transform=f"translate(0 {pose[0, 1]})",
        fill="none",
        stroke=COLOURS[colour],
        stroke_linecap="round",
        stroke_linejoin="round",
    )
