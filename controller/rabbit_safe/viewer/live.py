"""A simulated walk at the pace of the wall clock, driven from the live view."""

import math
import signal
import time
from contextlib import closing, suppress

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.driver.telemetry import MANOEUVRES
from rabbit_safe.simulator.plants import make_plant
from rabbit_safe.viewer.messages import Sample
from rabbit_safe.viewer.process import ViewProcess
from rabbit_safe.viewer.server import DEFAULT_PORT, LOOPBACK, open_page

_TICK, _SAMPLE_PERIOD = 1e-3, 1e-2


class LiveWalk:
    """The closed loop, with a method for each of the view's `Controls`."""

    def __init__(self, bundle: Bundle, plant: str) -> None:
        self._controller = Controller(bundle)
        self._plant = make_plant(plant, bundle.robot, bundle.limits)
        self._reference = 0.0
        self.reset()

    def set_reference(self, pitch: float) -> None:
        self._reference = pitch

    def set_safety(self, enabled: bool) -> None:
        self._controller.safety = enabled

    def set_walk(self, wanted: bool) -> None:
        self._controller.walk = wanted

    def push(self, impulse: float) -> None:
        self._plant.push((impulse, 0.0))

    def reset(self) -> None:
        bundle, walk = self._controller.bundle, self._controller.walk
        self._plant.reset(*(bundle.start_state() if walk else bundle.standing_state()))
        self._controller.reset()

    def advance(self, duration: float) -> Sample:
        """Walk on for `duration` seconds, unless the robot has fallen, and return its state."""
        plant, controller = self._plant, self._controller
        for _ in range(max(1, round(duration / _TICK))):
            command = controller.step(plant.time, *plant.measure(), self._reference)
            plant.may_stand = command.mode in MANOEUVRES
            plant.advance(command.torque, _TICK)
            if plant.fall:
                break
        return Sample(
            plant.time,
            plant.q.tolist(),
            plant.hip,
            self._reference,
            command.alpha,
            command.margin,
            command.blend,
            command.torque.tolist(),
            command.mode,
            str(plant.fall or ""),
            controller.safety,
            math.nan if controller.cut_to is None else controller.cut_to,
        )


def run_live(
    bundle: Bundle,
    plant: str = "rigid",
    host: str = LOOPBACK,
    port: int = DEFAULT_PORT,
    open_browser: bool = True,
) -> None:
    """Print the view's address, and walk until SIGINT or SIGTERM. Call it on the main thread.

    A machine that is too slow gives slow motion. Raises `InputError` for a bad plant or address.
    """
    walk = LiveWalk(bundle, plant)
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), closing(ViewProcess(bundle, host, port)) as view:
            print(f"Live view: {view.url} (Ctrl-C ends it)", flush=True)
            if open_browser:
                open_page(view.url)
            due = time.monotonic()
            while True:
                for name, arguments in view.orders():
                    getattr(walk, name)(*arguments)
                view.show(walk.advance(_SAMPLE_PERIOD))
                now = time.monotonic()
                due = max(due + _SAMPLE_PERIOD, now - 10 * _SAMPLE_PERIOD)
                time.sleep(max(due - now, 0.0))
    finally:
        signal.signal(signal.SIGTERM, handler)
