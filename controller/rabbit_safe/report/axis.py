"""A chart's axis: its range, its round ticks, and where a value falls on it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rabbit_safe.model.arrays import Array

_HUGE = 1e100


@dataclass(frozen=True)
class Axis:
    """A linear axis from `low` to `high`."""

    low: float
    high: float

    @classmethod
    def around(cls, series: Iterable[Array], padding: float) -> "Axis":
        """Return an axis that holds every finite value, widened by a share of their spread."""
        values = np.concatenate([np.zeros(0), *(np.ravel(s) for s in series)])
        values = np.clip(values[np.isfinite(values)], -_HUGE, _HUGE)
        if not values.size:
            return cls(0.0, 1.0)
        low, high = float(values.min()), float(values.max())
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
            room = 0.1 * abs(low) if abs(low) > 1e-9 else 1.0
        else:
            room = padding * (high - low)
        return cls(low - room, high + room)

    def share(self, values: Array | float) -> Array:
        """Return 0 at `low` and 1 at `high`. Values far off the chart are pulled nearer."""
        span = self.high - self.low
        return (np.clip(values, self.low - 50 * span, self.high + 50 * span) - self.low) / span

    def ticks(self, most: int = 7) -> list[tuple[float, str]]:
        """Return values and labels, at multiples of 1, 2 or 5 times a power of ten."""
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * m for m in (1, 2, 5, 10) if power * m >= rough)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        values = [k * step for k in range(first, last + 1)]
        return [(v, f"{v:.10g}".replace("-", "\N{MINUS SIGN}")) for v in values]
