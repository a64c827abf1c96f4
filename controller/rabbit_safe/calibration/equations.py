"""The equations of motion of each step, averaged over short windows.

With the stance foot pinned, `needed + terms @ errors = torques(t - delay) @ (1 + motor errors)`.
The errors are all that a real robot's mechanics may add to its model, so that none of them is
mistaken for a delay. Two accelerations are not trusted, and are projected out of the five
equations: the pitch's, since an IMU is noisy and may be late, and the stance foot's sinking.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rabbit_safe.bundle import Bundle
from rabbit_safe.calibration.samples import Samples
from rabbit_safe.calibration.steps import LONGEST_DELAY, Step, motion, pendulum_time
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.motion import STICTION_RATE
from rabbit_safe.model.planar import gravity_loads, loads, shares_of, skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, Robot

MASSES = slice(0, 5)
"""The terms of the links' masses, in `JOINTS` order. Their errors are shares of each mass."""

_WINDOW = 0.2  # In `pendulum_time`s, as are the next two
_AFTER_LANDING, _BEFORE_LANDING = 0.15, 0.3
_EARLIEST = 0.02  # s by which a torque may seem to act before its sample, to show that it does
_SPACING = 0.004  # s between the delays. The windows are far longer, so a spline fills them in.
_LONG_WINDOW = 5  # Short ones
_UNITS = np.eye(5).tolist()
_STILL = [0.0] * 5


class Equations(NamedTuple):
    """One step's equations, in N m. The first two axes are the window and the equation.

    Attributes:
        needed: What the model needs for the motion.
        terms: What each error adds to that. Except for `MASSES`, each is at its usual size.
        torques: What each motor gave, (windows, 5, 4, delays), at each of `delays`.
        sticking: The covariance of what static friction may add, (windows, 5, 5). A joint that is
            nearly still may hold any torque up to its friction.
    """

    needed: Array
    terms: Array
    torques: Array
    sticking: Array


def delays(samples: Samples) -> Array:
    """Return the delays for which `Equations` has the torques, in s."""
    first, last = -samples.count(_EARLIEST), samples.count(LONGEST_DELAY)
    return samples.tick * np.arange(first, last + 1, samples.count(_SPACING), dtype=np.float64)


def needed(robot: Robot, q: Array, dq: Array, ddq: Array) -> Array:
    """Return the ankle's moment and the four torques that the model needs, (5, ticks)."""
    result = np.array(loads(robot, q, ddq, dq, gravity=GRAVITY)[:5])
    for k, drive in enumerate(robot.drives, 1):
        result[k] += drive.viscous_friction * dq[k]
        result[k] += drive.static_friction * np.tanh(dq[k] / STICTION_RATE)
    return result


def inertia(robot: Robot, q: Array) -> Array:
    """Return the seven `loads` for a unit of each acceleration, (..., 7, 5)."""
    return np.array([loads(robot, q, unit) for unit in _UNITS]).T


def equations(bundle: Bundle, samples: Samples, step: Step) -> Equations:
    """Return the equations of the part of a step that is clear of both landings."""
    robot, scale = bundle.robot, pendulum_time(bundle.robot)
    first = step.start + samples.count(_AFTER_LANDING * scale)
    ticks = range(first, step.end - samples.count(_BEFORE_LANDING * scale))
    q, dq, ddq = motion(samples, step, ticks)
    ddq[0] = gaussian_filter1d(ddq[0], samples.count(_WINDOW * scale / 4))  # For the errors' terms

    # A foot that accelerates upwards has the same effect as more gravity.
    distrusted = np.array([loads(robot, q, _UNITS[0])[:5], gravity_loads(robot, q)[:5]]).T
    basis = np.linalg.qr(distrusted)[0]
    projection = np.eye(5) - basis @ basis.transpose(0, 2, 1)
    weights = _windows(len(ticks), max(samples.count(_WINDOW * scale), 4))

    def averaged(values: Array) -> Array:
        """Turn (ticks, 5, columns) into (windows, 5, columns)."""
        return np.tensordot(weights, projection @ values, 1)

    shifts = np.round(delays(samples) / samples.tick).astype(int)
    sent = samples.torque[np.subtract.outer(ticks, shifts)]
    rows = step.order[1:]
    torques = [
        np.tensordot(weights, projection[:, :, row, None] * sent[:, None, :, motor], 1)
        for motor, row in enumerate(rows)
    ]
    friction = np.array([0.0, *(drive.static_friction for drive in robot.drives)])
    held = averaged(np.eye(5) * (friction * (np.abs(dq.T) < 2 * STICTION_RATE))[:, None])
    return Equations(
        averaged(needed(robot, q, dq, ddq).T[..., None])[..., 0],
        averaged(np.transpose(_terms(bundle, step, q, dq, ddq))),
        np.stack(torques, axis=2),
        held @ held.transpose(0, 2, 1),
    )


def lengthened(short: Equations) -> Equations:
    """Return the same equations over windows that are about three times as long."""
    weights = _windows(len(short.needed), _LONG_WINDOW)
    return Equations(*(np.tensordot(weights, values, 1) for values in short))


def _windows(count: int, length: int) -> Array:
    """Return the weights of Hann windows that overlap by half, (windows, ticks)."""
    length = min(length, count)
    starts = np.arange(0, count - length + 1, max(length // 2, 1))
    shape = np.hanning(length + 2)[1:-1]
    weights = np.zeros((len(starts), count))
    for row, start in zip(weights, starts, strict=True):
        row[start : start + length] = shape / shape.sum()
    return weights


def _terms(bundle: Bundle, step: Step, q: Array, dq: Array, ddq: Array) -> list[Array]:
    """Return what each error adds to `needed`: the masses, their places, the drives, a boom."""
    robot, leg = bundle.robot, bundle.robot.leg

    def added(body: Any) -> Array:
        return np.array(loads(body, q, ddq, dq, gravity=GRAVITY)[:5])

    masses, shapes = [], []
    for row in step.order:
        alone = shares_of(robot, _UNITS[row])
        masses.append(added(alone))
        link = alone.links[row]
        (forward, up), shift = link.com, 0.0125 * leg
        for change in (
            {"com": (forward + shift, up)},
            {"com": (forward, up + shift)},
            {"inertia": link.inertia + link.mass * (4 * shift) ** 2},
        ):
            alone.links[row] = SimpleNamespace(**vars(link) | change)
            shapes.append(added(alone) - masses[-1])

    drives, unit = [], np.eye(5)[..., None]
    for row, limit in zip(step.order[1:], 0.03 * bundle.limits.torque, strict=True):
        time = pendulum_time(robot)
        for load in (np.tanh(dq[row] / STICTION_RATE), dq[row] * time, ddq[row] * time**2 / 4):
            drives.append(limit * load * unit[row])

    # A boom lifts the hip, drags it, and adds to its mass by different amounts along x and z.
    body = skeleton(robot, q)
    hip, thigh = np.array(body.hip), np.subtract(body.hip, body.stance_knee)
    along_x, along_z = unit[0] * hip[1] - unit[2] * thigh[1], unit[2] * thigh[0] - unit[0] * hip[0]
    point = shares_of(robot, _STILL)
    point.links[0] = SimpleNamespace(mass=1.0, inertia=0.0, com=(0.0, 0.0))
    forward, upward = loads(point, q, ddq, dq)[5:]
    drag = skeleton_rates(robot, q, dq).hip[0] / pendulum_time(robot) / 4
    forces = along_z * GRAVITY, along_x * drag, along_x * forward, along_z * upward
    return [*masses, *shapes, *drives, *(0.1 * robot.total_mass * force for force in forces)]
