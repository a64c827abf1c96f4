"""From a recording's ticks to one log for each walk in it."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import modes
from rabbit_safe.control.controller import Controller
from rabbit_safe.driver.reader import MAX_JUMP
from rabbit_safe.driver.stamps import LONGEST_GAP
from rabbit_safe.driver.telemetry import MANOEUVRES, MODES
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import JOINTS, Robot
from rabbit_safe.recording.bags.ticks import Ticks
from rabbit_safe.recording.bags.topics import FALL, Topics
from rabbit_safe.recording.posture import joint_offsets
from rabbit_safe.recording.telemetry_log import columns_to_log
from rabbit_safe.recording.thinning import stretches
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.plant import Fall

_IDLE = (modes.DISABLED, modes.STOPPED)
_AT_ONCE = 0.05  # s; a pose that changes this fast has been set, not reached.
_LEAD_IN = 200  # Ticks before a stop, from which the judge learns the stance leg.
_FALL_NEWS = 0.5  # s within which the simulator's word of a fall follows the last tick


def split_walks(ticks: Ticks, topics: Topics, bundle: Bundle) -> list[Log]:
    """Return the walks. One starts after a gap, a jump of the pose, or a rest without control."""
    if not len(ticks["time"]):
        return []
    told = [(at, text) for at, text in zip(*topics.series(FALL), strict=True) if text]
    judge = Controller(bundle, qp="exact")
    logs = []
    for start, stop in pairwise(_boundaries(ticks)):
        part = {name: column[start:stop] for name, column in ticks.items()}
        log = columns_to_log(part, label=_label(part["safety"]))
        first, last = part["arrival"][[0, -1]]
        news = [text for at, text in told if at > first and abs(at - last) < _FALL_NEWS]
        fall = _told_fall(news[0], log) if news else _judged_fall(judge, log, part)
        logs.append(_while_controlled(replace(log, hip=_odometry(bundle.robot, log), fall=fall)))
    return [log for log in logs if len(log.time) > 1] or logs[:1]


def _boundaries(ticks: Ticks) -> list[int]:
    time = ticks["time"]
    steps = np.diff(time)
    jumps = np.abs(np.diff([ticks[joint] for joint in JOINTS])).max(axis=0)
    breaks = (steps >= LONGEST_GAP) | ((jumps > 2 * MAX_JUMP) & (steps < _AT_ONCE))
    rests = stretches(np.isin(ticks["mode"], [MODES.index(mode) for mode in _IDLE]))
    resumed = [r.stop for r in rests if r.start and time[r.stop - 1] - time[r.start] >= LONGEST_GAP]
    return sorted({0, len(time), *resumed, *(np.flatnonzero(breaks) + 1).tolist()})


def _label(safety: Array) -> str:
    return "safe" if safety.all() else "partly safe" if safety.any() else "naive"


def _told_fall(text: str, log: Log) -> Fall:
    """Return the simulator's fall. Its own clock restarts with each walk, so ours is used."""
    cause, detail = [*re.split(r" at [\d.]+ s(?:: )?", text, maxsplit=1), ""][:2]
    return Fall(cause, float(log.time[-1]), detail)


def _judged_fall(judge: Controller, log: Log, ticks: Ticks) -> Fall | None:
    """Return the first stop that the state shows to be a fall, and no fault of the machinery."""
    for rows in stretches(log.mode == modes.STOPPED):
        k = rows.start
        if k and log.mode[k - 1] not in (modes.DISABLED, *MANOEUVRES):  # It can only judge a walk.
            judge.reset()
            judge.catch_steps = ticks["catch_steps"][k - 1] == 1
            judge.speed = 0.0 if modes.STEPPING in log.mode[max(k - _LEAD_IN, 0) : k] else None
            for tick in range(max(k - _LEAD_IN, 0), k + 1):
                reason = judge.step(log.time[tick], log.q[tick], log.dq[tick], 0.0).reason
            if reason.startswith("fall"):
                cause, _, detail = reason.partition(": ")
                return Fall(cause, float(log.time[k]), detail)
    return None


def _odometry(robot: Robot, log: Log) -> Array:
    """Return the hip's travel, taking it that the stance foot does not slip; its height is NaN."""
    offsets = joint_offsets(robot, np.nan_to_num(log.q.T, posinf=0, neginf=0))
    left, right = np.diff(offsets[[2, 4], 0])
    travel = -np.cumsum(np.where(log.stance[:-1] == "left", left, right))
    return np.column_stack([np.append(0.0, travel), np.full(len(log.time), np.nan)])


def _while_controlled(log: Log) -> Log:
    """Keep the time on the stand, before the controller is enabled, out of the walk's figures."""
    off = log.mode == modes.DISABLED
    if off.all():
        return log
    blanked: dict = {
        name: np.where(off, np.nan, getattr(log, name))
        for name in ("margin", "blend", "desired_input", "applied_input", "lower", "upper")
    }
    return replace(log, **blanked)
