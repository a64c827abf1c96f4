"""A `LiveView` in a process of its own, behind channels that never make the control loop wait."""

import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from rabbit_safe.bundle import Bundle
from rabbit_safe.support.errors import RabbitError
from rabbit_safe.viewer.messages import Controls, Sample
from rabbit_safe.viewer.view import LiveView

_NICENESS = 5
_DATAGRAM = 2048
_GRACE = 10.0


class ViewProcess:
    """Starts the view, and raises here what `LiveView` raises there.

    Samples travel as datagrams, which are dropped while the view is too busy to take them.
    """

    def __init__(self, bundle: Bundle, host: str, port: int) -> None:
        self._orders, their_orders = Pipe()
        self._samples, their_samples = socket.socketpair(type=socket.SOCK_DGRAM)
        self._samples.setblocking(False)
        with their_samples, their_orders:
            ends = (their_samples.fileno(), their_orders.fileno())
            script = f"import sys; sys.path = {sys.path!r}; import {__name__} as m; m.serve{ends}"
            # In its own session, it does not see the terminal's Ctrl-C.
            self.process = subprocess.Popen(
                [sys.executable, "-c", script], pass_fds=ends, start_new_session=True
            )
        try:
            self._orders.send((bundle, host, port))
            answer = self._receive()
            if isinstance(answer, Exception):
                raise answer
        except BaseException:
            self.process.kill()
            self.close()
            raise
        self.url: str = answer

    def show(self, sample: Sample) -> None:
        """Send a sample if there is room for it."""
        with suppress(OSError):
            self._samples.send(pickle.dumps(sample))

    def orders(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Yield the name in `Controls` and the arguments of what the user has done meanwhile."""
        while self._orders.poll():
            yield self._receive()

    def close(self) -> None:
        """End the process."""
        self._orders.close()
        self._samples.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_GRACE)
        self.process.kill()
        self.process.wait()

    def _receive(self) -> Any:
        try:
            return self._orders.recv()
        except (EOFError, ConnectionError):
            raise RabbitError("the live view's process has ended; start it again") from None


def serve(samples_fd: int, orders_fd: int) -> None:
    """Show samples until the other end of the orders closes, however that process ended."""
    samples, orders = socket.socket(fileno=samples_fd), Connection(orders_fd)

    def tell(message: object) -> None:
        with suppress(OSError):
            orders.send(message)

    def order(name: str, *arguments: object) -> None:
        tell((name, arguments))

    controls = Controls(**{field.name: partial(order, field.name) for field in fields(Controls)})
    try:
        bundle, host, port = orders.recv()
        os.nice(_NICENESS)
        view = LiveView(bundle, controls, host, port)
    except (RabbitError, ModuleNotFoundError, EOFError) as error:
        tell(error)
        return
    with view:
        tell(view.url)
        while orders not in wait([samples, orders]):
            view.show(pickle.loads(samples.recv(_DATAGRAM)))
