"""The closed loop: measure, step the controller, hold its torque for a tick."""

import math
from collections.abc import Callable
from typing import Any

from rabbit_safe.control.controller import Command, Controller
from rabbit_safe.control.modes import MANOEUVRES, STEPPING
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator.disturbed_plant import DisturbedPlant
from rabbit_safe.simulator.log import Log, Recorder
from rabbit_safe.simulator.policies import Policy
from rabbit_safe.simulator.references import Reference, Speeds
from rabbit_safe.simulator.schedule import Schedule
from rabbit_safe.support.errors import InputError

MAX_DURATION = 1000.0
MAX_TICKS = 1_000_000
RATE_RANGE = (1.0, 100_000.0)

_TICKS_PER_REPORT = 500


def longest_duration(rate: float) -> float:
    """Return the most seconds that one walk may last at `rate` Hz, since its log is in memory."""
    return min(MAX_DURATION, MAX_TICKS / rate)


def count_ticks(duration: float, rate: float) -> int:
    """Return the ticks in `duration` s at `rate` Hz. Raises `InputError` past the limits."""
    low, high = RATE_RANGE
    if not low <= rate <= high:
        raise InputError(f"rate is {rate:g}; it must be from {low:g} to {high:g} Hz")
    longest = longest_duration(rate)
    if not 0 < duration <= longest:
        raise InputError(
            f"duration is {duration:g}; at {rate:g} Hz it must be above 0 and at most {longest:g} s"
        )
    return max(1, math.ceil(duration * rate - 1e-6))


def expect(
    plant: DisturbedPlant, controller: Controller, command: Command, strict: bool = False
) -> None:
    """Tell the plant what its controller may do next, so that it takes none of that for a fall.

    The guarantee rules out a slip and a stall, so while it is claimed, only a push excuses them.
    """
    steps = (controller.catch_steps and controller.safety) or controller.speed is not None
    promised = command.guaranteed and not (plant.disturbances.push or plant.disturbances.pushes)
    plant.may_stand = command.mode in MANOEUVRES
    plant.may_step = (steps or command.mode == STEPPING) and not (strict or promised)


def simulate(
    controller: Controller,
    plant: DisturbedPlant,
    reference: Reference,
    duration: float,
    *,
    rate: float = 1000.0,
    start: tuple[Array, Array] | None = None,
    steps: int | None = None,
    policy: Policy | None = None,
    foot_switches: bool = False,
    progress: Callable[[float], Any] | None = None,
    schedule: Schedule | None = None,
    speed: Speeds | None = None,
    strict: bool = False,
) -> Log:
    """Reset the controller and the plant, and walk for `duration` seconds or until a fall.

    The log has a row for each tick, and one for the state at the end.

    Args:
        rate: The controller's ticks per second.
        start: q and dq, with the left leg in stance; by default on the gait, or standing if the
            schedule begins so.
        steps: Also end after this many steps.
        policy: Picks the pitch acceleration in place of the controller's PD. It is still filtered.
        foot_switches: Tell the controller what the foot switches read, not only the angles.
        progress: Called now and then with the simulated time.
        schedule: Sets `controller.walk` at each tick.
        speed: Sets `controller.speed` at each tick.
        strict: A stall, a slip or a scuff ends the run, even if a step could have saved it.
    """
    ticks, dt = count_ticks(duration, rate), 1 / rate
    bundle, standing = controller.bundle, schedule and schedule.standing
    plant.reset(*(start or (bundle.standing_state() if standing else bundle.start_state())))
    controller.reset()
    if schedule:
        controller.walk = schedule(0.0)
    # This gives a policy a last command to look at. A robot with modelled sensors shows only those;
    # any other also tells the controller its true state, and which foot it starts on.
    if plant.disturbances.models_sensors:
        contacts = plant.switches() if foot_switches else None
        command = controller.step(0.0, *plant.measure(), 0.0, contacts=contacts)
    else:
        command = controller.step(0.0, plant.q, plant.dq, 0.0, contacts=(True, False))
    recorder = Recorder()
    for tick in range(ticks + 1):
        t = plant.time if plant.fall else tick / rate
        pitch, pitch_rate, pitch_acceleration = reference(t)
        if schedule:
            controller.walk = schedule(t)
        if speed:
            controller.speed = speed(t)
        measured = plant.measure()
        command = controller.step(
            t,
            *measured,
            pitch,
            reference_rate=pitch_rate,
            reference_acceleration=pitch_acceleration,
            contacts=plant.switches() if foot_switches else None,
            pitch_acceleration=policy(controller, command) if policy else None,
        )
        recorder.add(
            t, pitch, plant.q, plant.dq, plant.hip, command, measured, controller.innovations
        )
        recorder.add_claim(controller)
        if plant.fall or tick == ticks or (steps and plant.steps >= steps):
            break
        expect(plant, controller, command, strict)
        plant.advance(command.torque, dt)
        if plant.fall and plant.time < t + 1e-9:
            break  # It fell at once under this torque, so the last row is the end already.
        if progress and tick % _TICKS_PER_REPORT == 0:
            progress(t)
    return recorder.finish(
        label="safe" if controller.safety else "naive",
        safety=controller.safety,
        steps=plant.steps,
        fall=plant.fall,
        checksum=bundle.checksum,
    )
