"""The torque check's logic: pulse each slot of the command, and see which joint answers.

One torque moves several joints of a hanging robot, and the one that it drives need not move most.
But if the slots are wired rightly, the accelerations per torque form an inverse mass matrix, which
is symmetric and positive definite on any robot. A wrong order or sign multiplies that by a signed
permutation, and the polar decomposition takes the two apart again, with no model.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import polar

from rabbit_safe.driver import Sample, Wiring
from rabbit_safe.support.tables import format_table

PULSE = 0.1
"""Seconds of torque one way. As long the other way brings the joint back to rest."""

MOST_TRAVEL = 0.05
"""A pulse turns round early once any joint has moved this far, in rad."""

LEAST_TRAVEL = 0.003
"""An answer is at least this many rad, which is two counts of a 12-bit encoder."""

_REST = 0.5  # s of zero torque before each pulse
_SIGNIFICANT = 8.0  # An answer is at least this many standard errors.
_CLEAR = 0.85  # The least cosine between a slot's answer and one joint
_TREND = 3  # The degree of the polynomial that stands for the robot's own swinging
_DELAYS = np.linspace(0.0, 0.02, 21)  # s from a command until its torque acts
_ZERO = [0.0] * 4

Array = NDArray[np.float64]


class _Answer(NamedTuple):
    """What followed one slot's pulse.

    Attributes:
        acceleration: Each joint's, under the torque.
        travel: The furthest that it moved a joint, in rad; zero if that is lost in the noise.
        brief: Whether the pulse was cut short, or had too few samples to go by.
    """

    acceleration: Array
    travel: float
    brief: bool


class _Fit(NamedTuple):
    """Each joint's weight of a basis's first column, its standard error, and the whole residual."""

    weight: Array
    error: Array
    misfit: float


def _fit(basis: Array, angles: Array) -> _Fit:
    solve = np.linalg.pinv(basis)
    weights = solve @ angles
    scatter = (angles - basis @ weights).std(axis=0)
    return _Fit(weights[0], scatter * np.linalg.norm(solve[0]), float(scatter @ scatter))


class _Pulse:
    """One slot's turn: rest, torque, the opposite torque, and a moment more of watching."""

    def __init__(self, now: float) -> None:
        self._start, self._length = now + _REST, PULSE
        self._origin: Array | None = None
        self._times: list[float] = []
        self._angles: list[Array] = []
        self._levels: list[float] = []

    def level(self, now: float, angles: Array) -> float | None:
        """Return 1, -1 or 0 for the torque to send now, or None when the turn is over."""
        t = now - self._start
        if self._origin is None:
            if t >= 0.0:
                self._origin, self._start, t = angles, now, 0.0
        elif t < self._length and np.abs(angles - self._origin).max() > MOST_TRAVEL:
            self._length = t
        if t > 3 * self._length:
            return None
        level = 1.0 if 0.0 <= t < self._length else -1.0 if 0.0 <= t < 2 * self._length else 0.0
        self._times.append(now)
        self._angles.append(angles)
        self._levels.append(level)
        return level

    def answer(self) -> _Answer:
        """Fit the angles with the motion that the torque would give, after a delay, and a trend."""
        kept = np.array(self._times) >= self._start - self._length
        t = np.array(self._times)[kept] - self._start
        angles, steps = np.unwrap(np.array(self._angles)[kept], axis=0), np.diff(t)
        if len(t) < 2 * (_TREND + 2):
            return _Answer(np.zeros(4), 0.0, brief=True)
        gains = np.array(self._levels)[kept][:-1] * steps
        travel = np.append(0.0, np.cumsum((np.cumsum(gains) - gains / 2) * steps))
        trend = np.vander(t / self._length, _TREND + 1)
        bases = (np.column_stack([np.interp(t - lag, t, travel), trend]) for lag in _DELAYS)
        fit, error = min((_fit(basis, angles) for basis in bases), key=lambda fit: fit.misfit)[:2]
        seen = np.where(np.abs(fit) > _SIGNIFICANT * error, np.abs(fit), 0.0)
        return _Answer(fit, float(seen.max() * travel.max()), self._length < PULSE)


class TorqueCheck:
    """Gives a command for each sample until it is `done`. The last ones are zero."""

    def __init__(self, wiring: Wiring, torque: float) -> None:
        self._wiring, self._torque = wiring, torque
        self._pulse: _Pulse | None = None
        self._answers: list[_Answer] = []

    @property
    def done(self) -> bool:
        """Whether every slot has had its turn."""
        return len(self._answers) == 4

    def step(self, sample: Sample) -> list[float]:
        """Return the command, in the driver's order and signs."""
        if self.done:
            return _ZERO
        self._pulse = self._pulse or _Pulse(sample.time)
        drivers_angles = np.multiply(self._wiring.joint_signs, sample.q)[1:]
        level = self._pulse.level(sample.time, drivers_angles)
        if level is None:
            self._answers.append(self._pulse.answer())
            self._pulse = None
            return _ZERO
        return [level * self._torque if slot == len(self._answers) else 0.0 for slot in range(4)]

    def report(self, interruption: str = "") -> dict[str, Any]:
        """Return the findings as plain data. `interruption` says why it is not `done`."""
        if not self.done:
            return {"slots": [], "problems": [f"the check did not finish: {interruption}"]}
        names = self._wiring.joint_names[1:]
        expected = [names[round(abs(k)) - 1] for k in self._wiring.command([1, 2, 3, 4])]
        moved = all(answer.travel >= LEAST_TRAVEL for answer in self._answers)
        accelerations = np.column_stack([answer.acceleration for answer in self._answers])
        slots = []
        for slot, turn in enumerate(polar(accelerations)[0].T):
            joint = int(np.abs(turn).argmax())
            known = moved and abs(turn[joint]) > _CLEAR
            slots.append({
                "expected": expected[slot],
                "travel_rad": self._answers[slot].travel,
                "drives": names[joint] if known else None,
                "sign": int(np.sign(turn[joint])) if known else None,
            })  # fmt: skip
        return {"slots": slots, "problems": self._problems(slots)}

    def _problems(self, slots: list[dict[str, Any]]) -> list[str]:
        still = ", ".join(
            slot["expected"]
            for slot, answer in zip(slots, self._answers, strict=True)
            if answer.travel < LEAST_TRAVEL and not answer.brief
        )
        if still:
            return [
                f"nothing answered {self._torque:g} N m for {still}; check that the effort "
                "controller is active and the motors are on, or raise pulse_torque"
            ]
        driven = [slot["drives"] for slot in slots]
        if None in driven:
            return [
                "the answers are unclear; let the robot hang still and free, pass the dry run, "
                "and lower pulse_torque if the legs jerked"
            ]
        problems = [
            f"a positive torque lowers the driver's angle of {slot['drives']}; reverse its effort "
            "in the driver, since joint_signs turns the angle and the torque together"
            for slot in slots
            if slot["sign"] < 0
        ]
        if driven != [slot["expected"] for slot in slots]:
            problems.insert(0, f"the order is wrong; set command_joints to [{', '.join(driven)}]")
        return problems


def format_report(report: Mapping[str, Any]) -> str:
    """Return a `TorqueCheck.report` for the terminal."""
    rows = []
    for number, slot in enumerate(report["slots"], 1):
        found = f"the robot moved {slot['travel_rad']:.3f} rad"
        if slot["drives"]:
            found += f"; it drives {slot['drives']}{', backwards' * (slot['sign'] < 0)}"
        rows.append((f"slot {number}, {slot['expected']}", found))
    rows += [("PROBLEM", problem) for problem in report["problems"]]
    verdict = "failed" if report["problems"] else "the order and the signs are right"
    return format_table(["Torque check", verdict], rows)
