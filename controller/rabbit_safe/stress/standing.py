"""Seeded trials of standing, starting and stopping: cycles, pushes and drops."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import modes
from rabbit_safe.control.controller import Command, Controller
from rabbit_safe.simulator.disturbances import Disturbances
from rabbit_safe.simulator.plants import make_plant
from rabbit_safe.simulator.references import Constant, Reference, random_reference

REALISTIC = Disturbances(delay=0.003, noise=1.0, payload=1.0)
"""3 ms of delay, realistic noise, and a torso that is 1 kg heavier than its model."""

LONGEST_START, LEAST_MARGIN = 2.5, 0.3
"""A start passes if the regulator takes over within so many s, at this margin or more."""

LONGEST_STOP, AT_REST = 6.0, 0.1
"""A stop passes if it ends within so many s, with every true rate below so many rad/s."""

DROP_HEIGHT, POSE_ERROR = 0.02, 0.1
"""A drop is from so many m, with each angle off by up to so many rad."""

_TICK = 0.001
_STAND_TIMES, _WALK_TIMES = (0.2, 1.0), (0.0, 4.0)  # s, each drawn evenly from its range
_PATIENCE = 15.0  # s after which a start or a stop counts as never ending
_SETTLING = 3.0  # s that the robot has to come to rest in, after a push or a drop
_CYCLES, _DROPS = range(2)


@dataclass(frozen=True)
class Trial:
    """One cycle, push or drop. A figure that does not apply, or was not reached, is None.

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
    torque_share: float = 0.0


class Rig:
    """A controller and a plant in closed loop at 1 kHz. The robot begins by standing."""

    command: Command

    def __init__(self, bundle: Bundle, plant: str, disturbances: Disturbances) -> None:
        self.controller = Controller(bundle, qp="exact")
        self.plant = make_plant(plant, bundle.robot, bundle.limits, disturbances)
        self.place()

    def place(self, pose_error: object = 0.0, drop: float = 0.0) -> None:
        """Put the robot in its standing pose, and enable the controller."""
        q, dq = self.controller.bundle.standing_state()
        self.plant.reset(q + np.asarray(pose_error), dq, drop=drop)
        self.controller.reset()
        self.controller.walk, self.peak_torque = False, np.zeros(4)
        self.run(_TICK)

    @property
    def fall(self) -> str:
        """What the plant or the controller took for a fall, or nothing."""
        if self.plant.fall:
            return f"fell while {self.command.mode}: {self.plant.fall}"
        return self.command.reason if self.command.mode == modes.STOPPED else ""

    def run(
        self,
        duration: float,
        reference: Reference = Constant(),  # noqa: B008, RUF100 (frozen)
        until: Callable[[Command], bool] = lambda command: False,
    ) -> float:
        """Run for `duration` s, or to a fall or a command that satisfies `until`. Return the s."""
        plant, began = self.plant, self.plant.time
        for _ in range(math.ceil(duration / _TICK)):
            pitch, rate, acceleration = reference(plant.time)
            self.command = command = self.controller.step(
                plant.time,
                *plant.measure(),
                pitch,
                reference_rate=rate,
                reference_acceleration=acceleration,
            )
            self.peak_torque = np.maximum(self.peak_torque, np.abs(command.torque))
            plant.advance(command.torque, _TICK)
            if self.fall or until(command):
                break
        return plant.time - began

    def finish(self, trial: Trial) -> Trial:
        """Complete a trial that should have ended standing at rest, and judge it."""
        share = float(np.max(self.peak_torque / self.controller.bundle.limits.torque))
        rate, self.peak_torque = float(np.abs(self.plant.dq).max()), np.zeros(4)
        if self.fall:
            return replace(trial, failure=self.fall, torque_share=share)
        trial = replace(trial, final_rate=rate, torque_share=share)
        return replace(trial, failure=trial.failure or _shortfall(trial, self.command))


def cycles(bundle: Bundle, plant: str, disturbances: Disturbances, count: int) -> Iterator[Trial]:
    """Stand, start, walk, and stop at a random time, again and again.

    One random reference of up to ±1.5 rad runs throughout. Only a fall resets the robot.
    """
    rig = Rig(bundle, plant, disturbances)
    rng = np.random.default_rng([disturbances.seed, _CYCLES])
    for _ in range(count):
        if rig.fall:
            rig.place()
        times = rng.uniform(*_STAND_TIMES), rng.uniform(*_WALK_TIMES)
        wander = random_reference(1.5, 3 * _PATIENCE, int(rng.integers(2**31)))
        yield rig.finish(_cycle(rig, _delayed(wander, rig.plant.time), *times))


def pushes(
    bundle: Bundle, plant: str, disturbances: Disturbances, impulses: list[float]
) -> Iterator[Trial]:
    """Strike the hip of a standing robot with each forward impulse, in N s."""
    rig = Rig(bundle, plant, disturbances)
    for impulse in impulses:
        rig.place()
        rig.run(1.0)
        rig.plant.push((impulse, 0.0))
        rig.run(_SETTLING)
        yield rig.finish(Trial())


def drops(bundle: Bundle, plant: str, disturbances: Disturbances, count: int) -> Iterator[Trial]:
    """Enable the controller as the robot is let go above the ground, in a wrong pose."""
    rig = Rig(bundle, plant, disturbances)
    rng = np.random.default_rng([disturbances.seed, _DROPS])
    for _ in range(count):
        rig.place(rng.uniform(-POSE_ERROR, POSE_ERROR, 5), DROP_HEIGHT)
        rig.run(_SETTLING)
        yield rig.finish(Trial())


def _cycle(rig: Rig, reference: Reference, stand_time: float, walk_time: float) -> Trial:
    on_its_feet = (modes.STANDING, modes.STARTING)
    rig.run(stand_time, reference)
    rig.controller.walk = True
    start_time = rig.run(_PATIENCE, reference, lambda command: command.mode not in on_its_feet)
    if rig.fall or rig.command.mode in on_its_feet:
        rig.controller.walk = False
        return Trial(f"did not start: {rig.command.reason}")
    trial = Trial(start_time=start_time, start_margin=rig.command.margin)
    rig.run(walk_time, reference)
    rig.controller.walk = False
    stop_time = rig.run(_PATIENCE, reference, lambda command: command.mode == modes.STANDING)
    return trial if rig.fall else replace(trial, stop_time=stop_time)


def _delayed(reference: Reference, delay: float) -> Reference:
    return lambda t: reference(t - delay)


def _shortfall(trial: Trial, last: Command) -> str:
    """Return the first target that a trial without a fall missed, or nothing."""
    if last.mode != modes.STANDING:
        return f"ended {last.mode}: {last.reason}"
    for value, low, high, text in (
        (trial.start_time, 0.0, LONGEST_START, "the start took {:.2f} s"),
        (trial.start_margin, LEAST_MARGIN, math.inf, "the start ended with a margin of {:.2f}"),
        (trial.stop_time, 0.0, LONGEST_STOP, "the stop took {:.2f} s"),
        (trial.final_rate, 0.0, AT_REST, "a joint still moved at {:.2f} rad/s"),
        (trial.torque_share, 0.0, 1.0, "a torque was {:.2f} times its limit"),
    ):
        if value is not None and not low <= value <= high:
            return text.format(value)
    return ""
