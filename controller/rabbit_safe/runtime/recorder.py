"""Keeping a row of telemetry for each tick."""

from array import array
from collections.abc import Sequence
from math import isnan, nan
from struct import Struct
from typing import Any

from rabbit_safe.control.controller import Command, Controller, Gauges
from rabbit_safe.control.output import Output
from rabbit_safe.driver import Sample
from rabbit_safe.driver.telemetry import SCALARS, to_row
from rabbit_safe.tracing.records import place_of

_GIVEN = Struct("12d")  # The time, the reference, the angles and the rates


class Recorder:
    """Notes the controller's last tick, as a row of `telemetry.COLUMNS`.

    Attributes:
        rows: Those since the last `take`, each as the bytes of its doubles.
    """

    def __init__(self, controller: Controller) -> None:
        self._controller, gauges = controller, controller.gauges
        self.rows: list[bytes] = []
        self._choices: tuple[bool, float | None, bool] | None = None
        self._safety, self._stepping = array("d", [nan]), array("d", [nan, nan])
        self._given, self._cut_to = memoryview(bytearray(_GIVEN.size)).cast("d"), gauges.cut_to
        self._uncut, self._cut = self._parts(gauges, cut=False), self._parts(gauges, cut=True)

    def add(self, time: float, reference: float, q: Sequence[float], dq: Sequence[float]) -> None:
        """Add a tick whose command the node has followed, mostly from the controller's gauges."""
        _GIVEN.pack_into(self._given, 0, time, reference, *q, *dq)
        controller = self._controller
        choices = controller.safety, controller.speed, controller.catch_steps
        if choices != self._choices:
            safety, speed, catch_steps = self._choices = choices
            self._safety[0] = safety
            self._stepping[0] = nan if speed is None else speed
            self._stepping[1] = catch_steps and safety
        self.rows.append(b"".join(self._uncut if isnan(self._cut_to[0]) else self._cut))

    def add_overruled(
        self, sample: Sample, reference: float, command: Command, torque: Sequence[float], mode: str
    ) -> None:
        """Add a tick in which the node has chosen the torque and the mode."""
        controller = self._controller
        state = torque, mode, controller.safety, controller.cut_to
        misses = controller.innovations, controller.deviation
        facts = *state, *misses, controller.speed, controller.catch_steps
        self.rows.append(array("d", to_row(sample, reference, command, *facts)).tobytes())

    def take(self) -> "array[float]":
        """Return the rows one after another, as a message holds them, and forget them."""
        rows, self.rows = self.rows, []
        return array("d", b"".join(rows))

    def _parts(self, gauges: Gauges, cut: bool) -> list[Any]:
        """Return the live numbers that, once joined, are the row of `to_row`."""
        head, lean, state = self._given[:2], self._given[1:2], self._given[2:]
        mode, left, torque, guaranteed, speed = (
            gauges.output[place_of(Output(), name)]
            for name in ("mode", "left", "torque", "guaranteed", "speed")
        )
        first, last = place_of(Output(), SCALARS[0]), place_of(Output(), SCALARS[-1])
        scalars, governed = gauges.output[first.start : last.stop], gauges.cut_to if cut else lean
        return [
            *(head, mode, self._safety, left, state, torque, scalars, governed, guaranteed),
            *(gauges.innovations, gauges.deviation, speed, self._stepping),
        ]
