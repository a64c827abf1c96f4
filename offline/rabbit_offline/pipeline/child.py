"""A generator that runs in a process of its own, and can be stopped at once.

Solvers cannot be interrupted from Python, so only a process can be stopped in time. This uses
`subprocess`, because a Dask worker may not start children through `multiprocessing`.
"""

import os
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import IO, Any

from rabbit_safe.support.errors import RabbitError

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _serve; _serve()"
# The processes already fill the cores, and one thread each gives the same sums on every run.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# SIGTERM spares the resource tracker of `multiprocessing`, which then tidies up after the rest.
_QUIET_TRACKER = {"PYTHONWARNINGS": "ignore:resource_tracker"}
_STDERR = 2


class StageError(RabbitError):
    """A stage crashed or was killed."""


class Child:
    """Runs `function(*arguments)`, one item for each `request`. It ends when its parent does.

    What it prints goes to `log`, or else to stderr. Wait for it with `connection.wait`.
    """

    def __init__(
        self, function: Callable[..., Iterator[Any]], *arguments: Any, log: IO[bytes] | None = None
    ) -> None:
        self._name, self.busy = function.__name__, False
        self._connection, far_end = Pipe()
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, str(far_end.fileno()), *sys.path],
                stdin=subprocess.PIPE,
                stdout=log or _STDERR,
                stderr=log,
                pass_fds=[far_end.fileno()],
                start_new_session=True,
                env={**_ONE_THREAD, **_QUIET_TRACKER, **os.environ},
            )
        self._send((function, arguments))

    def fileno(self) -> int:
        """Return the descriptor that is readable once `receive` has its answer."""
        return self._connection.fileno()

    def request(self) -> None:
        """Set it working on its next item, unless it is already."""
        if not self.busy:
            self.busy = True
            self._send(None)

    def receive(self) -> Any:
        """Return the requested item, or None after the last. Raises what the generator raised."""
        self.busy = False
        try:
            item = self._connection.recv()
        except (EOFError, OSError):
            raise StageError(
                f"the {self._name} process died, perhaps out of memory; try fewer jobs"
            ) from None
        if isinstance(item, Exception):
            raise item
        return item

    def stop(self) -> None:
        """End it and every process that it started."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGTERM)
            self._process.kill()
            self._process.communicate()
        self._connection.close()

    def _send(self, message: object) -> None:
        with suppress(OSError):  # If it has died, `receive` says so.
            self._connection.send(message)


def _serve() -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        os.killpg(0, signal.SIGTERM)

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=end_with_parent, daemon=True).start()
    connection = Connection(int(sys.argv[1]))
    os.set_inheritable(connection.fileno(), False)
    with suppress(EOFError, OSError):
        try:
            function, arguments = connection.recv()
            items = function(*arguments)
            while connection.recv() is None:
                connection.send(_next(function.__name__, items))
        except ModuleNotFoundError as error:
            connection.send(error)
    end_with_parent()


def _next(name: str, items: Iterator[Any]) -> Any:
    try:
        return next(items, None)
    except (RabbitError, ModuleNotFoundError) as error:
        return error
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return StageError(f"the {name} crashed at {place.filename}:{place.lineno}: {error!r}")
