"""The live view: a web page that shows samples of a robot, and drives it."""

import math
import threading
import time
from collections import deque
from dataclasses import replace

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.recording.posture import toppled
from rabbit_safe.support.errors import InputError
from rabbit_safe.viewer.heartbeat import Heartbeat
from rabbit_safe.viewer.messages import Controls, Sample
from rabbit_safe.viewer.panel import Panel
from rabbit_safe.viewer.plots import Plots
from rabbit_safe.viewer.scene import Scene
from rabbit_safe.viewer.server import (
    DEFAULT_PORT,
    LOOPBACK,
    open_page,
    server_url,
    start_server,
    stop_server,
)
from rabbit_safe.viewer.wording import Leans

_FRAME_PERIOD = 1 / 30
_FRAMES_PER_PLOT = 4
_SILENCE = 2.0


class LiveView:
    """Serves the page until `close`, and draws on a thread of its own.

    Its threads share the interpreter, so keep it out of the control loop's process. Whoever can
    reach the port can use the controls. Raises `InputError` for an address that it cannot use.

    Args:
        port: If it is taken, the next free one is used; 0 is any. `url` has the result.
        safety: Where the switch starts.
    """

    def __init__(
        self,
        bundle: Bundle,
        controls: Controls = Controls(),  # noqa: B008, RUF100 (frozen)
        host: str = LOOPBACK,
        port: int = DEFAULT_PORT,
        safety: bool = True,
        open_browser: bool = False,
    ) -> None:
        self._server = start_server(host, port)
        self.url = server_url(self._server)
        self._robot = bundle.robot
        self._fell: float | None = None
        self._scene = Scene(self._server, bundle.robot)
        if not bundle.plans:
            controls = replace(controls, set_walk=None)
        self._heartbeat = Heartbeat(self._server.gui)
        self._panel = Panel(
            self._server.gui, controls, safety, Leans.of(bundle), bundle.speed_range
        )
        self._plots = Plots(self._server.gui, bundle)
        self._waiting: deque[Sample] = deque(maxlen=1000)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._draw_frames, name="live view", daemon=True)
        self._thread.start()
        if open_browser:
            open_page(self.url)

    def show(self, sample: Sample) -> None:
        """Queue a sample without waiting. One whose time or angles are not finite is dropped."""
        q, torque = np.array(sample.q, float), np.array(sample.torque, float)
        if q.shape != (5,) or torque.shape != (4,):
            raise InputError(f"a sample has {q.size} angles and {torque.size} torques; need 5, 4")
        if math.isfinite(sample.time + q.sum()):
            safety = None if sample.safety is None else bool(sample.safety)
            self._waiting.append(sample._replace(q=q, torque=torque, safety=safety))

    def close(self) -> None:
        """Stop drawing and close the port."""
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            stop_server(self._server)

    def __enter__(self) -> "LiveView":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _draw_frames(self) -> None:
        sample, heard, frame = None, 0.0, 0
        while not self._closing.wait(_FRAME_PERIOD):
            self._heartbeat.beat()
            for _ in range(len(self._waiting)):
                sample, heard = self._waiting.popleft(), time.monotonic()
                self._plots.add(sample)
            if sample is None or not self._server.get_clients():
                continue
            with self._server.atomic():
                self._draw_robot(sample)
                if frame % _FRAMES_PER_PLOT == 0:
                    self._panel.draw(sample, silent=time.monotonic() - heard > _SILENCE)
                    self._plots.draw()
            frame += 1

    def _draw_robot(self, sample: Sample) -> None:
        q, (x, z) = np.asarray(sample.q), sample.hip or (math.nan, math.nan)
        if sample.fall:
            self._fell = self._fell or time.monotonic()
            q, (travel, z) = toppled(self._robot, q, time.monotonic() - self._fell)
            self._scene.draw(q, (x + travel, z), math.nan, "red")
        else:
            self._fell = None
            wished_pitch = float(q[0]) + float(sample.reference) - float(sample.alpha)
            self._scene.draw(
                q, (x, z), wished_pitch, "orange" if sample.safety is False else "blue"
            )
