"""Stills from walks at the same moments, one row for each walk, as an SVG file of its own."""

from collections.abc import Mapping

import numpy as np

from rabbit_safe.report import stick_figure
from rabbit_safe.report.marks import COLOURS
from rabbit_safe.report.markup import element
from rabbit_safe.report.player import outcome
from rabbit_safe.report.time_charts import choose_colours
from rabbit_safe.robot import Robot
from rabbit_safe.simulator.log import Log

_STILLS, _FALL_STILL = 8, 4
_PITCH, _ROW, _ROBOT = 96, 150, 108  # Pixels: between stills, between rows, the robot's height.


def stills(robot: Robot, logs: Mapping[str, Log]) -> str:
    """Return the picture. If a walk falls, one still lands on the first fall."""
    start = min(float(log.time[0]) for log in logs.values())
    end = max(float(log.time[-1]) for log in logs.values())
    falls = [float(log.time[-1]) for log in logs.values() if log.fall]
    if falls and min(falls) < end:
        before = np.linspace(start, min(falls), _FALL_STILL + 1)
        times = np.append(before, np.linspace(min(falls), end, _STILLS - _FALL_STILL)[1:])
    else:
        times = np.linspace(start, end, _STILLS)
    width, height = _STILLS * _PITCH + 32, len(logs) * _ROW + 34
    scale = _ROBOT / stick_figure.height(robot)
    centres = 16 + _PITCH * (np.arange(_STILLS) + 0.5)
    parts = [element("rect", width=width, height=height, rx=10, fill="white")]
    for row, (label, colour) in enumerate(choose_colours(logs).items()):
        log, floor = logs[label], (row + 1) * _ROW
        name = element("tspan", label, fill=COLOURS[colour], font_weight=700)
        ending = element("tspan", outcome(log), dx=10, fill=COLOURS["red"] if log.fall else None)
        parts.append(element("text", name, ending, x=16, y=floor - _ROBOT - 14, font_size=16))
        parts.append(element("path", d=f"M16 {floor + 2}H{width - 16}", stroke=COLOURS["grey"]))
        for time, x, pose in zip(
            times, centres, stick_figure.poses(robot, log, times), strict=True
        ):
            if time <= log.time[-1] + 1e-9:
                fallen = log.fall is not None and time >= log.time[-1] - 1e-9
                figure = stick_figure.body(robot, pose, "red" if fallen else colour)
                place = f"translate({x:g} {floor}) scale({scale:.5f} {-scale:.5f})"
                parts.append(element("g", figure, transform=place))
    for time, x in zip(times, centres, strict=True):
        parts.append(element("text", f"{time:.1f} s", x=x, y=height - 12, text_anchor="middle"))
    key = "dotted: the requested pitch"
    parts.append(element("text", key, x=width - 16, y=_ROW - _ROBOT - 14, text_anchor="end"))
    return element(
        "svg",
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width} {height}",
        width=width,
        height=height,
        color="#1d2430",
        fill="#5a6473",
        font_family="system-ui, sans-serif",
        font_size=13,
    )
