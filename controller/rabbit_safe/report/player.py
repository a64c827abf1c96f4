"""The animation: walks side by side, with play and scrub. `assets/player.js` moves it."""

import json
import math
from collections.abc import Mapping

import numpy as np

from rabbit_safe.control.modes import STOPPED
from rabbit_safe.model.robot import Robot
from rabbit_safe.recording.posture import TOPPLING_TIME
from rabbit_safe.recording.thinning import stretches
from rabbit_safe.report import stick_figure
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.report.page import paragraph
from rabbit_safe.simulator.log import Log

FRAME_RATE = 40
LONGEST = 120.0
"""Seconds that are animated. A longer walk shows its end, which is where a fall would be."""


def player(robot: Robot, logs: Mapping[str, Log], colours: Mapping[str, str]) -> Markup:
    """Return the animation of the walks, which are keyed by their labels."""
    first = min(float(log.time[0]) for log in logs.values())
    end = max(first + 1 / FRAME_RATE, *map(_last_moment, logs.values()))
    start = max(first, end - LONGEST)
    runs, stages = [], []
    for label, log in logs.items():
        count = max(math.ceil((_last_moment(log) - start) * FRAME_RATE), 0) + 1
        times = start + np.arange(count) / FRAME_RATE
        poses = stick_figure.poses(robot, log, times)
        ticks = np.maximum(np.searchsorted(log.time, times, side="right") - 1, 0)
        captions, states = np.unique(log.mode[ticks].astype(str), return_inverse=True)
        runs.append(
            {
                "frames": poses.reshape(count, -1).tolist(),
                "captions": captions.tolist(),
                "states": states.tolist(),
                "end": _last_moment(log),
                "fall": fall_time(log),
                "outcome": outcome(log),
            }
        )
        body = stick_figure.body(robot, poses[0], colours[label])
        stages.append(_stage(robot, label, body, stick_figure.slope(log)))
    walk = {"start": start, "end": end, "rate": FRAME_RATE, "runs": runs}
    cut = [paragraph(f"The animation shows the last {LONGEST:g} s.")] if start > first else []
    return element(
        "div",
        element("div", *stages, class_="stages"),
        _controls(),
        *cut,
        class_="player",
        data_walk=json.dumps(walk, separators=(",", ":")),
    )


def fall_time(log: Log) -> float | None:
    """Return when the robot fell, within the log's own times. A recording may go on after it."""
    return float(np.fmin(log.fall.time, log.time[-1])) if log.fall else None


def outcome(log: Log) -> str:
    """Return how the walk ended, in a few words."""
    if log.fall:
        return f"fell at {log.fall.time:.2f} s: {log.fall.cause}"
    if log.mode[-1] == STOPPED:
        return f"stopped at {log.time[stretches(log.mode == STOPPED)[-1].start]:.2f} s"
    return f"no fall in {log.time[-1] - log.time[0]:.1f} s"


def _last_moment(log: Log) -> float:
    return float(log.time[-1]) + (TOPPLING_TIME if log.fall else 0.0)


def _stage(robot: Robot, label: str, body: Markup, slope: float) -> Markup:
    size = stick_figure.height(robot)
    scene = element("g", stick_figure.ground(robot, 3 * size, slope), body, transform="scale(1 -1)")
    view = f"{-0.55 * size:.0f} {-1.06 * size:.0f} {1.1 * size:.0f} {1.12 * size:.0f}"
    return element(
        "figure",
        element("h3", label),
        element("svg", scene, viewBox=view, role="img", aria_label=f"The robot: {label}"),
        element("figcaption"),
        class_="stage",
    )


def _controls() -> Markup:
    speeds = [element("option", f"{x:g}\N{MULTIPLICATION SIGN}", value=x) for x in (1, 0.25, 4)]
    return element(
        "div",
        element("button", "Play", type="button"),
        element("input", type="range", min=0, max=1, step="any", value=0, aria_label="Time"),
        element("output"),
        element("select", *speeds, aria_label="Speed"),
        class_="controls",
    )
