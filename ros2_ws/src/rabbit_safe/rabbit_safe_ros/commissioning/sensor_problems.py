"""What the dry run holds against each sensor, in words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rabbit_safe.driver.agreement import scale_cause
from rabbit_safe.driver.stamps import LONGEST_GAP
from rabbit_safe.runtime.footing import FEET
from rabbit_safe_ros.commissioning.sources import RateFit, Source, Timing

LEAST_RATE = 500.0
"""Hz; at half of this, a reference that drives the robot to the set's edge can make it slip."""

LEAST_PITCH_RATE = 200.0
"""Hz, for a pitch that is sent again under new stamps. One with its own is carried forward."""

MOST_DELAY = 0.005
"""Seconds from a stamp to its arrival, past which the loop's whole delay is likely too long."""

MOST_LAG = 0.009
"""Seconds by which a rate may trail or lead its angle."""

MOST_SCALE_ERROR, MOST_OFFSET = 0.15, 0.1
"""The share by which a rate may be off, and the rad/s."""

_PRESSES = 2.0  # A second; a switch that closes more often is not being pressed by hand.


def together(findings: Iterable[tuple[str, str]]) -> list[str]:
    """Return each text once, with the names of all the sensors that it is true of in its `{}`."""
    names = defaultdict(list)
    for name, text in findings:
        names[text].append(name)
    return [text.replace("{}", ", ".join(those)) for text, those in names.items()]


def repetition(timing: Timing, is_pitch: bool) -> str:
    """Return the problem of a sensor that is read much less often than it is sent, if it is."""
    sent, real = timing.rate_hz or 0.0, timing.real_rate_hz
    least = LEAST_PITCH_RATE if is_pitch else LEAST_RATE
    if not real or real >= min(0.95 * least, 0.8 * sent):
        return ""
    return (
        f"the readings of {{}} are sent at {sent:.0f} Hz, but are new at only {real:.0f} Hz; read "
        f"the sensor at {least:g} Hz or more"
    )


def lateness(timing: Timing, skew: float) -> str:
    """Return the problem of a late sensor. `skew` is by how much it is older than the legs."""
    age = timing.age_s or 0.0
    if age > MOST_DELAY:
        limit = f"{1e3 * MOST_DELAY:g} ms"
        return f"the readings of {{}} arrive {1e3 * age:.0f} ms late; they must come within {limit}"
    if MOST_DELAY < abs(skew) < LONGEST_GAP:
        side = "behind" if skew > 0 else "ahead of"
        return (
            f"the stamps of {{}} are {1e3 * abs(skew):.0f} ms {side} those of the legs; either one "
            "is late, or their clocks differ"
        )
    return ""


def rate_error(fit: RateFit) -> str:
    """Return the problem of a rate that follows its angle wrongly, if it does."""
    if abs(fit.scale - 1) > MOST_SCALE_ERROR:
        return f"the rate of {{}} is {fit.scale:.3g} times its slope: {scale_cause(fit.scale)}"
    if abs(fit.offset) > MOST_OFFSET:
        return f"the rate of {{}} is off by {fit.offset:+.2f} rad/s; remove that bias"
    if fit.lag > MOST_LAG:
        return (
            f"the rate of {{}} trails its angle by {1e3 * fit.lag:.0f} ms; shorten the driver's "
            "filter, or leave its velocities empty"
        )
    if fit.lag < -MOST_LAG:
        return f"the angle of {{}} trails its rate by {-1e3 * fit.lag:.0f} ms; shorten its filter"
    return ""


def switch_problems(feet: Sequence[Source], threshold: float) -> Iterator[tuple[str, str]]:
    """Yield each foot whose switch is wrong for a hanging robot, with the problem."""
    for name, foot in zip(FEET, feet, strict=True):
        if not foot:
            if any(feet):
                yield name, "the switch of {} is never heard, so neither foot's can be used"
            continue
        loaded, usual = foot.values > threshold, np.median(foot.values)
        if loaded.mean() > 0.5:
            text = (
                f"the switch of {{}} reads loaded, with an effort of {usual:.3g}, though the robot "
                "should hang; set contact_threshold above that, or reverse the switch"
            )
            yield name, text
        elif np.count_nonzero(np.diff(loaded)) / 2 > _PRESSES * (1 + foot.duration):
            yield name, "the switch of {} chatters in the air; raise contact_threshold"
