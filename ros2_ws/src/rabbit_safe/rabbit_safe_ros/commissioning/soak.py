"""Long walks through the controller node's logic, with a healthy driver and no ROS."""

import json
import math
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.modes import DISABLED, STOPPED
from rabbit_safe.driver.telemetry import MANOEUVRES
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.runtime.footing import FEET
from rabbit_safe.runtime.supervisor import Supervisor
from rabbit_safe.simulator import (
    Disturbances,
    DisturbedPlant,
    Scenario,
    random_reference,
    true_hardware,
)
from rabbit_safe.simulator.loop import count_ticks
from rabbit_safe.simulator.scenario import TRUE_HARDWARE
from rabbit_safe.support.errors import InputError
from rabbit_safe_ros.parameters import CONTROLLER
from rabbit_safe_ros.parameters.parameter import defaults

USUAL = {"rate": 1000.0, "delay": 0.003, "noise": 1.0, "bits": 12}
"""What a `Walk` has unless it is told otherwise, or is of the realistic robot."""

_FALLING = "falling"  # How the controller's reason begins when it gives the robot up
_JITTER = 3  # The random stream
_EPOCH = 1000.0  # s; a stamp of zero means none.
_load = lru_cache(maxsize=1)(load_bundle)


@dataclass(frozen=True)
class Walk:
    """One walk, under random references of up to ±1.5 rad.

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
        given |= {"seed": self.seed, "no_joint_rates": self.no_joint_rates or None}
        return robot.changed(**{key: value for key, value in given.items() if value is not None})

    def disturbances(self) -> Disturbances:
        """Return the plant's share of the settings."""
        return self.scenario().errors(_load(self.bundle))


class Outcome(NamedTuple):
    """How a walk ended. `fall`, `stop` and `refusal` are empty if there was none.

    Attributes:
        fall: The plant's verdict, or the controller's if that came first.
        stop: Why the node stopped, if not for a fall.
        refusal: Why the node did not start on the first sample.
        steps: How many the robot took.
        mended: In how many of the `samples` a reading was replaced.
    """

    seed: int
    time: float
    fall: str
    stop: str
    refusal: str
    samples: int
    mended: int
    steps: int


def run_walk(walk: Walk) -> Outcome:
    """Walk until the time is up, the robot falls, or the node stops. It is repeatable."""
    bundle, robot = _load(walk.bundle), walk.scenario()
    supervisor, plant = _supervisor(walk, bundle), robot.make_plant(bundle)
    switches = robot.is_realistic and robot.reads_switches(bundle)
    bits = 0 if robot.is_realistic else walk.bits or 0  # That robot rounds its own angles.
    plant.reset(*(bundle.standing_state() if walk.switch else bundle.start_state()))
    reference = random_reference(duration=walk.duration, seed=walk.seed)
    rng, torque, refusal = np.random.default_rng([walk.seed, _JITTER]), None, ""
    while (now := plant.time) < walk.duration and not plant.fall:
        supervisor.on_reference(reference(now)[0], now)
        if torque is None or not (walk.loss and rng.random() < walk.loss):
            if switches:
                feet = SimpleNamespace(name=FEET, effort=list(map(float, plant.switches())))
                supervisor.on_foot_contacts(feet, now)
            torque = supervisor.on_joint_state(_joint_state(plant, bits), now)
        if walk.switch and not now:
            enabled, answer = supervisor.enable(True, now)
            refusal = "" if enabled else answer
        if torque is None or supervisor.mode in (DISABLED, STOPPED):
            break
        if walk.switch and supervisor.orders.walk != (wanted := bool(now // walk.switch % 2)):
            supervisor.walk(wanted, now)
        plant.may_stand = supervisor.mode in MANOEUVRES
        plant.advance(torque, (1 + walk.jitter * (2 * rng.random() - 1)) / robot.tick_rate)
    stop = supervisor.reason if supervisor.mode == STOPPED else ""
    falling = stop.startswith(_FALLING)
    return Outcome(
        walk.seed,
        plant.time,
        fall=str(plant.fall or (stop if falling else "")),
        stop="" if falling else stop,
        refusal=(refusal or supervisor.reason) if supervisor.mode == DISABLED else "",
        samples=supervisor.health.samples,
        mended=supervisor.health.mended,
        steps=plant.steps,
    )


def _supervisor(walk: Walk, bundle: Bundle) -> Supervisor:
    values = defaults(CONTROLLER) | {
        "autostart": not walk.switch,
        "allow_unproved": True,
        "qp": walk.qp,
        "governor": False,  # So that the references drive it to the set's edge
        "estimator": not walk.no_estimator,
        "hardware_file": walk.hardware or "",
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


def _joint_state(plant: DisturbedPlant, bits: int) -> SimpleNamespace:
    q, dq = (values.tolist() for values in plant.measure())
    if bits:
        step = math.tau / 2**bits
        q = [step * round(angle / step) for angle in q]
    sec, nanosec = divmod(round(1e9 * (_EPOCH + plant.time)), 10**9)
    header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
    return SimpleNamespace(header=header, name=JOINTS, position=q, velocity=dq)
