"""How much of each tolerance a walk used. The masses, motors and delay are `calibration`'s."""

import math
from dataclasses import fields

import numpy as np

from rabbit_safe.bundle import Bundle, Tolerances
from rabbit_safe.calibration import Calibration, fit_hardware
from rabbit_safe.control.modes import FOLLOWING, GUARDING, RECOVERING
from rabbit_safe.model.arrays import Array, Index
from rabbit_safe.model.planar import phase, skeleton, skeleton_rates
from rabbit_safe.model.robot import SWAP_LEGS, Drive, Robot
from rabbit_safe.simulator.log import Log
from rabbit_safe.support.errors import RabbitError

_LONGEST_FIT = 60.0  # s, from the first tick of walking
_FEWEST_TICKS, _MOST_TICKS = 320, 32_000  # From which the sensors' errors are taken
_SETTLING = 0.03  # s on either side of a touchdown that are left out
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
    found = _calibration(log, bundle, ticks[0])
    if found:
        used["delay"] = found.hardware.delay
        used["mass"], used["motor"] = _masses_and_motors(found, bundle)
    calm = _calm(log, ticks, landings)
    if len(calm) >= _FEWEST_TICKS:
        lag = found.hardware.rate_lag if found else None
        used["angle"], used["rate"] = _sensor_errors(log, calm, lag or 0.0)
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


def _calibration(log: Log, bundle: Bundle, start: int) -> Calibration | None:
    rows = slice(start, np.searchsorted(log.time, log.time[start] + _LONGEST_FIT))
    try:
        return fit_hardware(bundle, log.time[rows], log.q[rows], log.dq[rows], log.torque[rows])
    except RabbitError:
        return None


def _masses_and_motors(found: Calibration, bundle: Bundle) -> tuple[float | None, float | None]:
    """Of the errors that are equivalent, return those that need the least of the tolerances."""
    if not found.shares:
        return None, abs(found.strength.value - 1) if found.strength else None
    robot, allowed, errors = bundle.robot, bundle.tolerances, np.concatenate(found.shares)
    if {robot.hip, robot.knee} == {Drive()}:
        weights = [allowed.motor, allowed.mass] if allowed.mass and allowed.motor else [1, 1]
        shifted = errors - np.linspace(errors.min(), errors.max(), 1001)[:, None]
        errors = shifted[(np.abs(shifted) * np.repeat(weights, (5, 4))).max(axis=1).argmin()]
    return float(np.abs(errors[:5]).max()), float(np.abs(errors[5:]).max())


def _calm(log: Log, ticks: Index, landings: Index) -> Index:
    """Return ticks that follow another, and are clear of the start and of every touchdown."""
    events = np.array([log.time[ticks[0]], *log.time[landings], math.inf])
    times = log.time[ticks]
    after = np.searchsorted(events, times, side="right")
    calm = ticks[np.minimum(times - events[after - 1], events[after] - times) > _SETTLING]
    calm = calm[1:][np.diff(calm) == 1]
    return calm[:: len(calm) // _MOST_TICKS + 1]


@np.errstate(all="ignore")
def _sensor_errors(log: Log, ticks: Index, rate_lag: float) -> tuple[float, float]:
    """A simulation knows its errors. A recording shows only those that no motion would explain."""
    dt = (log.time[ticks + 1] - log.time[ticks])[:, None]
    before, now, after = (log.dq[ticks + k] for k in (-1, 0, 1))
    angles = [(log.q[ticks + 1] - log.q[ticks] - dt * (now + after) / 2) / 2]
    rates = [(after - 2 * now + before) / 4, rate_lag * (after - before) / (2 * dt)]
    if log.knows("measured_q"):
        angles.append(log.measured_q[ticks] - log.q[ticks])
        rates.append(log.measured_dq[ticks] - now)
    else:  # Such a log is from before the estimator, so its commands show what was read.
        q, dq = (_in_stance(log, values, ticks, ticks) for values in (log.q, log.dq))
        angles.append((log.theta[ticks] - phase(q)) / _PHASE_GAIN)
        rates.append((log.dtheta[ticks] - phase(dq)) / _PHASE_GAIN)
    return max(map(_usual_size, angles)), max(map(_usual_size, rates))


def _usual_size(errors: Array) -> float:
    return float(np.nan_to_num(np.percentile(np.abs(errors), _PERCENTILE, axis=0)).max())
