"""Long walks through the controller node's logic, with a healthy driver and no ROS."""

import json
import math
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.modes import DISABLED, STOPPED
from rabbit_safe.runtime.health import WARNING
from rabbit_safe.runtime.supervisor import Supervisor
from rabbit_safe.simulator import (
    Disturbances,
    Scenario,
    random_reference,
    true_hardware,
)
from rabbit_safe.simulator.driver import Faults, SimulatedDriver
from rabbit_safe.simulator.loop import count_ticks, expect
from rabbit_safe.simulator.scenario import TRUE_HARDWARE
from rabbit_safe.support.errors import InputError
from rabbit_safe_ros.commissioning.rehearsal import rehearse
from rabbit_safe_ros.parameters import CONTROLLER
from rabbit_safe_ros.parameters.parameter import defaults

USUAL = {"rate": 1000.0, "delay": 0.003, "noise": 1.0, "bits": 12}
"""What a `Walk` has unless it is told otherwise, or is of the realistic robot."""

_FALLING = "falling"  # How the controller's reason begins when it gives the robot up
_JITTER = 3  # The random stream
_load = lru_cache(maxsize=1)(load_bundle)


@dataclass(frozen=True)
class Walk:
    """One walk, under random references of up to ±`amplitude` rad.

    Attributes:
        duration, delay: In s.
        noise: White sensor noise, as in `Disturbances`.
        jitter: Each tick is longer or shorter by a share that is uniform within ± this.
        loss: The share of the samples that never arrive, so that the last torque stays on.
        bits: The angles' resolution over a turn; 0 leaves them exact.
        switch: Unless this is 0, the robot begins standing, and is asked to walk and to stop in
            turn, each after this many seconds.
        realistic, ..., no_estimator: As in `Scenario`. On the realistic robot `rate`, `delay`,
            `noise` and `bits` replace its own if they are given; on any other they default to
            `USUAL`.
        speed: Unless it is None, the robot steps at this many m/s.
        push: The size of random pushes, in N s.
        imu: The pitch comes from an IMU's messages, and not with the joints.
        commission: First run the dry run and the torque check on the hanging robot. It then
            walks with the governor on, as in a first run.
    """

    bundle: str = "rabbit"
    plant: str = "rigid"
    qp: str = "exact"
    duration: float = 30.0
    rate: float | None = None
    delay: float | None = None
    noise: float | None = None
    jitter: float = 0.3
    loss: float = 0.0
    bits: int | None = None
    seed: int = 0
    switch: float = 0.0
    realistic: bool = False
    poor_hardware: bool = False
    no_foot_switches: bool = False
    no_joint_rates: bool = False
    hardware: str | None = None
    no_estimator: bool = False
    imu: bool = False
    commission: bool = False
    amplitude: float = 1.5
    no_catch_steps: bool = False
    speed: float | None = None
    push: float = 0.0
    faults: Faults = Faults()  # noqa: RUF009 (frozen)

    def __post_init__(self) -> None:
        for name, usual in USUAL.items():
            if getattr(self, name) is None and not (self.realistic or self.poor_hardware):
                object.__setattr__(self, name, usual)
        for name, share in (("jitter", self.jitter), ("loss", self.loss)):
            if not 0 <= share <= 0.9:
                raise InputError(f"{name} is {share}; it must be a share from 0 to 0.9")
        if not 0 <= (self.bits or 0) <= 32:
            raise InputError(f"bits is {self.bits}; it must be from 0 to 32")
        if not 0 <= self.switch < math.inf:
            raise InputError(f"switch is {self.switch}; it must be 0 or more seconds")
        count_ticks(self.duration, self.scenario().tick_rate)

    def scenario(self) -> Scenario:
        """Return the settings that choose the robot, and what its controller is told."""
        names = "plant", "realistic", "poor_hardware", "no_foot_switches", "hardware"
        robot = Scenario(**{name: getattr(self, name) for name in names})
        given: dict[str, Any] = {"rate": self.rate, "delay": self.delay, "noise": self.noise}
        if robot.is_realistic:
            given["encoder_bits"] = self.bits
        given |= {"seed": self.seed, "push": self.push or None}
        given |= {"no_joint_rates": self.no_joint_rates or None}
        return robot.changed(**{key: value for key, value in given.items() if value is not None})

    def disturbances(self) -> Disturbances:
        """Return the plant's share of the settings."""
        return self.scenario().errors(_load(self.bundle))


class Outcome(NamedTuple):
    """How a walk ended. `fall`, `stop` and `refusal` are empty if there was none.

    Attributes:
        fall: The plant's verdict, or the controller's if that came first.
        stop: Why the node stopped, if not for a fall.
        refusal: Why the node did not start on the first sample, or would not walk.
        steps: How many the robot took.
        mended: In how many of the `samples` a reading was replaced.
        warnings: Those that the node logged.
        problems: Those that the checks of the hanging robot found.
    """

    seed: int
    time: float
    fall: str
    stop: str
    refusal: str
    samples: int
    mended: int
    steps: int
    warnings: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()


def run_walk(walk: Walk) -> Outcome:
    """Walk until the time is up, the robot falls, or the node stops. It is repeatable."""
    bundle, robot = _load(walk.bundle), walk.scenario()
    supervisor, plant = make_supervisor(walk, bundle), robot.make_plant(bundle)
    problems = []
    if walk.commission:
        problems = rehearse(bundle, walk.disturbances(), walk.faults, walk.imu, robot.tick_rate)
    switches = robot.is_realistic and robot.reads_switches(bundle)
    bits = 0 if robot.is_realistic else walk.bits or 0  # That robot rounds its own angles.
    plant.reset(*(bundle.standing_state() if walk.switch else bundle.start_state()))
    driver = SimulatedDriver(plant, walk.faults, bits)
    reference = random_reference(walk.amplitude, walk.duration, walk.seed)
    rng, torque, refusal = np.random.default_rng([walk.seed, _JITTER]), None, ""
    begun = False
    while (now := plant.time) < walk.duration and not plant.fall:
        supervisor.on_reference(reference(now)[0], now)
        if walk.speed is not None:
            supervisor.orders.ask_speed(walk.speed)
        if torque is None or not (walk.loss and rng.random() < walk.loss):
            feet, imu, joints = driver.publish()
            if switches:
                supervisor.on_foot_contacts(feet, now)
            if walk.imu:
                supervisor.on_imu(imu, now)
            torque = supervisor.on_joint_state(joints, now)
        if not begun and supervisor.sample:  # Without rates, the first is of no use.
            begun = True
            if walk.switch:
                enabled, answer = supervisor.enable(True, now)
                refusal = "" if enabled else answer
        if torque is None or (begun and supervisor.mode in (DISABLED, STOPPED)):
            break
        wanted = bool(walk.switch and now // walk.switch % 2)
        if walk.switch and begun and supervisor.orders.walk != wanted:
            accepted, answer = supervisor.walk(wanted, now)
            if not accepted:
                refusal = answer
                break
        if supervisor.command:
            expect(plant, supervisor.controller, supervisor.command)
        driver.apply(torque, (1 + walk.jitter * (2 * rng.random() - 1)) / robot.tick_rate)
    stop = supervisor.reason if supervisor.mode == STOPPED else ""
    falling = stop.startswith(_FALLING)
    return Outcome(
        walk.seed,
        plant.time,
        fall=str(plant.fall or (stop if falling else "")),
        stop="" if falling else stop,
        refusal=refusal or (supervisor.reason if supervisor.mode == DISABLED else ""),
        samples=supervisor.health.samples,
        mended=supervisor.health.mended,
        steps=plant.steps,
        warnings=tuple(text for level, text in supervisor.health.lines if level == WARNING),
        problems=tuple(problems),
    )


def make_supervisor(walk: Walk, bundle: Bundle) -> Supervisor:
    """Return the node's logic for a walk."""
    values = defaults(CONTROLLER) | {
        "autostart": not walk.switch,
        "allow_unproved": True,
        "qp": walk.qp,
        "governor": walk.commission,  # Without it, the references drive the robot to the set's edge
        "estimator": not walk.no_estimator,
        "catch_steps": not walk.no_catch_steps,
        "hardware_file": walk.hardware or "",
        "pitch_source": "imu" if walk.imu else "joint",
    }
    if walk.hardware != TRUE_HARDWARE:
        return Supervisor(bundle, values)
    with TemporaryDirectory() as folder:  # A node is told of its hardware only by a file.
        told = asdict(true_hardware(walk.disturbances()))
        file = Path(folder, "hardware.yaml")
        file.write_text(
            json.dumps({key: value for key, value in told.items() if value is not None})
        )
        return Supervisor(bundle, values | {"hardware_file": str(file)})
