"""The designs of a sweep, and what is recorded of each."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rabbit_offline.config import MAX_PAYLOAD, MAX_TORQUE, Config, with_payload
from rabbit_safe.support.errors import InputError

MAX_DESIGNS = 1000


@dataclass(frozen=True)
class Design:
    """Changes to a config.

    Attributes:
        torque_limit: N m at every joint; None keeps the config's, where hips and knees differ.
        speed: The gait's, in m/s.
        payload: kg added at the torso's centre of mass.
    """

    torque_limit: float | None
    speed: float
    payload: float

    @property
    def name(self) -> str:
        """The name of its bundle's folder."""
        values = {"torque": self.torque_limit, "speed": self.speed, "payload": self.payload}
        words = (f"{key}{value!r}" for key, value in values.items() if value is not None)
        return "-".join(word.removesuffix(".0") for word in words)

    def apply(self, config: Config) -> Config:
        """Return the changed config. Raises `InputError` for a value that is out of range."""
        limits, torque = config.limits, self.torque_limit
        if torque is not None:
            if not 0 < torque <= MAX_TORQUE:
                raise InputError(
                    f"torque limit is {torque:g}; it must be above 0, up to {MAX_TORQUE:g} N m"
                )
            limits = replace(limits, hip_torque=torque, knee_torque=torque)
        if not 0 <= self.payload <= MAX_PAYLOAD:
            raise InputError(f"payload is {self.payload:g}; it must be 0 to {MAX_PAYLOAD:g} kg")
        robot, gait = (
            with_payload(config.robot, self.payload),
            replace(config.gait, speed=self.speed),
        )
        return replace(config, robot=robot, limits=limits, gait=gait)


@dataclass(frozen=True)
class Row:
    """What became of one design. The figures are None unless it was proved.

    Attributes:
        status: "proved"; "infeasible", with no gait or no viable state; "unproved", if no round
            was proved in time; or "failed", if a process crashed.
        note: The cause, or why a proved design's search stopped early.
        lean_back, lean_forward, slowest, fastest: See `measures.steady_range`.
        checksum: Its bundle's.
    """

    design: Design
    status: str
    note: str = ""
    lean_back: float | None = None
    lean_forward: float | None = None
    slowest: float | None = None
    fastest: float | None = None
    cross_section: float | None = None
    checksum: str | None = None


def design_grid(
    config: Config,
    torque_limits: Sequence[float] = (),
    speeds: Sequence[float] = (),
    payloads: Sequence[float] = (),
) -> list[Design]:
    """Return every combination in rising order. An empty list stands for the config's value."""
    hip, knee = config.limits.hip_torque, config.limits.knee_torque
    torques, speeds, payloads = (
        sorted({value + 0.0 for value in values}) for values in (torque_limits, speeds, payloads)
    )
    axes: tuple[Sequence[Any], ...] = (
        torques or [hip if hip == knee else None],
        speeds or [config.gait.speed],
        payloads or [0.0],
    )
    if (count := math.prod(map(len, axes))) > MAX_DESIGNS:
        raise InputError(f"that makes {count} designs; a sweep takes at most {MAX_DESIGNS}")
    return [Design(*values) for values in itertools.product(*axes)]
