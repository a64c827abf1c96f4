"""Long walks through the controller node's logic, with a healthy driver and no ROS."""

import math
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.control.modes import DISABLED, STOPPED
from rabbit_safe.driver.telemetry import MANOEUVRES
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.runtime.supervisor import Supervisor
from rabbit_safe.simulator import Disturbances, DisturbedPlant, make_plant, random_reference
from rabbit_safe.simulator.loop import count_ticks
from rabbit_safe.support.errors import InputError
from rabbit_safe_ros.parameters import CONTROLLER
from rabbit_safe_ros.parameters.parameter import defaults

_JITTER = 3  # The random stream; `Disturbances` has those before it.
_EPOCH = 1000.0  # s; a stamp of zero means none.
_load = lru_cache(maxsize=1)(load_bundle)


@dataclass(frozen=True)
class Walk:
    """One walk, under random references of up to ±1.5 rad.

    Attributes:
        duration, delay: In s.
        noise: In multiples of a real encoder's, as in `Disturbances`.
        jitter: Each tick is longer or shorter by a share that is uniform within ± this.
        loss: The share of the samples that never arrive, so that the last torque stays on.
        bits: The angles' resolution over a turn; 0 leaves them exact.
        switch: Unless this is 0, the robot begins standing, and is asked to walk and to stop in
            turn, each after this many seconds.
    """

    bundle: str = "rabbit"
    plant: str = "rigid"
    qp: str = "exact"
    duration: float = 30.0
    rate: float = 1000.0
    delay: float = 0.003
    noise: float = 1.0
    jitter: float = 0.3
    loss: float = 0.0
    bits: int = 12
    seed: int = 0
    switch: float = 0.0

    def __post_init__(self) -> None:
        count_ticks(self.duration, self.rate)
        for name, share in (("jitter", self.jitter), ("loss", self.loss)):
            if not 0 <= share <= 0.9:
                raise InputError(f"{name} is {share}; it must be a share from 0 to 0.9")
        if not 0 <= self.bits <= 32:
            raise InputError(f"bits is {self.bits}; it must be from 0 to 32")
        if not 0 <= self.switch < math.inf:
            raise InputError(f"switch is {self.switch}; it must be 0 or more seconds")
        self.disturbances()

    def disturbances(self) -> Disturbances:
        """Return the plant's share of the settings."""
        return Disturbances(delay=self.delay, noise=self.noise, seed=self.seed)


class Outcome(NamedTuple):
    """How a walk ended. `fall`, `stop` and `refusal` are empty if there was none.

    Attributes:
        fall: The plant's verdict.
        stop: Why the node stopped while the robot was up.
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
    bundle = _load(walk.bundle)
    values = {"autostart": not walk.switch, "allow_unproved": True, "qp": walk.qp}
    values["governor"] = False  # So that the references drive it to the set's edge
    supervisor = Supervisor(bundle, defaults(CONTROLLER) | values)
    plant = make_plant(walk.plant, bundle.robot, bundle.limits, walk.disturbances())
    plant.reset(*(bundle.standing_state() if walk.switch else bundle.start_state()))
    reference = random_reference(duration=walk.duration, seed=walk.seed)
    rng, torque, refusal = np.random.default_rng([walk.seed, _JITTER]), None, ""
    while (now := plant.time) < walk.duration and not plant.fall:
        supervisor.on_reference(reference(now)[0], now)
        if torque is None or not (walk.loss and rng.random() < walk.loss):
            torque = supervisor.on_joint_state(_joint_state(plant, walk.bits), now)
        if walk.switch and not now:
            enabled, answer = supervisor.enable(True, now)
            refusal = "" if enabled else answer
        if torque is None or supervisor.mode in (DISABLED, STOPPED):
            break
        if walk.switch and supervisor.orders.walk != (wanted := bool(now // walk.switch % 2)):
            supervisor.walk(wanted, now)
        plant.may_stand = supervisor.mode in MANOEUVRES
        plant.advance(torque, (1 + walk.jitter * (2 * rng.random() - 1)) / walk.rate)
    return Outcome(
        walk.seed,
        plant.time,
        fall=str(plant.fall or ""),
        stop=supervisor.reason if supervisor.mode == STOPPED else "",
        refusal=(refusal or supervisor.reason) if supervisor.mode == DISABLED else "",
        samples=supervisor.health.samples,
        mended=supervisor.health.mended,
        steps=plant.steps,
    )


def _joint_state(plant: DisturbedPlant, bits: int) -> SimpleNamespace:
    q, dq = (values.tolist() for values in plant.measure())
    if bits:
        step = math.tau / 2**bits
        q = [step * round(angle / step) for angle in q]
    sec, nanosec = divmod(round(1e9 * (_EPOCH + plant.time)), 10**9)
    header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
    return SimpleNamespace(header=header, name=JOINTS, position=q, velocity=dq)
