"""The messages that carry something of every tick. Each is made once, and filled again in place."""

from array import array
from collections.abc import Sequence
from struct import Struct

from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from rabbit_safe.driver.telemetry import COLUMNS

_TORQUES = Struct("4d")


class CommandMessage:
    """The message on the command topic."""

    def __init__(self) -> None:
        self._message = Float64MultiArray(data=[0.0] * 4)
        self._data = self._message.data

    def fill(self, command: Sequence[float]) -> Float64MultiArray:
        """Return the message, with these four torques in it."""
        a, b, c, d = command
        _TORQUES.pack_into(self._data, 0, a, b, c, d)
        return self._message


class TelemetryMessage:
    """The message on `controller/telemetry`."""

    def __init__(self) -> None:
        self._message, self._rows = Float64MultiArray(), MultiArrayDimension(label="ticks")
        self._message.layout.dim = [
            self._rows,
            MultiArrayDimension(label=",".join(COLUMNS), size=len(COLUMNS), stride=len(COLUMNS)),
        ]

    def fill(self, rows: "array[float]") -> Float64MultiArray:
        """Return the message, with these whole rows in it."""
        self._rows.size, self._rows.stride = len(rows) // len(COLUMNS), len(rows)
        self._message.data = rows
        return self._message
