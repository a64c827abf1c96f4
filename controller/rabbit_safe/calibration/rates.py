"""What the measured rates say beside their own angles. This needs no model."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rabbit_safe.calibration.finding import Finding, scatter
from rabbit_safe.calibration.samples import Samples
from rabbit_safe.calibration.steps import Step
from rabbit_safe.model.arrays import Array

_SMOOTHING = 0.025  # s. In slow motion, a filter and a pure delay trail alike.
_LAG_BIAS, _LAG_BIAS_SHARE = 0.0003, 0.05  # In s, and of the lag plus a tick
_GYRO_BIAS = 0.0002  # rad/s
_MISMATCH = 0.1  # Share of the angles' slopes that their rates may leave unexplained


def fit_rate_lag(samples: Samples, steps: Sequence[Step]) -> Finding | None:
    """Return the `lag` in `d angle / dt = rate + lag * d rate / dt`, over the joints with rates.

    Returns None if no joint has a rate, or if the rates are not those of the angles.
    """
    joints = [k for k in range(1, 5) if not np.isnan(samples.dq[0, k])]
    if not joints:
        return None
    sums = []
    for step in steps:
        slopes, rates, changes = _slow_motion(samples, step, joints)
        gaps = slopes - rates
        pairs = (gaps, changes), (changes, changes), (gaps, gaps), (slopes, slopes)
        sums.append([np.vdot(*pair) for pair in pairs])
    cross, square, gap, slope = total = np.sum(sums, axis=0)
    if not square or gap - cross**2 / square > _MISMATCH**2 * slope:
        return None
    lag, others = float(cross / square), total - sums
    spread = float(scatter(others[:, 0] / others[:, 1].clip(1e-12)))
    return Finding(lag, spread + _LAG_BIAS + _LAG_BIAS_SHARE * (abs(lag) + samples.tick))


def fit_gyro_offset(samples: Samples, steps: Sequence[Step]) -> Finding | None:
    """Return what must be added to the pitch's rate, in rad/s, or None if there is no such rate."""
    if np.isnan(samples.dq[0, 0]):
        return None
    gaps = [np.subtract(*_slow_motion(samples, step, [0])[:2]) for step in steps]
    sums, counts = np.array([(gap.sum(), gap.size) for gap in gaps]).T
    spread = scatter((sums.sum() - sums) / (counts.sum() - counts))
    return Finding(float(sums.sum() / counts.sum()), float(spread) + _GYRO_BIAS)


def _slow_motion(samples: Samples, step: Step, joints: list[int]) -> list[Array]:
    """Return the angles' slopes, the rates and the rates' slopes in a step, smoothed alike."""
    width = _SMOOTHING / samples.tick
    margin = min(round(4 * width), step.start)
    ticks = slice(step.start - margin, step.end + margin)
    angles, rates = (
        gaussian_filter1d(values[ticks, joints], width, axis=0, mode="nearest")
        for values in (samples.q, samples.dq)
    )
    slopes, changes = (np.gradient(values, samples.tick, axis=0) for values in (angles, rates))
    return [values[margin : margin + step.end - step.start] for values in (slopes, rates, changes)]
