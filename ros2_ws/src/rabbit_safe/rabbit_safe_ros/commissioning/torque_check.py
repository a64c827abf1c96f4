"""The torque check's logic: pulse each slot of the command, and see which joint answers.

One torque moves several joints of a hanging robot, and the one that it drives need not move most.
But if the slots are wired rightly, the accelerations per torque form an inverse mass matrix, which
is symmetric and positive definite on any robot. A wrong order or sign multiplies that by a signed
permutation, and the polar decomposition takes the two apart again, with no model.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import polar

from rabbit_safe.bundle import Bundle
from rabbit_safe.driver import Sample, Wiring
from rabbit_safe.model.arrays import Array
from rabbit_safe.support.tables import format_table
from rabbit_safe_ros.commissioning.motors import (
    Motor,
    fit_motor,
    pitch_delay,
    suitable_torque,
    with_clean_pitch,
)
from rabbit_safe_ros.commissioning.pulse import (
    LEAST_TRAVEL,
    MOST_TRAVEL,
    PULSE,
    Answer,
    Pulse,
    Record,
)

__all__ = ["LEAST_TRAVEL", "MOST_TRAVEL", "PULSE", "TorqueCheck", "format_report"]

FACTORS = (0.8, 1.25)
"""A motor's torque, over the one that was sent, should be between these."""

MOST_DELAY = 0.02
"""Seconds by which a joint may set off later than a rigid one with no delay."""

MOST_PITCH_DELAY = 0.005
"""Seconds by which the pitch may trail or lead the legs, once the stamps are allowed for."""

_FIRST, _LAST = 1 / 4, 8.0  # The range of the pulses, in `suitable_torque`s
_SECOND = 0.75  # The size of a slot's last pulse, over that of the one before
_CLEAR = 0.85  # The least cosine between a slot's answer and one joint
# The `Motor.roughness` of a joint that is not rigid, if it was still and if it swung. At half of
# that, play may be why a motor seems too weak or too strong.
_ROUGH, _SWINGING = 0.002, 0.006
_UNSURE = 0.08  # The standard error, as a share, at which a factor is not given
_ZERO = [0.0] * 4


class TorqueCheck:
    """Gives a command for each sample until it is `done`. The last ones are zero.

    Args:
        torque: That of every pulse, in N m. With 0, each slot's begins gently and is doubled until
            a joint moves `MOST_TRAVEL`, which needs the `bundle`.
        bundle: Without it, the motors' strengths are not judged.
    """

    def __init__(self, wiring: Wiring, torque: float, bundle: Bundle | None = None) -> None:
        self._wiring, self._bundle = wiring, bundle
        self._expected = [round(abs(k)) - 1 for k in wiring.command([1, 2, 3, 4])]
        self._ranges = [(torque, torque)] * 4
        if bundle and not torque:
            suitable = [suitable_torque(bundle.robot, joint) for joint in self._expected]
            halves = bundle.limits.torque[self._expected] / 2
            self._ranges = [
                (min(_FIRST * usual, half), min(_LAST * usual, half))
                for usual, half in zip(suitable, halves.tolist(), strict=True)
            ]
        self._slots: list[list[Pulse]] = []
        self._pulses: list[Pulse] = []  # Those of the slot whose turn it is

    @property
    def done(self) -> bool:
        """Whether every slot has had its turn."""
        return len(self._slots) == 4

    def step(self, sample: Sample) -> list[float]:
        """Return the command, in the driver's order and signs."""
        if self.done:
            return _ZERO
        slot, pulses = len(self._slots), self._pulses
        first, last = self._ranges[slot]
        if not pulses:
            pulses.append(Pulse(sample.time, first))
        if (torque := pulses[-1].step(sample.time, sample.q)) is not None:
            return [torque if k == slot else 0.0 for k in range(4)]
        size = pulses[-1].torque
        if len(pulses) > 1 and size < pulses[-2].torque:
            self._slots.append(pulses[-3:])
            self._pulses = []
        elif size < last and _is_gentle(pulses[-1]):
            pulses.append(Pulse(sample.time, min(2 * size, last)))
        else:
            pulses.append(Pulse(sample.time, _SECOND * size))
        return _ZERO

    def report(self, interruption: str = "") -> dict[str, Any]:
        """Return the findings as plain data. `interruption` says why it is not `done`."""
        if not self.done:
            return {"slots": [], "problems": [f"the check did not finish: {interruption}"]}
        series = [[pulse.record() for pulse in pulses] for pulses in self._slots]
        largest = [records[-2] for records in series]
        answers = [record.answer() for record in largest]
        moved = all(answer.travel >= LEAST_TRAVEL for answer in answers)
        late = pitch_delay(largest) if moved else None
        signs = np.array(self._wiring.joint_signs[1:])
        turns = polar(np.column_stack([signs * answer.acceleration for answer in answers]))[0].T
        slots = [
            self._describe(slot, series[slot], answers[slot], moved * turns[slot], late)
            for slot in range(4)
        ]
        problems = _wiring_problems(slots) or _motor_problems(slots)
        if late and abs(late) > MOST_PITCH_DELAY:
            problems.append(
                f"the pitch answers {1e3 * abs(late):.0f} ms or more "
                f"{'after' if late > 0 else 'before'} the legs, and the stamps do not say so; "
                "shorten the later sensor's filter, or stamp its readings when they are taken"
            )
        return {"slots": slots, "pitch_delay_s": late, "problems": problems}

    def _describe(
        self, slot: int, records: list[Record], answer: Answer, turn: Array, late: float | None
    ) -> dict[str, Any]:
        """Return one slot's findings. `turn` is its column of the signed permutation."""
        names, joint = self._wiring.joint_names[1:], int(np.abs(turn).argmax())
        sign, largest, motor = int(np.sign(turn[joint])), records[-2], None
        way = sign * self._wiring.joint_signs[1 + joint]
        seen, delay = (departure := largest.departure(joint)) or (way, 0.0)
        known = abs(turn[joint]) > _CLEAR and seen == way
        if known and self._bundle:
            clean = [with_clean_pitch(record, late) for record in records]
            motor = fit_motor(self._bundle.robot, clean, joint, way, late is not None)
        usual = _ROUGH if departure else _SWINGING
        rough = motor and motor.roughness > (usual / 2 if _is_off(motor) else usual)
        if motor and (rough or motor.error > _UNSURE * motor.factor):
            motor = None
        stirred = answer.brief or any(map(largest.departure, range(4)))
        return {
            "expected": names[self._expected[slot]],
            "torque_nm": self._slots[slot][-2].torque,
            "travel_rad": answer.travel,
            "answered": answer.travel >= LEAST_TRAVEL or stirred,
            "loose": bool(rough or (answer.travel and delay > MOST_DELAY)),
            "drives": names[joint] if known else None,
            "sign": sign if known else None,
            "factor": motor and motor.factor,
            "factor_is_off": bool(motor and _is_off(motor)),
        }


def _is_gentle(pulse: Pulse) -> bool:
    """Whether a pulse moved the legs but little. Their own swinging may have cut it short."""
    return not pulse.cut_short or 0 < pulse.record().answer().travel < MOST_TRAVEL / 2


def _wiring_problems(slots: list[dict[str, Any]]) -> list[str]:
    """Return what is wrong with the order and the signs, or why they cannot be told."""
    if still := [slot for slot in slots if not slot["answered"]]:
        return [
            f"nothing answered {max(slot['torque_nm'] for slot in still):.3g} N m for "
            f"{', '.join(slot['expected'] for slot in still)}; check that the effort controller "
            "is active and the motors are on, or raise pulse_torque"
        ]
    if loose := [slot for slot in slots if slot["loose"]]:
        return [
            f"the check is unsure of {', '.join(slot['expected'] for slot in loose)}, where the "
            "motion is late or is not that of a rigid joint; the usual causes are play or flex in "
            "the gears, a joint that meets its stop, legs that swing, and a slow drive"
        ]
    driven = [slot["drives"] for slot in slots]
    if None in driven:
        return [
            "the answers are unclear; let the robot hang still and free, pass the dry run, look "
            "for play in the gears, and lower pulse_torque if the legs jerked"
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


def _motor_problems(slots: list[dict[str, Any]]) -> list[str]:
    wrong = [f"{s['drives']} gives {s['factor']:.2f}" for s in slots if s["factor_is_off"]]
    advice = "correct the torque constant or the gear ratio in the driver, or the model's inertias"
    return [f"{', '.join(wrong)} times the torque that is sent; {advice}"] if wrong else []


def _is_off(motor: Motor) -> bool:
    low, high = FACTORS
    return not low - motor.error <= motor.factor <= high + motor.error


def format_report(report: Mapping[str, Any]) -> str:
    """Return a `TorqueCheck.report` for the terminal."""
    rows = []
    for number, slot in enumerate(report["slots"], 1):
        found = f"{slot['torque_nm']:.3g} N m moved the robot {slot['travel_rad']:.3f} rad"
        if slot["drives"]:
            found += f"; it drives {slot['drives']}{', backwards' * (slot['sign'] < 0)}"
        if slot["factor"]:
            found += f", with {slot['factor']:.2f} times that torque by the model"
        elif slot["drives"]:
            found += ", with a torque that could not be measured"
        rows.append((f"slot {number}, {slot['expected']}", found))
    if report["slots"]:
        late = report["pitch_delay_s"]
        found = "did not answer" if late is None else f"trails the legs by {1e3 * late:.0f} ms"
        rows.append(("the pitch", found))
    rows += [("PROBLEM", problem) for problem in report["problems"]]
    verdict = "failed" if report["problems"] else "the order and the signs are right"
    return format_table(["Torque check", verdict], rows)
