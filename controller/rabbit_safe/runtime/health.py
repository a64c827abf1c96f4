"""What the controller counts, and the warnings that it saves up for the log."""

import math
from collections import deque
from dataclasses import dataclass, field

INFO, WARNING, ERROR = "info", "warning", "error"

REPEAT_AFTER = 10.0
"""Seconds before a warning of the same kind is logged again."""

LATE = 2.5
"""A sample is late if it arrives this many usual periods after the one before."""


@dataclass(slots=True)
class Window:
    """The ticks since the last report."""

    start: float
    ticks: int = 0
    busy: float = 0.0
    longest_tick: float = 0.0
    least_margin: float = math.inf
    rejected: int = 0
    mended: int = 0


@dataclass(slots=True)
class Health:
    """Totals since the start. Lines wait here, since writing one may block and a tick may not."""

    window: Window = field(default_factory=lambda: Window(0.0))
    samples: int = 0
    late: int = 0
    rejected: int = 0
    last_rejection: str = ""
    mended: int = 0
    last_glitch: str = ""
    lines: deque[tuple[str, str]] = field(default_factory=lambda: deque(maxlen=50))
    _warned: dict[str, float] = field(default_factory=dict)
    _arrived: float = -math.inf
    _period: float = 0.0

    def say(self, level: str, text: str) -> None:
        """Queue a line for the log."""
        self.lines.append((level, text))

    def warn(self, kind: str, text: str, now: float) -> None:
        """Queue a warning, unless one of its kind was queued lately."""
        if now - self._warned.get(kind, -math.inf) >= REPEAT_AFTER:
            self._warned[kind] = now
            self.say(WARNING, text)

    def count_sample(self, now: float, timeout: float) -> None:
        """Count a sample. One that ends a silence of `timeout` is a new start, and is not late."""
        gap, self._arrived, period = now - self._arrived, now, self._period
        self.samples += 1
        if gap < timeout:
            if 0.0 < LATE * period < gap:
                self.late += 1
            self._period = period + 0.02 * (gap - period) if period else gap

    def reject(self, reason: str, now: float) -> None:
        """Count a sample that was skipped."""
        self.rejected += 1
        self.window.rejected += 1
        self.last_rejection = reason
        self.warn("sample", f"Skipped a sample ({self.rejected} so far): {reason}.", now)

    def mend(self, glitch: str, now: float) -> None:
        """Count a sample in which a reading was replaced."""
        self.mended += 1
        self.window.mended += 1
        self.last_glitch = glitch
        self.warn("glitch", f"Used the model for a reading ({self.mended} so far): {glitch}.", now)

    def time_tick(self, seconds: float) -> None:
        """Count a tick that took this long."""
        window = self.window
        window.ticks += 1
        window.busy += seconds
        if seconds > window.longest_tick:
            window.longest_tick = seconds

    def next_window(self, now: float) -> Window:
        """Return the window that ends now, and start another."""
        window, self.window = self.window, Window(now)
        return window
