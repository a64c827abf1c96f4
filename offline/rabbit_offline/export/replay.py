"""Recording what `Controller` is given and answers, and giving the same to the exported tick."""

import shlex
import subprocess
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.modes import MODES
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator import Scenario
from rabbit_safe.simulator.hostile import hostile_reference
from rabbit_safe.tracing import compiler


class Walk(NamedTuple):
    """A row for each tick.

    Attributes:
        given: The time, five angles, five rates, two foot switches, the lean, `walk`, and the
            speed or NaN for the proved gait.
        answers: Four torques, the margin, the lean, the mode's number and `guaranteed`.
    """

    given: Array
    answers: Array


def answer(controller: Controller, row: Sequence[float]) -> list[float]:
    """Step the controller with a row of `Walk.given`, and return a row of `Walk.answers`."""
    controller.walk = bool(row[14])
    controller.speed = None if np.isnan(row[15]) else row[15]
    contacts = None if row[11] < 0 else (bool(row[11]), bool(row[12]))
    command = controller.step(row[0], row[1:6], row[6:11], row[13], contacts=contacts)
    mode = MODES.index(command.mode)
    return [*command.torque, command.margin, command.alpha, mode, command.guaranteed]


def hostile_walk(
    bundle: Bundle, scenario: Scenario, walking: tuple[float, float], duration: float
) -> Walk:
    """Run the scenario's controller and robot under hostile leans, until `duration` s or a fall.

    The robot stands before and after the times `walking`, unless the bundle has no plans.
    """
    controller, plant = scenario.make_controller(bundle), scenario.make_plant(bundle)
    lean = hostile_reference(duration=duration, seed=scenario.disturbances.seed)
    plant.reset(*(bundle.standing_state() if bundle.plans else bundle.start_state()))
    speed = np.nan if scenario.speed is None else float(scenario.speed)
    rate, given, answers = scenario.tick_rate, [], []
    for t in np.arange(round(duration * rate)) / rate:
        switches = plant.switches() if scenario.reads_switches(bundle) else (-1, -1)
        walk = not bundle.plans or walking[0] <= t < walking[1]
        given.append([t, *np.concatenate(plant.measure()), *switches, lean(t)[0], walk, speed])
        answers.append(answer(controller, given[-1]))
        plant.advance(answers[-1][:4], 1 / rate)
        if plant.fall:
            break
    return Walk(np.array(given, float), np.array(answers, float))


def build_replay(folder: Path, tick: str = "rabbit_tick.c", flags: Sequence[str] = ()) -> Path:
    """Build a program for `replay` with `$CC`, from the tick's source or object in `folder`."""
    source = files(__package__) / "templates" / "replay.c"
    (folder / "replay.c").write_text(source.read_text("utf-8"), "utf-8")
    cc = [*shlex.split(compiler.environment()[0]), "-std=c99", *flags]
    subprocess.run([*cc, "replay.c", tick, "-lm", "-o", "replay"], cwd=folder, check=True)
    return (folder / "replay").absolute()


def replay(program: Path, given: Array) -> tuple[Array, Array]:
    """Return the C tick's `Walk.answers` after a reset, and the seconds that each call took."""
    rows = np.asarray(given, float).tobytes()
    printed = subprocess.run([program], input=rows, capture_output=True, check=True).stdout
    found = np.frombuffer(printed).reshape(len(given), -1)
    return found[:, :-1], found[:, -1]
