"""Twins of a user's robot, and the checks that they are put through.

A twin is the realistic robot of one seed, at the bundle's size and with the timing of a `Hardware`.
"""

import shlex
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.control.gains import USUAL_HARDWARE
from rabbit_safe.control.monitor import longest_tick
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.simulator import Scenario, hostile_pushes, realistic
from rabbit_safe.simulator.scenario import option_words
from rabbit_safe.stress.conditions import CONDITIONS
from rabbit_safe.stress.hanging import Settling, hang
from rabbit_safe.stress.rig import Rig
from rabbit_safe.stress.standing import cycles

DELAY_SPREAD = 0.0015
"""A twin's delay is off by up to so many s either way, as a calibrated one may be."""

_CYCLES = 2  # The second starts from where the first has stopped.
_AT_THE_LIMIT = 0.99
_STREAM = 100  # Past those of `simulator.disturbances.Stream`


class Timing(NamedTuple):
    """The delay and the rate lag in s, and the rate in Hz, that the twins have."""

    delay: float
    rate_lag: float
    rate: float

    @classmethod
    def of(cls, bundle: Bundle, hardware: Hardware) -> "Timing":
        """Return what is known, and the usual for the rest.

        A loop that is faster than the usual one, and than the proof needs, is slowed to that.
        """
        pairs = ((getattr(hardware, key), getattr(USUAL_HARDWARE, key)) for key in cls._fields)
        delay, lag, rate = (usual if known is None else known for known, usual in pairs)
        fastest = max(USUAL_HARDWARE.rate or 0.0, 1 / longest_tick(bundle))
        return cls(delay, lag, min(float(f"{rate:.3g}"), fastest))


class Outcome(NamedTuple):
    """How one run went. `failure` is empty if it passed.

    Attributes:
        ticks: Those of a walk, of which so many were `guaranteed`, and so many `saturated` a motor.
    """

    failure: str
    ticks: int = 0
    guaranteed: int = 0
    saturated: int = 0
    settling: Settling | None = None


@dataclass(frozen=True)
class Run:
    """One of `CHECKS` on the twin of one seed. If `exact`, its links and motors are the model's."""

    check: str
    seed: int
    hardware: Hardware
    exact: bool = False

    def scenario(self, bundle: Bundle, name: str = Scenario.bundle) -> Scenario:
        """Return the twin and its controller, for the bundle of this `name`.

        The controller takes the pitch's offset out again, so the twin has only the usual rest.
        """
        timing = Timing.of(bundle, self.hardware)
        rng = np.random.default_rng([self.seed, _STREAM])
        delay = max(timing.delay + rng.uniform(-DELAY_SPREAD, DELAY_SPREAD), 0.0)
        drive_lag = round(min(realistic(bundle).drive_lag, delay / 2), 5)
        known = {key: getattr(self.hardware, key) for key in ("delay", "rate_lag")}
        told = ",".join(f"{key}={value:.5g}" for key, value in known.items() if value is not None)
        twin = Scenario("hostile", name, qp="exact", realistic=True, hardware=told or None).changed(
            seed=self.seed,
            delay=round(delay - drive_lag, 5),
            drive_lag=drive_lag,
            rate_lag=round(timing.rate_lag, 5),
            rate=timing.rate,
        )
        if self.check == "pushes":
            first, second = rng.permutation(CONDITIONS["pushes"].pushes).tolist()
            twin = twin.changed(pushes=hostile_pushes(bundle, first, second, self.seed))
        if not self.exact:
            return twin
        errors = "mass_error", "com_error", "motor_error", "joint_friction", "joint_damping"
        return twin.changed(**dict.fromkeys(errors, 0.0))

    def command(self, bundle: Bundle, name: str) -> str:
        """Return the shell command that repeats this run alone, or nothing if there is none."""
        twin = self.scenario(bundle, name)
        if self.check != "cycles":
            return "" if self.check == "hanging" else twin.command()
        options = {"bundle": name, "realistic": True, "runs": _CYCLES, "rate": twin.rate}
        for key in ("seed", "delay", "drive_lag", "rate_lag"):
            options[key] = getattr(twin.disturbances, key)
        if twin.hardware:
            options["hardware"] = twin.hardware
        words = [word for option in options.items() for word in option_words(*option)]
        return shlex.join(["rabbit-safe", "standing", "cycles", *words])


def make_run(bundle: Bundle, run: Run) -> Outcome:
    """Put the twin through its check."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TuningWarning)  # The answer has them once.
        return CHECKS[run.check].make(bundle, run.scenario(bundle))


def _cycle(bundle: Bundle, twin: Scenario) -> Outcome:
    trials = cycles(Rig.of(bundle, twin), np.random.default_rng(twin.disturbances.seed))
    return Outcome(next((trial.failure for trial in islice(trials, _CYCLES) if trial.failure), ""))


def _walk(bundle: Bundle, twin: Scenario) -> Outcome:
    log = twin.run(bundle)
    saturated = (np.abs(log.torque) > _AT_THE_LIMIT * bundle.limits.torque).any(axis=1)
    counts = len(log.time), int(log.guaranteed.sum()), int(saturated.sum())
    return Outcome(twin.failure(log, bundle), *counts)


def _hang(bundle: Bundle, twin: Scenario) -> Outcome:
    settling = hang(bundle, twin)
    return Outcome(settling.failure, settling=settling)


class Check(NamedTuple):
    """What a twin is put through, how many twins are, and how many of those may fail."""

    make: Callable[[Bundle, Scenario], Outcome]
    about: str
    runs: int
    allowed: int


CHECKS = {
    "cycles": Check(_cycle, "stand, walk under random leans and stop, twice in a row", 20, 1),
    "hostile": Check(_walk, "walk for 12 s while the request jumps between ±1.5 rad", 60, 0),
    "pushes": Check(_walk, "the same, with one push forward and one backward", 30, 1),
    "hanging": Check(_hang, "hang after a fall, and come to rest under damping", 10, 0),
}
