"""The record of one walk, tick by tick."""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rabbit_safe.bundle.model_bounds import DEVIATIONS
from rabbit_safe.control.modes import FOLLOWING, GUARDING, RECOVERING
from rabbit_safe.driver.telemetry import MANOEUVRES
from rabbit_safe.model.arrays import Array
from rabbit_safe.simulator.plant import Fall

if TYPE_CHECKING:
    from rabbit_safe.control.controller import Command, Controller

COMMAND_FIELDS = (
    "torque",
    "margin",
    "blend",
    "alpha",
    "mode",
    "reason",
    "stance",
    "theta",
    "dtheta",
    "dalpha",
    "desired_input",
    "applied_input",
    "lower",
    "upper",
    "manifold_error",
    "qp_active",
)
OPTIONAL_SERIES = {
    "guaranteed": (),
    "measured_q": (5,),
    "measured_dq": (5,),
    "innovations": (10,),
    "deviation": (len(DEVIATIONS),),
}
"""The series that earlier releases did not keep, each with the shape of a row."""

SERIES = ("time", "reference", "q", "dq", "hip", *COMMAND_FIELDS, *OPTIONAL_SERIES)
SERIES_TYPES = {**dict.fromkeys(SERIES, float), "qp_active": bool} | dict.fromkeys(
    ("mode", "reason", "stance"), object
)

_UNKNOWN = np.full(5, np.nan)


@dataclass(frozen=True, eq=False)
class Log:
    """One walk. Each of `SERIES` has one row for each tick; NaN stands for what is not known.

    Attributes:
        q, dq: The true state, (N, 5) each in `JOINTS` order. A recording has only the samples.
        hip: The hip's x and z, (N, 2).
        torque, ..., qp_active: The fields of each `Command`, so what the controller saw and sent.
        label: A short name for the walk, such as "safe".
        bundle, checksum: The name or folder for `load_bundle`, and that bundle's checksum.
        settings: What else defined the run, as text.
        guaranteed: 1 where the monitor claimed the guarantee, and 0 where it did not.
        measured_q, measured_dq: The samples as the controller was given them, (N, 5) each.
        innovations: Each sample less the estimator's prediction of it, (N, 10): five angles, and
            then five rates.
        deviation: The share of each bound of `E` that was used, in the order of `DEVIATIONS`.
        lost_claims: The time at which each claim of the guarantee was withdrawn, and why.

    The series from `guaranteed` on are not known unless they are given with a row for each tick.
    """

    time: Array
    reference: Array
    q: Array
    dq: Array
    hip: Array
    torque: Array
    margin: Array
    blend: Array
    alpha: Array
    mode: NDArray[np.object_]
    reason: NDArray[np.object_]
    stance: NDArray[np.object_]
    theta: Array
    dtheta: Array
    dalpha: Array
    desired_input: Array
    applied_input: Array
    lower: Array
    upper: Array
    manifold_error: Array
    qp_active: NDArray[np.bool_]
    label: str = ""
    safety: bool = True
    steps: int = 0
    fall: Fall | None = None
    bundle: str = ""
    checksum: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)
    guaranteed: Array = field(default_factory=lambda: np.empty(0))
    measured_q: Array = field(default_factory=lambda: np.empty(0))
    measured_dq: Array = field(default_factory=lambda: np.empty(0))
    innovations: Array = field(default_factory=lambda: np.empty(0))
    deviation: Array = field(default_factory=lambda: np.empty(0))
    lost_claims: tuple[tuple[float, str], ...] = ()

    def __post_init__(self) -> None:
        ticks = len(self.time)
        for name, row in OPTIONAL_SERIES.items():
            if len(getattr(self, name)) != ticks:
                # A wide series that is not known takes no memory.
                unknown = np.broadcast_to(np.nan, (ticks, *row)) if row else np.full(ticks, np.nan)
                object.__setattr__(self, name, unknown)

    def knows(self, name: str) -> bool:
        """Return whether a series of numbers has any that is known."""
        return not np.isnan(getattr(self, name)).all()

    def regulated(self, name: str) -> Array:
        """Return a series of the regulator's, with NaN where a stand, start or stop replaced it."""
        idle = np.isin(self.mode, MANOEUVRES) & (self.lower == 0) & (self.upper == 0)
        return np.where(idle, np.nan, getattr(self, name))

    def timeline(self) -> list[tuple[float, str]]:
        """Return when each mode began. The regulator's three count as one, "walking"."""
        walking = np.isin(self.mode, (FOLLOWING, GUARDING, RECOVERING))
        doing = np.where(walking, "walking", self.mode)
        changes = np.flatnonzero(np.append(True, doing[1:] != doing[:-1]))
        return list(zip(self.time[changes].tolist(), doing[changes].tolist(), strict=True))

    @np.errstate(all="ignore")
    def summary(self) -> dict[str, Any]:
        """Return the walk's main figures as plain data, with None for what is not known."""
        duration = (self.fall.time if self.fall else self.time[-1]) - self.time[0]
        distance = self.hip[-1, 0] - self.hip[0, 0]
        late = self.time >= (self.time[0] + self.time[-1]) / 2
        figures = {
            "duration": duration,
            "distance": distance,
            "speed": distance / duration if duration > 0 else math.nan,
            "least_margin": np.fmin.reduce(self.regulated("margin")),
            "largest_blend": np.fmax.reduce(self.blend),
            "peak_torque": np.fmax.reduce(np.abs(self.torque), axis=None),
            "late_lean": np.mean(self.alpha[late]),
            "tracking_error": np.sqrt(np.mean((self.alpha - self.reference) ** 2)),
            "guaranteed": np.mean(self.guaranteed),
        }
        return {
            "label": self.label,
            "safety": self.safety,
            "fall": self.fall and dict(vars(self.fall)),
            "steps": self.steps,
            **{name: float(x) if np.isfinite(x) else None for name, x in figures.items()},
        }


class Recorder:
    """Collects ticks and turns them into a `Log`."""

    def __init__(self) -> None:
        self._ticks: list[tuple[Any, ...]] = []
        self._innovations, self._deviation = array("d"), array("d")
        self._lost: list[tuple[float, str]] = []
        self._claimed = False

    def add(
        self,
        time: float,
        reference: float,
        q: Array,
        dq: Array,
        hip: tuple[float, float],
        command: "Command",
        measured: tuple[Array, Array] = (_UNKNOWN, _UNKNOWN),
        innovations: Sequence[float] = (math.nan,) * 10,
    ) -> None:
        """Keep one tick. The arrays are not copied, so they must not change afterwards."""
        self._ticks.append((time, reference, q, dq, hip, command, *measured))
        self._innovations.extend(innovations)

    def add_claim(self, controller: "Controller") -> None:
        """Keep what the monitor made of the tick that was last added."""
        time, *_, command, _, _ = self._ticks[-1]
        if self._claimed and not command.guaranteed:
            self._lost.append((time, controller.doubt))
        self._claimed = command.guaranteed
        if controller.bundle.model_bounds:
            self._deviation.extend(controller.deviation)

    def finish(self, **facts: Any) -> Log:
        """Return the log of one or more ticks. `facts` are `Log`'s fields from `label` on."""
        *columns, commands, measured_q, measured_dq = zip(*self._ticks, strict=True)
        sent = dict(zip(commands[0]._fields, zip(*commands, strict=True), strict=True))
        columns += [sent[name] for name in COMMAND_FIELDS]
        columns.append(tuple(command.guaranteed for command in commands))
        used = np.reshape(self._deviation, (-1, len(DEVIATIONS)))
        seen = measured_q, measured_dq, np.reshape(self._innovations, (-1, 10)), used
        series: dict[str, Any] = {
            name: np.array(column, dtype=SERIES_TYPES[name])
            for name, column in zip(SERIES, [*columns, *seen], strict=True)
        }
        return Log(**series, lost_claims=tuple(self._lost), **facts)
