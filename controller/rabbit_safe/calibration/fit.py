"""From a walk's samples and torques to a `Hardware`, and to how sure each of its values is."""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.calibration.drives import DriveFit, Regression
from rabbit_safe.calibration.equations import delays, equations, lengthened
from rabbit_safe.calibration.finding import Finding, scatter
from rabbit_safe.calibration.landings import fit_pitch_offset
from rabbit_safe.calibration.masses import fit_masses
from rabbit_safe.calibration.rates import fit_gyro_offset, fit_rate_lag
from rabbit_safe.calibration.samples import Samples, TooFewDataError, resample
from rabbit_safe.calibration.steps import LONGEST_DELAY, Step, find_steps
from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import InfeasibleError

FEWEST_STEPS = 4

_WIDEST_TIME, _WIDEST_ANGLE, _WIDEST_SHARE = 0.005, 0.02, 0.15  # Uncertainties: s, rad, a share
_MOST_UNEXPLAINED = 0.3  # Of the torques
_WEAKEST, _STRONGEST = 0.4, 2.5  # Beyond these strengths, it is another robot or another unit.
_LARGE_OFFSET = 0.03  # rad, from which gravity is too far off for the model
_LARGEST_OFFSET = 0.5  # rad that `Hardware` takes


class CalibrationWarning(UserWarning):
    """`calibrate` left out a value, since the walk did not determine it."""


@dataclass(frozen=True)
class Calibration:
    """What a walk says of its robot. A value that it does not determine is None.

    Attributes:
        delay, rate_lag, pitch_offset, rate: As in `Hardware`.
        gyro_offset: The rad/s that must be added to the measured rate of the pitch.
        strength: The motors' mean torque over the one that was sent, if the masses are right.
        steps: How many steps were used.
        notes: A sentence for each of the first four that is None.
        shares: The errors of the five links' masses and of the four motors, up to one share that
            is common to all. It is None unless they alone explain the walk.
    """

    delay: Finding
    rate_lag: Finding | None
    pitch_offset: Finding | None
    rate: Finding
    gyro_offset: Finding | None
    strength: Finding | None
    steps: int
    notes: tuple[str, ...]
    shares: tuple[Array, Array] | None = field(repr=False, compare=False)

    @property
    def hardware(self) -> Hardware:
        """The first four values, rounded. A time that came out below zero is zero."""
        return Hardware(
            delay=_time(self.delay),
            rate_lag=_time(self.rate_lag) if self.rate_lag else None,
            pitch_offset=round(self.pitch_offset.value, 5) if self.pitch_offset else 0.0,
            rate=min(round(self.rate.value, 1), 100_000.0),
        )


def calibrate(
    bundle: Bundle, t: ArrayLike, q: ArrayLike, dq: ArrayLike | None, torque: ArrayLike
) -> Hardware:
    """Return the `Hardware` of the robot that made this walk, on a level floor.

    It takes and raises what `fit_hardware` does, which also gives the uncertainties. Each value
    that is left out is named in a `CalibrationWarning`.
    """
    found = fit_hardware(bundle, t, q, dq, torque)
    for note in found.notes:
        warnings.warn(note, CalibrationWarning, stacklevel=2)
    return found.hardware


def fit_hardware(
    bundle: Bundle, t: ArrayLike, q: ArrayLike, dq: ArrayLike | None, torque: ArrayLike
) -> Calibration:
    """Return all that a walk on a level floor determines, with the uncertainties.

    Args:
        t: The time of each sample, in s.
        q, dq: What was read, (N, 5) each in `JOINTS` order and with no offset added. A robot
            without rates gives None for `dq`, or NaN for those that it lacks.
        torque: What was sent in answer to each sample, (N, 4).

    Raises:
        InputError: If the arrays do not fit together, or have more than a million ticks.
        TooFewDataError: If there are under four steps, or they do not determine the delay.
        InfeasibleError: If the bundle's robot cannot have moved so under these torques.
    """
    samples = resample(bundle, t, q, dq, torque)
    steps = find_steps(bundle.robot, samples)
    if len(steps) < FEWEST_STEPS:
        raise TooFewDataError(
            f"too few data: {FEWEST_STEPS} whole steps under torque are needed, and this has "
            f"{len(steps)}. Record about 20 s of walking"
        )
    quick, slow = _regressions(bundle, samples, steps)
    timing = quick.fit(slow.rough_delay(), search=True)
    pitch = fit_pitch_offset(bundle.robot, samples, steps, timing.delay.value)
    if _LARGE_OFFSET < abs(pitch.value) < _LARGEST_OFFSET:
        upright = replace(samples, q=samples.q + pitch.value * np.eye(5)[0])
        quick, slow = _regressions(bundle, upright, steps)
        timing = quick.fit(slow.rough_delay(), search=True)
    mechanics = slow.fit(timing.delay.value, search=False)
    _check(timing.delay, mechanics)
    lag, lag_note = _judge_lag(samples, fit_rate_lag(samples, steps))
    offset, offset_note = _judge_offset(pitch)
    return Calibration(
        timing.delay,
        lag,
        offset,
        _rate(samples),
        fit_gyro_offset(samples, steps),
        mechanics.strength if mechanics.strength.uncertainty <= _WIDEST_SHARE else None,
        len(steps),
        tuple(filter(None, (lag_note, offset_note))),
        fit_masses(slow, timing.delay.value),
    )


def _regressions(
    bundle: Bundle, samples: Samples, steps: list[Step]
) -> tuple[Regression, Regression]:
    """Return short windows, which show the timing, and long ones, which have far less noise."""
    parts, grid = [equations(bundle, samples, step) for step in steps], delays(samples)
    return Regression(bundle, parts, grid), Regression(bundle, list(map(lengthened, parts)), grid)


def _check(delay: Finding, mechanics: DriveFit) -> None:
    plausible = _WEAKEST < mechanics.strength.value < _STRONGEST
    if not (mechanics.unexplained <= _MOST_UNEXPLAINED and plausible):
        raise InfeasibleError(
            "the bundle's robot does not move like this under these torques. The cause is unsure: "
            "check the bundle, the joints' order, signs and units, and that the robot was walking"
        )
    if delay.uncertainty > _WIDEST_TIME:
        raise TooFewDataError(
            f"too few data: they give the delay only to {1e3 * delay.uncertainty:.0f} ms. Record "
            "a longer walk, and change the lean during it"
        )
    if not -2 * delay.uncertainty <= delay.value <= LONGEST_DELAY:
        raise InfeasibleError(
            f"the delay comes out as {1e3 * delay.value:.1f} ms, which no robot that walks has. "
            "Each row must hold a sample and the torque that was sent in answer to it"
        )


def _judge_lag(samples: Samples, lag: Finding | None) -> tuple[Finding | None, str]:
    if np.isnan(samples.dq[0, 1:]).all():
        cause = "the joints have no rates"
    elif not lag or not -2 * lag.uncertainty <= lag.value <= LONGEST_DELAY:
        cause = "the joints' rates do not follow their angles; check their signs and units"
    elif lag.uncertainty > _WIDEST_TIME:
        cause = f"the walk gives it only to {1e3 * lag.uncertainty:.0f} ms"
    else:
        return lag, ""
    return None, f"rate_lag is left out, since {cause}."


def _judge_offset(offset: Finding) -> tuple[Finding | None, str]:
    if offset.uncertainty <= _WIDEST_ANGLE and abs(offset.value) <= _LARGEST_OFFSET:
        return offset, ""
    return None, (
        f"pitch_offset is left at 0, since the landings give {offset.value:+.3f} rad, to "
        f"{offset.uncertainty:.3f}. Walk for longer, on a hard and level floor."
    )


def _rate(samples: Samples) -> Finding:
    blocks = np.array_split(samples.intervals, 10)
    counts, times = np.array([(len(block), block.sum()) for block in blocks]).T
    spread = scatter((counts.sum() - counts) / (times.sum() - times))
    return Finding(float(counts.sum() / times.sum()), float(spread))


def _time(finding: Finding) -> float:
    return round(max(finding.value, 0.0), 5)
