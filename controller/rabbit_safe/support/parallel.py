"""Running independent tasks on local processes, or on a Dask cluster."""

import asyncio
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

from rabbit_safe.support.errors import InputError, RabbitError

Task = TypeVar("Task")
Result = TypeVar("Result")
_Finished = Generator[tuple[int, Any], None, None]

MAX_JOBS = 1024

CONNECT_TIMEOUT = 10.0
"""Seconds to wait for a Dask scheduler to answer."""


def available_cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: str | None = None,
    on_result: Callable[[int, Result], Any] | None = None,
) -> list[Result]:
    """Return `[function(task) for task in tasks]`, computed side by side.

    The function and the tasks must pickle. A task may run twice, since Dask repeats the work of
    a worker that dies. An exception in a task, or Ctrl-C, ends the rest and is raised here.

    Args:
        jobs: The number of local processes: by default one for each core; 1 stays in this one.
        scheduler: A Dask scheduler's address, to use in place of local processes.
        progress: The label of a progress bar on stderr; None for no bar.
        on_result: Called in this process with each task's index and result, as it arrives.

    Raises:
        InputError: `jobs` is out of range, or the scheduler cannot be reached.
        RabbitError: Workers died, and their work could not be repeated.
    """
    workers = Workers(jobs)
    if scheduler is not None:
        todo = list(tasks)
        return _collect(_on_dask(function, todo, scheduler), len(todo), progress, on_result)
    with workers:
        return workers.run(function, tasks, progress, on_result)


class Workers:
    """Local processes that last for a `with` block, so they keep their imports and caches.

    They start when first needed. `jobs` and `run` are as for `run_tasks`.
    """

    def __init__(self, jobs: int | None = None) -> None:
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"jobs is {jobs}; it must be from 1 to {MAX_JOBS}")
        self._jobs = jobs or available_cores()
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: object) -> None:
        self._stop(at_once=False)

    def run(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        progress: str | None = None,
        on_result: Callable[[int, Result], Any] | None = None,
    ) -> list[Result]:
        """Return `[function(task) for task in tasks]`."""
        todo = list(tasks)
        if self._pool is None and min(self._jobs, len(todo)) <= 1:
            finished = ((index, function(task)) for index, task in enumerate(todo))
        else:
            finished = self._on_processes(function, todo)
        return _collect(finished, len(todo), progress, on_result)

    def _on_processes(self, function: Callable[[Any], Any], tasks: list[Any]) -> _Finished:
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            self._lifeline, self._held = context.Pipe(duplex=False)
            self._pool = ProcessPoolExecutor(self._jobs, context, _start_worker, (self._lifeline,))
        try:
            with _interrupts_held():
                futures = {self._pool.submit(function, task): i for i, task in enumerate(tasks)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BaseException as error:
            self._stop(at_once=True)
            if isinstance(error, BrokenProcessPool):
                raise RabbitError("a worker died, perhaps out of memory; try fewer jobs") from None
            raise

    def _stop(self, at_once: bool) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            with self._lifeline, self._held:
                if at_once:
                    self._held.close()
                pool.shutdown(cancel_futures=True)


def _collect(
    finished: _Finished,
    count: int,
    progress: str | None,
    on_result: Callable[[int, Any], Any] | None,
) -> list[Any]:
    """Return the results in the order of their tasks."""
    with closing(finished):
        # In a log file each redraw is kept, so draw seldom there.
        interval = 0.1 if sys.stderr.isatty() else 10.0
        bar = tqdm(
            finished, progress, count, leave=False, disable=not progress, mininterval=interval
        )
        results = {}
        with bar:
            for index, result in bar:
                results[index] = result
                if on_result:
                    on_result(index, result)
    return [results[index] for index in range(count)]


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C. Workers that start meanwhile inherit this, and so import undisturbed."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and exit as soon as it lets go of the pipe or dies."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_dask(function: Callable[[Any], Any], tasks: list[Any], address: str) -> _Finished:
    import distributed

    logging.getLogger("distributed.client").addFilter(_is_worth_logging)
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger(__name__).warning("%s has no workers yet; waiting for one", address)
        # As a task's result the function is sent once, and is rebuilt if its holder dies.
        shared = client.submit(_unwrap, _Opaque(function), pure=False)
        futures = {
            client.submit(_call, shared, _Opaque(task), pure=False): index
            for index, task in enumerate(tasks)
        }
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except distributed.KilledWorker:
            raise RabbitError(f"{address}: one task keeps killing its workers") from None
        except distributed.CancelledError:
            raise RabbitError(f"{address}: the scheduler went away; start it and retry") from None


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Drop the tracebacks of a client that cancels its own work after losing its scheduler."""
    return not (record.exc_info and record.exc_info[0] is asyncio.CancelledError)


class _Opaque:
    """Hides a value from Dask, which would read tuples as calls and take dataclasses apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(wrapped: _Opaque) -> Any:
    return wrapped.value


def _call(function: Callable[[Any], Any], task: _Opaque) -> Any:
    return function(task.value)
