"""The instant at which a foot takes the load, and the pitch's offset that follows from it.

On a level floor the two feet are then level. At the first touch they are not, since the loaded foot
has sunk into the floor. A landing shows as a sudden acceleration of the joints that the torques do
not explain. Fitting it as a step puts it a little after the first touch, when both feet have sunk
about equally. What is left of the sinking grows with the floor's softness, and goes into the
uncertainty. That also spans the fits for a hard and a soft landing, since a light leg can fit the
wrong one better.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rabbit_safe.calibration.equations import inertia, needed
from rabbit_safe.calibration.finding import Finding, scatter
from rabbit_safe.calibration.samples import Samples
from rabbit_safe.calibration.steps import Step, motion, pendulum_time
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Robot

_REACH = 0.35  # In `pendulum_time`s: how far from the widest stride a landing is looked for
_BEFORE, _AFTER = 0.15, 0.05  # In the same: the motion that is fitted, around a first guess
_ONSETS = np.arange(-0.015, 0.01, 0.00025)  # s from that guess
_KICK_TIME, _KICK_SHARE = 0.01, 0.3  # The guess is where a kick this long nears its largest size.
_MISFIT_RATIOS = (0.2, 0.8)  # Hard fit over soft fit, on a rigid floor and on one that gives
_OUTLIER = 8.0  # Median deviations, past which a landing is a stumble or on an obstacle
_BIAS = 0.001  # rad
_SINKING = 0.4  # Of `g t^2`, where the floor takes the time `t` to stop a foot


class _Landing(NamedTuple):
    """One fit: its misfit, the angle of the line between the feet, and the sinking as an angle."""

    misfit: float
    tilt: float
    sinking: float


def fit_pitch_offset(
    robot: Robot, samples: Samples, steps: Sequence[Step], delay: float
) -> Finding:
    """Return what must be added to the pitch for the feet to be level at the steps' ends."""
    fits = np.array([_landings(robot, samples, step, delay) for step in steps])
    (hard, soft), both, (_, sinkings) = fits.T
    hardness = np.interp(np.median(hard) / (np.median(soft) + 1e-30), _MISFIT_RATIOS, (1.0, 0.0))
    tilts = hardness * both[0] + (1 - hardness) * both[1]
    deviations = np.abs(tilts - np.median(tilts))
    tilts = tilts[deviations <= _OUTLIER * np.median(deviations) + _BIAS]
    spread = scatter((tilts.sum() - tilts) / (len(tilts) - 1))
    doubt = max(np.median(sinkings), abs(np.median(both[0] - both[1])))
    return Finding(float(tilts.mean()), float(spread + _BIAS + doubt))


def _landings(robot: Robot, samples: Samples, step: Step, delay: float) -> list[_Landing]:
    """Return the landing as a step in the joints' rates, and as one in their accelerations."""
    scale, tick = pendulum_time(robot), samples.tick
    reach = samples.count(_REACH * scale)
    ticks = range(step.end - 2 * reach, step.end + reach)
    q, dq, ddq = motion(samples, step, ticks)
    gaps = needed(robot, q, dq, ddq)
    gaps[1:] -= samples.acting(ticks, delay)[step.motors]
    unexpected = np.linalg.solve(inertia(robot, q)[:, :5], gaps.T[..., None])[:, 1:, 0]
    rates = tick * unexpected.cumsum(axis=0)
    drift = tick * (rates - tick * unexpected).cumsum(axis=0)

    span = samples.count(_KICK_TIME)
    kicks = np.linalg.norm(rates[reach + span :] - rates[reach:-span], axis=1)
    guess = reach + span // 2 + int(np.argmax(kicks > _KICK_SHARE * kicks.max()))
    near = slice(guess - samples.count(_BEFORE * scale), guess + samples.count(_AFTER * scale) + 1)
    time = tick * np.arange(-guess, len(ticks) - guess, dtype=np.float64)
    ramps = np.maximum(time[:, None] - _ONSETS, 0.0)

    landings = []
    for hard, shapes in ((True, ramps), (False, ramps**2 / 2)):
        misfit, onset, size = _best_onset(time[near], drift[near], samples.smooth(shapes)[near])
        ahead, height = (np.interp(onset, time, x) for x in skeleton(robot, q).swing_foot)
        before = guess + round(onset / tick) - span // 2
        stop = 0.0 if hard else _stopping_time(robot, q[:, before], dq[:, before], size)
        sinking = math.atan2(_SINKING * GRAVITY * stop**2, abs(ahead))
        landings.append(_Landing(misfit, math.atan2(height, ahead), sinking))
    return landings


def _best_onset(time: Array, drift: Array, shapes: Array) -> tuple[float, float, Array]:
    """Fit a parabola plus one of the shapes. Return the misfit, its onset and each joint's size."""
    parabolas = np.linalg.qr(np.vander(time, 3))[0]
    drift, shapes = (x - parabolas @ (parabolas.T @ x) for x in (drift, shapes))
    norms = np.square(shapes).sum(axis=0) + 1e-30
    sizes = shapes.T @ drift / norms[:, None]
    misfits = np.square(drift).sum() - norms * np.square(sizes).sum(axis=1)
    best = misfits.argmin()
    return misfits[best], _ONSETS[best], sizes[best]


def _stopping_time(robot: Robot, q: Array, dq: Array, acceleration: Array) -> float:
    """Return how long the joints take, at this acceleration, to change as in a rigid impact."""
    mass, force = np.split(inertia(robot, q[SWAP_LEGS]), [5])
    mass[1:3] += mass[0]  # The stance hip and knee turn the ankle as well.
    speed = skeleton_rates(robot, q, dq).swing_foot
    jump = np.linalg.solve(mass, force.T @ speed)[SWAP_LEGS][1:]
    return min(float(jump @ jump / (abs(jump @ acceleration) + 1e-12)), pendulum_time(robot))
