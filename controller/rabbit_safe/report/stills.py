"""Stills from walks, one row for each, as an SVG file of its own."""

from collections.abc import Mapping

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import Robot
from rabbit_safe.report import stick_figure
from rabbit_safe.report.marks import COLOURS
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.report.player import fall_time, outcome
from rabbit_safe.report.time_charts import choose_colours
from rabbit_safe.simulator.log import Log

_STILLS, _FALL_STILL = 8, 4
_SPACING, _ROW, _ROBOT, _EDGE = 96, 142, 104, 16  # Pixels.
_WIDTH = _STILLS * _SPACING + 2 * _EDGE
_CENTRES = _EDGE + _SPACING * (np.arange(_STILLS) + 0.5)
_CLOCK = 24


def stills(robot: Robot, runs: Mapping[str, Mapping[str, Log]]) -> str:
    """Return the picture. The walks of one experiment are shown at the same moments."""
    key = "dotted: the requested lean"
    parts = [element("text", key, x=_WIDTH - _EDGE, y=_ROW - _ROBOT - 12, text_anchor="end")]
    floor = 0
    for logs in runs.values():
        times = _moments(logs)
        for label, colour in choose_colours(logs).items():
            floor += _ROW
            row = _row(robot, label, logs[label], times, colour)
            parts.append(element("g", *row, transform=f"translate(0 {floor})"))
        floor += _CLOCK
        for time, x in zip(times, _CENTRES, strict=True):
            parts.append(element("text", f"{time:.1f} s", x=x, y=floor - 4, text_anchor="middle"))
    height = floor + _EDGE // 2
    return element(
        "svg",
        element("rect", width=_WIDTH, height=height, rx=10, fill="white"),
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {_WIDTH} {height}",
        width=_WIDTH,
        height=height,
        color="#1d2430",
        fill="#5a6473",
        font_family="system-ui, sans-serif",
        font_size=13,
    )


def _moments(logs: Mapping[str, Log]) -> Array:
    """Return times from start to end. If a walk falls, one of them is the first fall."""
    start = min(float(log.time[0]) for log in logs.values())
    end = max(float(log.time[-1]) for log in logs.values())
    fall = min((time for time in map(fall_time, logs.values()) if time is not None), default=end)
    if fall >= end:
        return np.linspace(start, end, _STILLS)
    before = np.linspace(start, fall, _FALL_STILL + 1)
    return np.append(before, np.linspace(fall, end, _STILLS - _FALL_STILL)[1:])


def _row(robot: Robot, label: str, log: Log, times: Array, colour: str) -> list[Markup]:
    """Return one walk, on a floor at y = 0."""
    name = element("tspan", label, fill=COLOURS[colour], font_weight=700)
    ending = element("tspan", outcome(log), dx=10, fill=COLOURS["red"] if log.fall else None)
    parts = [
        element("text", name, ending, x=_EDGE, y=-_ROBOT - 12, font_size=16),
        element("path", d=f"M{_EDGE} 2H{_WIDTH - _EDGE}", stroke=COLOURS["grey"]),
    ]
    scale, fall = _ROBOT / stick_figure.height(robot), fall_time(log)
    for time, x, pose in zip(times, _CENTRES, stick_figure.poses(robot, log, times), strict=True):
        if log.time[0] <= time <= log.time[-1]:
            fallen = fall is not None and time >= fall
            figure = stick_figure.body(robot, pose, "red" if fallen else colour)
            place = f"translate({x:g} 0) scale({scale:.5f} {-scale:.5f})"
            parts.append(element("g", figure, transform=place))
    return parts
