"""Seeded trials of standing, starting and stopping. Each must end with the robot at rest.

Masses, lengths, pushes and the times that are allowed are Rabbit's, and are scaled to other robots.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rabbit_safe.bundle.sampling import sample_set
from rabbit_safe.bundle.size import Size
from rabbit_safe.control.controller import Command
from rabbit_safe.control.modes import STANDING, STARTING, STOPPING
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.references import Constant, Reference, random_reference
from rabbit_safe.stress.rig import Rig

USUAL_ERRORS = Disturbances(delay=0.003, noise=1.0, payload=1.0)
"""3 ms of delay, white sensor noise, and a torso that is 1 kg heavier than its model."""

REALISTIC = USUAL_ERRORS
"""The released name of `USUAL_ERRORS`. It is not the realistic robot."""

IMPULSE = 15.0
"""The usual push, in N s."""

_LONGEST_START, _LEAST_MARGIN = 2.5, 0.3  # s until the regulator takes over, and the margin there
_LONGEST_STOP, _AT_REST = 6.0, 0.1  # s until it stands, and rad/s of any true rate by then
_DROP_HEIGHT, _POSE_ERROR = 0.02, 0.1  # m, and rad in each angle
_STAND_TIMES, _WALK_TIMES, _DOUBT_TIMES = (0.2, 1.0), (0.0, 6.0), (0.0, 2.2)  # s, drawn evenly
_FURTHEST, _HOLD_TIMES = 1.5, (4.0, 5.0)  # rad that a reference may ask for, and s that it is held
_PATIENCE = 15.0  # s after which a start or a stop counts as never ending
_SETTLING = 3.0  # s that the robot has to come to rest in, after a push or a drop
_BATCH = 100


@dataclass(frozen=True)
class Trial:
    """How one trial went. A figure that does not apply, or was not reached, is None.

    Attributes:
        failure: Why it did not pass, else empty.
        start_time, start_margin: The s until the regulator took over, and the margin there.
        stop_time: The s from the wish to stop until the mode was `STANDING`.
        final_rate: The largest true rate at the end, in rad/s.
        torque_share: The largest torque that was commanded, over its limit.
    """

    failure: str = ""
    start_time: float | None = None
    start_margin: float | None = None
    stop_time: float | None = None
    final_rate: float | None = None
    torque_share: float | None = None


def cycles(rig: Rig, rng: Generator) -> Iterator[Trial]:
    """Stand, start, walk, and stop at a random time. Only a fall resets the robot."""
    while True:
        reference = _wander(rig, rng)
        rig.run(rng.uniform(*_STAND_TIMES), reference)
        trial = _start(rig, reference)
        rig.run(rng.uniform(*_WALK_TIMES), reference)
        yield _stop(rig, reference, trial)


def reversals(rig: Rig, rng: Generator) -> Iterator[Trial]:
    """Call a start off, start after all, call a stop off, and stop after all, at random times.

    A start that has to wait for the end of a stop is not timed.
    """
    while True:
        reference = _wander(rig, rng)
        for walk in (True, False):
            rig.controller.walk = walk
            rig.run(rng.uniform(*_DOUBT_TIMES), reference)
        first = _start(rig, reference)
        for walk in (True, False):
            rig.controller.walk = walk
            rig.run(rng.uniform(*_DOUBT_TIMES), reference)
        second = _start(rig, reference)
        margins = [t.start_margin for t in (first, second) if t.start_margin is not None]
        trial = Trial(first.failure or second.failure, start_margin=min(margins, default=None))
        yield _stop(rig, reference, trial)


def stops(rig: Rig, rng: Generator) -> Iterator[Trial]:
    """Stop from random states of the certified set."""
    while True:
        for q, dq in zip(*rig.bundle.lift(sample_set(rig.bundle, _BATCH, rng)), strict=True):
            rig.place(q, dq)
            yield _stop(rig, _wander(rig, rng), Trial())


def leans(rig: Rig, rng: Generator, first: int = 0) -> Iterator[Trial]:
    """Stop from a walk that is held at its furthest lean, forward and backward in turn."""
    for k in count(first):
        reference = Constant((-1) ** k * _FURTHEST)
        rig.place(*rig.bundle.start_state(), walk=True)
        rig.run(rng.uniform(*_HOLD_TIMES), reference)
        yield _stop(rig, reference, Trial())


def pushes(rig: Rig, rng: Generator, impulse: float = IMPULSE, first: int = 0) -> Iterator[Trial]:
    """Strike the hip of the standing robot, forward and backward in turn."""
    for k in count(first):
        rig.place(*rig.bundle.standing_state())
        rig.run(0.5 + rng.uniform(*_STAND_TIMES))
        rig.plant.push(((-1) ** k * impulse, 0.0))
        rig.run(_SETTLING)
        yield _finish(rig, Trial())


def drops(rig: Rig, rng: Generator) -> Iterator[Trial]:
    """Enable the controller as the robot is let go above the ground, in a wrong pose."""
    (q, still), height = rig.bundle.standing_state(), _DROP_HEIGHT * Size.of(rig.bundle).length
    while True:
        rig.place(q + rng.uniform(-_POSE_ERROR, _POSE_ERROR, 5), still, height)
        rig.run(_SETTLING)
        yield _finish(rig, Trial())


class Series(NamedTuple):
    """An endless series of trials, how many of them are usual, and what each does."""

    trials: Callable[..., Iterator[Trial]]
    runs: int
    about: str


SERIES = {
    "cycles": Series(cycles, 100, "stand, walk under random leans, and stop, with no reset"),
    "reversals": Series(reversals, 20, "the same, but a start and a stop are first called off"),
    "stops": Series(stops, 30, "stop from a random state of the certified set"),
    "leans": Series(leans, 6, "stop from the furthest lean that is granted, each way in turn"),
    "pushes": Series(pushes, 6, "a blow to the hip while standing, each way in turn"),
    "drops": Series(drops, 60, "from 2 cm up, with each angle off by up to 0.1 rad"),
}


def _wander(rig: Rig, rng: Generator) -> Reference:
    """Return random leans of up to ±1.5 rad from now on. A fallen robot is stood up first."""
    if rig.fall:
        rig.place(*rig.bundle.standing_state())
    seed, now = int(rng.integers(2**31)), rig.plant.time
    reference = random_reference(_FURTHEST, 4 * _PATIENCE, seed)
    return lambda t: reference(t - now)


def _walking(command: Command) -> bool:
    return command.mode not in (STANDING, STARTING, STOPPING)


def _start(rig: Rig, reference: Reference) -> Trial:
    """Ask the robot to walk, and wait until it does. There are no figures if it never stopped."""
    rig.controller.walk, began = True, rig.plant.time
    rig.run(_PATIENCE, reference, lambda command: command.mode == STARTING or _walking(command))
    if rig.fall or _walking(rig.command):
        return Trial()
    rig.run(_PATIENCE, reference, _walking)
    if rig.fall or not _walking(rig.command):
        return Trial(f"did not start: {rig.command.reason}")
    return Trial(start_time=rig.plant.time - began, start_margin=rig.command.margin)


def _stop(rig: Rig, reference: Reference, trial: Trial) -> Trial:
    rig.controller.walk = False
    stop_time = rig.run(_PATIENCE, reference, lambda command: command.mode == STANDING)
    return _finish(rig, trial if rig.fall else replace(trial, stop_time=stop_time))


def _finish(rig: Rig, trial: Trial) -> Trial:
    """Complete a trial that should have ended standing at rest, and judge it."""
    share = float(np.max(rig.peak_torque / rig.bundle.limits.torque))
    rate, rig.peak_torque = float(np.abs(rig.plant.dq).max()), np.zeros(4)
    if rig.fall:
        return replace(trial, failure=rig.fall, torque_share=share)
    trial = replace(trial, final_rate=rate, torque_share=share)
    return replace(trial, failure=trial.failure or _shortfall(trial, rig))


def _shortfall(trial: Trial, rig: Rig) -> str:
    """Return the first target that a trial without a fall missed, or nothing."""
    last, time = rig.command, Size.of(rig.bundle).time
    if last.mode != STANDING:
        return f"ended {last.mode}: {last.reason}"
    for value, low, high, text in (
        (trial.start_time, 0.0, _LONGEST_START * time, "the start took {:.2f} s"),
        (trial.start_margin, _LEAST_MARGIN, math.inf, "the start ended with a margin of {:.2f}"),
        (trial.stop_time, 0.0, _LONGEST_STOP * time, "the stop took {:.2f} s"),
        (trial.final_rate, 0.0, _AT_REST, "a joint still moved at {:.2f} rad/s"),
        (trial.torque_share, 0.0, 1.0, "a torque was {:.2f} times its limit"),
    ):
        if value is not None and not low <= value <= high:
            return text.format(value)
    return ""
