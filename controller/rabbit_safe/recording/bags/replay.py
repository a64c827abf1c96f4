"""Ticks for a recording without telemetry: its joint states, passed through the controller again.

What the recording says of the controller's decisions (torque, mode, blend) replaces the replay's.
"""

import math
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import modes
from rabbit_safe.control.controller import Controller
from rabbit_safe.driver import Sample, Trajectory
from rabbit_safe.driver.telemetry import COLUMNS, MANOEUVRES, MODES, to_row
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.recording.bags import topics as names
from rabbit_safe.recording.bags.states import read_states
from rabbit_safe.recording.bags.ticks import Ticks, check_length
from rabbit_safe.recording.bags.topics import Topics
from rabbit_safe.support.errors import InputError

Wish = tuple[float, float, float]

_TORQUES = [f"{joint}_torque" for joint in JOINTS[1:]]
_STALE = 0.5  # s after which a recorded value no longer speaks for a tick
_MARGINS_DIFFER = 0.1


def replay_ticks(
    topics: Topics, bundle: Bundle, window: Sequence[float]
) -> tuple[Ticks, list[str]]:
    """Return the ticks in the `window` of seconds from the first, and warnings about them."""
    if math.isinf(window[1] - window[0]):
        check_length(topics, topics.count(names.JOINT_STATES))
    # The replay's claim of the guarantee is not the robot's. With no proof, the monitor rests.
    controller, safety = Controller(replace(bundle, proof=None), qp="exact"), _safety(topics)
    governor = _reported(topics, "governor") or (lambda _: True)
    estimator = _reported(topics, "estimator") or (lambda _: False)
    catch_steps = _reported(topics, "catch_steps") or (lambda _: False)
    rows, recorded_mode = array("d"), _recorded_mode(topics)
    for arrival, sample, (pitch, rate, acceleration) in _samples(topics):
        if sample.time > window[1]:
            break
        if sample.time >= window[0]:
            controller.safety, controller.governor = safety(arrival), governor(arrival)
            controller.estimator, mode = estimator(arrival), recorded_mode(arrival)
            controller.limp = mode in (modes.DISABLED, modes.STOPPED)
            controller.walk = not bundle.plans or mode not in (modes.STANDING, modes.STOPPING)
            controller.catch_steps = catch_steps(arrival)
            # The torques are the recorded ones, so the speed only has to keep it stepping.
            steps = mode == modes.STEPPING or (mode == modes.STOPPING and controller.stepping)
            controller.speed = 0.0 if steps else None
            command = controller.step(
                *sample, pitch, reference_rate=rate, reference_acceleration=acceleration
            )
            if command.mode != mode and (command.mode in MANOEUVRES or mode in MANOEUVRES):
                controller.reset()  # Its start or stop is not the robot's, so judge the pose anew.
            if not mode and command.mode == modes.STARTING:
                command = command._replace(mode=modes.STANDING)  # All that is known: it is at rest.
            facts = [math.nan] * 4, command.mode, controller.safety
            rows.extend(to_row(sample, pitch, command, *facts, catch_steps=controller.catch_steps))
            rows.append(arrival)
            check_length(topics, len(rows) // (len(COLUMNS) + 1))
    table = np.asarray(rows).reshape(-1, len(COLUMNS) + 1)
    ticks = dict(zip((*COLUMNS, "arrival"), table.T, strict=True))
    ticks["guaranteed"][:] = np.nan
    return ticks, _overlay(ticks, topics) if len(table) else []


def _samples(topics: Topics) -> Iterator[tuple[float, Sample, Wish]]:
    """Yield each complete state with its arrival and the reference that was then in force."""
    if topics.count(names.REFERENCE):  # It also knows of references from before the recording.
        wishes = topics.read(names.REFERENCE)
    else:
        wishes = topics.read(names.PITCH_REFERENCE, names.PITCH_TRAJECTORY)
    reference, wish, now = _held(0.0), next(wishes, None), 0.0
    for arrival, stamp, sample in read_states(topics):
        while wish and wish[0] <= arrival:
            _, name, message = wish
            if name == names.PITCH_TRAJECTORY:
                with suppress(InputError):
                    reference = Trajectory(message, now, reference(now))
            elif abs(message.data) < 1e6:
                reference = _held(message.data)
            wish = next(wishes, None)
        now = stamp or sample.time
        yield arrival, sample, reference(now)


def _held(pitch: float) -> Callable[[float], Wish]:
    return lambda _: (pitch, 0.0, 0.0)


def _recorded_mode(topics: Topics) -> Callable[[float], str]:
    """Return the last mode that was recorded before an arrival time, or else the first."""
    arrivals, texts = topics.series(names.MODE)
    said = [text.partition(":")[0].strip() for text in texts] or [""]
    return lambda arrival: said[max(bisect_left(arrivals, arrival) - 1, 0)]


def _reported(topics: Topics, switch: str) -> Callable[[float], bool] | None:
    """Return whether a switch was on at an arrival time, if there are diagnostics.

    A switch that they do not name was off, since that release did not have it.
    """
    reports = [
        (at, values.get(switch, "false"))
        for at, values in topics.diagnostics()
        if "safety" in values
    ]
    if not reports:
        return None
    changes = [at for at, _ in reports[1:]]
    return lambda arrival: reports[bisect_left(changes, arrival)][1] != "false"


def _safety(topics: Topics) -> Callable[[float], bool]:
    """Return whether safety was on at an arrival time."""
    if reported := _reported(topics, "safety"):
        return reported
    # Only the naive controller leaves the set without blending.
    margins, blends = (topics.series(name)[1] for name in (names.MARGIN, names.BLEND))
    naive = bool(blends) and not any(blends) and any(margin < 0 for margin in margins)
    return lambda _: not naive


def _overlay(ticks: Ticks, topics: Topics) -> list[str]:
    """Put the recorded values in place of the replayed ones, and return any warnings."""
    # What answers a state arrives after it, and before the next.
    moments = np.append(ticks["arrival"][1:], ticks["arrival"][-1] + _STALE / 10)
    moments = np.minimum(moments, ticks["arrival"] + _STALE / 2)

    def recorded(name: str, convert: Callable[[Any], Any], *shape: int) -> Array:
        arrivals, data = topics.series(name)
        values = np.array([np.full(shape, np.nan), *map(convert, data)], float)
        latest = np.searchsorted(arrivals, moments)
        age = moments - np.append(-np.inf, arrivals)[latest]
        return values[np.where(age < _STALE, latest, 0)]

    def put(column: str, values: Array) -> None:
        ticks[column] = np.where(np.isnan(values), ticks[column], values)

    warnings = []
    torques = recorded(names.COMMANDS, lambda data: data if len(data) == 4 else [math.nan] * 4, 4)
    ticks.update(zip(_TORQUES, torques.T, strict=True))
    if np.isnan(torques).all():
        warnings.append(f"there are no torques, since {names.COMMANDS} was not recorded")
    if not any(map(topics.count, (names.REFERENCE, names.PITCH_REFERENCE, names.PITCH_TRAJECTORY))):
        warnings.append("no pitch reference was recorded, so it is drawn as zero")
    put("mode", recorded(names.MODE, _mode_number))
    put("speed", recorded(names.SPEED, float))
    put("blend", recorded(names.BLEND, float))
    margins = recorded(names.MARGIN, float)
    gaps = np.abs(margins - ticks["margin"])[margins > -1]
    if gaps.size and np.median(gaps) > _MARGINS_DIFFER:
        put("margin", margins)
        warnings.append(
            "the recorded margin, which is drawn, is not what these joint states give. Name the "
            f"right --bundle, or record {names.TELEMETRY} if the driver has its own signs"
        )
    return warnings


def _mode_number(text: str) -> float:
    mode = text.partition(":")[0].strip()
    return MODES.index(mode) if mode in MODES else math.nan
