"""How much of each tolerance a walk used, estimated from its log.

The equations of motion are linear in the links' masses and in the motors' strengths. Averaged over
windows within a step, they are solved for those by least squares, at the delay that fits best.
"""

import math
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from rabbit_safe.bundle import Bundle, Tolerances
from rabbit_safe.control.modes import FOLLOWING, GUARDING, RECOVERING
from rabbit_safe.model.arrays import Array, Index
from rabbit_safe.model.planar import loads, phase, shares_of, skeleton, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Drive, Robot
from rabbit_safe.simulator.log import Log

_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS = 16, 20, 2000  # Ticks in a window, and windows
_SETTLING = 0.03  # s on either side of a touchdown that are left out
_DELAYS = np.linspace(0.0, 0.02, 41)  # s
_PERCENTILE = 95  # Of the sensors' errors, since a glitch or a push is not noise
_PHASE_GAIN = 2.5  # An error in every angle makes at most this error in the phase.


def usage(log: Log, bundle: Bundle) -> dict[str, float | None]:
    """Return the size of each of `Tolerances` that explains the walk, or None if it cannot tell."""
    used: dict[str, float | None] = dict.fromkeys(key.name for key in fields(Tolerances))
    known = np.isfinite(np.column_stack([log.q, log.dq, log.torque])).all(axis=1)
    walking = known & np.isin(log.mode, (FOLLOWING, GUARDING, RECOVERING))
    ticks = np.flatnonzero(walking[:-1] & walking[1:] & (np.diff(log.time) > 0))
    if not len(ticks):
        return used
    used["tick"] = float(np.diff(log.time)[ticks].max())
    landings = ticks[log.stance[ticks] != log.stance[ticks + 1]]
    if len(landings):
        used["slope"] = _slope(log, bundle.robot, landings)
    windows = _windows(log, ticks, landings)
    if len(windows) >= _FEWEST_WINDOWS:
        used |= _Fit(log, bundle, windows).sizes()
    return used


def describe_use(size: float | None, allowed: float) -> str | None:
    """Return a size, with its share of the tolerance if there is one."""
    if size is None:
        return None
    return f"{size:.2g} ({size / allowed:.0%})" if allowed else f"{size:.2g}"


def _in_stance(log: Log, values: Array, ticks: Index, seen_from: Index) -> Array:
    """Return five values for each of the ticks in stance order, with their axis first."""
    right = (log.stance[seen_from] == "right")[..., None]
    return np.moveaxis(np.where(right, values[ticks][..., SWAP_LEGS], values[ticks]), -1, 0)


def _slope(log: Log, robot: Robot, landings: Index) -> float:
    """The feet's difference in height falls until touchdown, and the old foot rises from it."""
    tracks = []
    for ticks in (landings, landings + 1):
        q, dq = (_in_stance(log, values, ticks, ticks) for values in (log.q, log.dq))
        tracks.append((*skeleton(robot, q).swing_foot, skeleton_rates(robot, q, dq).swing_foot[1]))
    (ahead, height, fall), (_, old_height, rise) = tracks
    dt = np.diff(log.time)[landings]
    when = (rise * dt - height - old_height) / np.where(fall + rise, fall + rise, 1e-12)
    return float(np.abs((height + fall * when.clip(0, dt)) / np.abs(ahead).clip(1e-3)).max())


def _windows(log: Log, ticks: Index, landings: Index) -> Index:
    """Return rows of ticks in a row, clear of the start and of every touchdown."""
    events = np.array([log.time[ticks[0]], *log.time[landings], math.inf])
    after = np.searchsorted(events, log.time[ticks], side="right")
    times = log.time[ticks]
    calm = ticks[np.minimum(times - events[after - 1], events[after] - times) > _SETTLING]
    rows = calm[: len(calm) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    rows = rows[rows[:, -1] - rows[:, 0] == _WINDOW - 1]
    return rows[:: len(rows) // _MOST_WINDOWS + 1]


class _Fit:
    """The equations of each tick of the windows. Axes are equation, window, tick."""

    def __init__(self, log: Log, bundle: Bundle, windows: Index) -> None:
        self._log, self._bundle, self._windows = log, bundle, windows
        robot, self._dt = bundle.robot, np.diff(log.time)[windows]
        (q0, q1), (dq0, dq1) = (
            [_in_stance(log, values, windows + k, windows) for k in (0, 1)]
            for values in (log.q, log.dq)
        )
        self._q, dq, ddq = (q0 + q1) / 2, (dq0 + dq1) / 2, (dq1 - dq0) / self._dt
        self._steps = np.abs(q1 - q0 - dq * self._dt)
        if log.knows("measured_q"):
            pairs = (log.measured_q, log.q), (log.measured_dq, log.dq)
            self._misread = np.fmax.reduce(np.abs([a[windows] - b[windows] for a, b in pairs]), -1)
        else:  # Such a log is from before the estimator, so its commands show what was read.
            seen = np.array([log.theta, log.dtheta])[:, windows]
            self._misread = np.abs(seen - [phase(q0), phase(dq0)]) / _PHASE_GAIN

        def needed(body: Any) -> Array:
            return np.array(loads(body, self._q, ddq, dq, gravity=GRAVITY)[:5])

        self._needed = needed(robot)
        for k, drive in enumerate(robot.drives, start=1):
            self._needed[k] += drive.viscous_friction * dq[k] + drive.static_friction * np.sign(
                dq[k]
            )
        # For each of the robot's links or joints, 1 in the row that it has in stance order
        rows = np.broadcast_to(np.arange(5.0), log.q.shape)
        self._units = np.equal.outer(np.arange(5), _in_stance(log, rows, windows, windows)) * 1.0
        self._links = [needed(shares_of(robot, unit)) for unit in self._units]
        sent = np.pad(np.nan_to_num(log.torque[:-1]), ((0, 0), (1, 0))) * np.diff(log.time)[:, None]
        self._impulses = np.vstack([np.zeros(5), sent.cumsum(axis=0)])

    def sizes(self) -> dict[str, float]:
        """Return the sizes of the masses', motors', delay's and sensors' errors."""
        nearest = min(_DELAYS, key=self._misfit)
        bounds = max(nearest - _DELAYS[1], 0.0), nearest + _DELAYS[1]
        found = minimize_scalar(
            self._misfit, bounds=bounds, method="bounded", options={"xatol": 1e-7}
        )
        errors, gaps = self._solve(float(found.x))
        masses, motors = self._balanced(errors[:5], errors[5:])
        inertia = np.array([loads(self._bundle.robot, self._q, u)[:5] for u in np.eye(5).tolist()])
        jumps = np.abs(np.linalg.solve(inertia.T, (gaps * self._dt).T[..., None]))
        angle, rate = (
            max(np.nan_to_num(np.percentile(values, _PERCENTILE)) for values in pair)
            for pair in zip((self._steps / 2, jumps / 2), self._misread, strict=True)
        )
        sizes = {"mass": masses, "motor": motors, "delay": found.x, "angle": angle, "rate": rate}
        return {name: float(np.abs(values).max()) for name, values in sizes.items()}

    def _misfit(self, delay: float) -> float:
        return float(np.square(self._solve(delay)[1].mean(axis=-1)).sum())

    def _solve(self, delay: float) -> tuple[Array, Array]:
        """Return the five masses' and four motors' errors, and the gaps that they leave."""
        time, windows = self._log.time, self._windows
        start, end = (
            np.array([np.interp(time[windows + k] - delay, time, x) for x in self._impulses.T])
            for k in (0, 1)
        )
        torques = self._units * ((end - start) / self._dt)[:, None]
        columns = np.array([*self._links, *-torques[1:]])
        gaps = self._needed - torques.sum(axis=0)
        # Heavier links look just like weaker motors, so at first the motors' errors sum to zero.
        design = np.vstack([columns.mean(axis=-1).reshape(9, -1).T, [0] * 5 + [1e6] * 4])
        errors = np.linalg.lstsq(design, np.append(-gaps.mean(axis=-1), 0.0), rcond=None)[0]
        return errors, gaps + np.tensordot(errors, columns, 1)

    def _balanced(self, masses: Array, motors: Array) -> tuple[Array, Array]:
        """Return the equivalent errors that need the least share of the bundle's tolerances."""
        robot, allowed = self._bundle.robot, self._bundle.tolerances
        if {robot.hip, robot.knee} != {Drive()}:
            return masses, motors
        errors = np.append(masses, motors)
        weights = np.repeat(
            [allowed.motor, allowed.mass] if allowed.mass and allowed.motor else [1, 1], (5, 4)
        )
        shifts = -np.linspace(errors.min(), errors.max(), 1001)
        shift = shifts[(np.abs(errors + shifts[:, None]) * weights).max(axis=1).argmin()]
        return masses + shift, motors + shift
