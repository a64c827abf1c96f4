"""A hanging robot's pulses against its model: how large they should be, and what each motor gave.

The torque that a joint's motion needs follows from the model, whatever the other joints do. While
the joint moves one way, that torque is the motor's less a steady friction. The turn of a pulse
tells the two apart, and so do pulses of two sizes. If no one strength and friction fit them all,
the joint is not rigid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import loads
from rabbit_safe.model.robot import GRAVITY, Robot
from rabbit_safe_ros.commissioning.pulse import (
    DELAYS,
    LEAST_TRAVEL,
    MOST_TRAVEL,
    PULSE,
    SIGNIFICANT,
    Record,
    double_integral,
    fit,
    integral,
)

_GIVE = 0.9  # A torso that can turn hangs on a rope or a boom, and its hip gives nearly freely.
_SMOOTHING = 0.004  # s over which a joint's direction is judged
_UNDER_WAY = 0.05  # The share of its top speed above which a joint is fitted
_FEWEST = 5  # Samples after the turn
_SHIFTS = np.linspace(-0.04, 0.06, 101)  # s by which the pitch may trail the legs
_QUIETEST = 3e-5  # rad; no pitch is taken to have less noise.
_LEGS = (slice(1, 3), slice(3, 5))


class Motor(NamedTuple):
    """What one pulse shows of a motor.

    Attributes:
        factor, error: Its torque over the one that was sent, and the standard error of that.
        roughness: How far the joint strayed from a rigid one's motion, beyond its sensor's noise,
            as a share of its travel.
    """

    factor: float
    error: float
    roughness: float


def suitable_torque(robot: Robot, joint: int) -> float:
    """Return the torque that moves a leg joint, from 0 to 3, by `MOST_TRAVEL` in one `PULSE`."""
    drive, mass = robot.drives[joint], _leg(robot, 0.0, 0.0)[0]
    rotors = np.diag([robot.hip.rotor_inertia, robot.knee.rotor_inertia])
    fastest = np.abs(np.linalg.inv(mass + rotors)[joint % 2]).max()
    speed = 2 * MOST_TRAVEL / PULSE
    return (
        float(speed / PULSE / fastest + drive.viscous_friction * speed / 2) + drive.static_friction
    )


def fit_motor(
    robot: Robot, records: Sequence[Record], joint: int, sign: float, turned: bool
) -> Motor | None:
    """Measure the motor of a leg joint that these pulses drove with this sign, if it moved enough.

    `turned` is whether the torso answered, and so is not held fast.
    """
    moves = [(r, kept) for r in records if (kept := _first_move(r, joint, sign)) is not None]
    if not moves:
        return None
    parts = [sign * _needed(robot, record, joint, _GIVE * turned)[kept] for record, kept in moves]
    needed = np.concatenate(parts)

    def basis(delay: float) -> Array:
        shared, own = [], []
        for record, kept in moves:
            t = (record.times[kept] - delay) / PULSE
            shared.append(np.column_stack([record.delayed(delay)[kept], np.maximum(t, 0) ** 2]))
            own.append(np.column_stack([np.minimum(t, 0) ** 2, t, np.ones(len(t))]))
        return np.hstack([np.vstack(shared), block_diag(*own)])

    factor, error, misfit = min((fit(basis(d), needed) for d in DELAYS), key=lambda f: f.misfit)
    noise = np.mean(np.square(np.concatenate([np.diff(part, 3) for part in parts]))) / 20
    noise = max(noise, _rounding(robot, records[-1], joint))
    size = max(np.ptp(part) for part in parts)
    return Motor(float(factor), float(error), float(np.sqrt(max(misfit - 2 * noise, 0.0)) / size))


def _rounding(robot: Robot, record: Record, joint: int) -> float:
    """Return the variance that an encoder's counts add to `_needed`. Slow motion hides it."""
    steps = np.abs(np.diff(record.angles[:, 1 + joint]))
    inertia = _leg(robot, 0.0, 0.0)[0][joint % 2, joint % 2] + robot.drives[joint].rotor_inertia
    return float(inertia * steps[steps > 0].min()) ** 2 / 12 if steps.any() else 0.0


def _first_move(record: Record, joint: int, sign: float) -> NDArray[np.bool_] | None:
    """Return which samples lead up to a pulse, and follow it until the joint first stops."""
    times, angle = record.times, sign * record.angles[:, 1 + joint]
    smooth = gaussian_filter1d(angle, _SMOOTHING / np.median(np.diff(times)), mode="nearest")
    speed = np.gradient(smooth, times)
    fastest = int(np.argmax(speed * (times > 0) * (times < record.length + DELAYS[-1])))
    stopped = np.cumsum((speed < _UNDER_WAY * speed[fastest]) & (times > times[fastest])) > 0
    kept = ~stopped & (times > -record.length / 2) & (times < 2 * record.length)
    moved = np.ptp(angle[kept & (times >= 0)]) >= LEAST_TRAVEL if kept[times >= 0].any() else False
    return kept if moved and np.sum(kept & (times > record.length)) >= _FEWEST else None


def pitch_delay(records: list[Record]) -> float | None:
    """Return the seconds by which the pitch trails the legs, if the pulses have turned the torso.

    In so short a time the torso turns only against the legs, so their angles predict the pitch.
    """
    misfits, alone = np.zeros(len(_SHIFTS)), 0.0
    for record in records:
        times, (pitch, *legs), trend = record.times, record.angles.T, record.trend()
        alone += fit(trend, pitch).misfit * len(times)
        for k, shift in enumerate(_SHIFTS):
            shifted = [np.interp(times - shift, times, leg) for leg in legs]
            misfits[k] += fit(np.column_stack([*shifted, trend]), pitch).misfit * len(times)
    noise = max(misfits.min() / sum(len(record.times) for record in records), _QUIETEST**2)
    near = _SHIFTS[misfits <= misfits.min() + SIGNIFICANT * noise]
    if alone - misfits.min() <= (3 * SIGNIFICANT) ** 2 * noise:
        return None
    return float(near[np.abs(near).argmin()])  # The least that the samples allow


def with_clean_pitch(record: Record, delay: float | None) -> Record:
    """Return the record with the pitch that its legs predict, which has no noise and no delay."""
    times, (pitch, *legs), angles = record.times, record.angles.T, record.angles.copy()
    angles[:, 0] = pitch.mean()
    if delay is not None:
        shifted = [np.interp(times - delay, times, leg) for leg in legs]
        trend = record.trend()
        weights = np.linalg.lstsq(np.column_stack([*shifted, trend]), pitch, rcond=None)[0]
        angles[:, 0] = np.column_stack([*legs, trend]) @ weights
    return record._replace(angles=angles)


def _leg(robot: Robot, thigh: float, knee: float) -> tuple[Array, Array]:
    """Return a leg's mass matrix without rotors, and its momentum along x for each unit rate.

    The hip is held fast, and `thigh` is measured from the vertical.
    """
    columns = np.array([loads(robot, [0, 0, 0, thigh, knee], unit) for unit in np.eye(5)[3:]])
    rotors = np.diag([robot.hip.rotor_inertia, robot.knee.rotor_inertia])
    return columns[:, 3:5] - rotors, columns[:, 5]


def _needed(robot: Robot, record: Record, joint: int, give: float) -> Array:
    """Return the double integral of the torque that a joint's motion needs, bar static friction."""
    pitch, side, row = record.angles[:, 0], *divmod(joint, 2)
    drive, angle = robot.drives[joint], record.angles[:, 1 + joint]
    rotor = drive.rotor_inertia * angle + drive.viscous_friction * integral(record.times, angle)
    legs = [record.angles[:, leg] + np.outer(pitch, [1, 0]) for leg in _LEGS]
    masses, momenta = zip(*(_leg(robot, *leg.mean(axis=0)) for leg in legs), strict=True)
    torso = robot.torso.mass * robot.torso.com[1] * pitch
    hip = -give * (torso + legs[0] @ momenta[0] + legs[1] @ momenta[1]) / robot.total_mass
    still = np.zeros(len(pitch))
    weight = loads(robot, [still] * 3 + list(legs[side].T), [0.0] * 5, gravity=GRAVITY)[3 + row]
    inertial = legs[side] @ masses[side][row] + momenta[side][row] * hip
    return inertial + rotor + double_integral(record.times, weight)
