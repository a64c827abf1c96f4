"""The watchdog's logic: zero the command when whoever sent it has gone quiet."""

from collections.abc import Iterable

INSIST = 1.0
"""Seconds for which the zero is repeated, since a best-effort listener can miss one."""


class Watchdog:
    """Bites when the last command was not zero, and is older than `timeout` seconds."""

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self._deadline: float | None = None
        self._bitten: float | None = None
        self._released = False

    def hear(self, command: Iterable[float], now: float) -> None:
        """Take a command from the topic, which may be its own."""
        if any(command):
            self._deadline, self._bitten = now + self.timeout, None
        else:
            self._deadline = None
        self._released = self._deadline is None and self._bitten is None

    @property
    def released(self) -> bool:
        """Whether the sender's last command was zero. After a bite, a zero may be our own."""
        return self._released

    @property
    def armed(self) -> bool:
        """Whether a torque is on."""
        return self._deadline is not None

    def bites(self, now: float) -> bool:
        """Return whether the timeout has just run out."""
        if self._deadline is None or now < self._deadline:
            return False
        self._deadline, self._bitten = None, now
        return True

    def insists(self, now: float) -> bool:
        """Return whether to send a zero now."""
        return self._bitten is not None and now - self._bitten < INSIST
