"""A simulated walk at the pace of the wall clock, driven from the live view."""

import math
import signal
import time
from contextlib import closing, suppress

from rabbit_safe.bundle import Bundle
from rabbit_safe.simulator.loop import expect
from rabbit_safe.simulator.scenario import Scenario
from rabbit_safe.viewer.messages import Sample
from rabbit_safe.viewer.process import ViewProcess
from rabbit_safe.viewer.server import DEFAULT_PORT, LOOPBACK, open_page

_SAMPLE_PERIOD = 1e-2


class LiveWalk:
    """The closed loop, with a method for each of the view's `Controls`."""

    def __init__(self, bundle: Bundle, plant: str, scenario: Scenario | None = None) -> None:
        scenario = scenario or Scenario(plant=plant)
        self._controller, self._plant = (
            scenario.make_controller(bundle),
            scenario.make_plant(bundle),
        )
        self._switches, self.tick = scenario.reads_switches(bundle), 1 / scenario.tick_rate
        self._reference = 0.0
        self.reset()

    def set_reference(self, pitch: float) -> None:
        self._reference = pitch

    def set_safety(self, enabled: bool) -> None:
        self._controller.safety = enabled

    def set_walk(self, wanted: bool) -> None:
        self._controller.walk = wanted

    def set_speed(self, speed: float | None) -> None:
        self._controller.speed = speed

    def push(self, impulse: float) -> None:
        self._plant.push((impulse, 0.0))

    def reset(self) -> None:
        bundle, walk = self._controller.bundle, self._controller.walk
        self._plant.reset(*(bundle.start_state() if walk else bundle.standing_state()))
        self._controller.reset()

    def advance(self, duration: float) -> Sample:
        """Walk on for `duration` seconds, unless the robot has fallen, and return its state."""
        plant, controller = self._plant, self._controller
        for _ in range(max(1, round(duration / self.tick))):
            contacts = plant.switches() if self._switches else None
            q, dq = plant.measure()
            command = controller.step(plant.time, q, dq, self._reference, contacts=contacts)
            expect(plant, controller, command)
            plant.advance(command.torque, self.tick)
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
            controller.walk,
            command.speed,
        )


def run_live(
    bundle: Bundle,
    plant: str = "rigid",
    host: str = LOOPBACK,
    port: int = DEFAULT_PORT,
    open_browser: bool = True,
    scenario: Scenario | None = None,
) -> None:
    """Print the view's address, and walk until SIGINT or SIGTERM. Call it on the main thread.

    A machine that is too slow gives slow motion. Raises `InputError` for a bad plant or address.
    A `scenario` chooses the plant, its errors and the controller, in place of `plant`.
    """
    walk = LiveWalk(bundle, plant, scenario)
    period = walk.tick * max(1, round(_SAMPLE_PERIOD / walk.tick))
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
                view.show(walk.advance(period))
                now = time.monotonic()
                due = max(due + period, now - 10 * period)
                time.sleep(max(due - now, 0.0))
    finally:
        signal.signal(signal.SIGTERM, handler)
