"""Asking the kernel for real-time treatment. Each request returns a warning if it is refused."""

import ctypes
import os
from contextlib import suppress
from pathlib import Path

_LOCK_ALL_AS_TOUCHED = 1 | 2 | 4  # MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT


def request_realtime(priority: int, cpu: int = -1, lock_memory: bool = False) -> list[str]:
    """Apply whichever are asked for to this process, and return a warning for each refusal.

    The calling thread gets `priority`. The others, which deliver its messages, get one less.
    """
    requests = [
        (priority > 0, _prioritise, priority, "realtime_priority", "raise rtprio in limits.conf"),
        (cpu >= 0, _pin, cpu, "cpu", "name a core that this process may use"),
        (lock_memory, _lock, _LOCK_ALL_AS_TOUCHED, "lock_memory", "raise memlock in limits.conf"),
    ]
    warnings = []
    for wanted, request, value, name, mend in requests:
        try:
            if wanted:
                request(value)
        except (OSError, AttributeError) as error:
            cause = getattr(error, "strerror", "this system does not offer it")
            warnings.append(f"{name} was refused ({cause}); {mend}. Running without it.")
    return warnings


def _threads() -> list[int]:
    return [int(task.name) for task in Path("/proc/self/task").iterdir()]


def _prioritise(priority: int) -> None:
    for thread in _threads():
        with suppress(ProcessLookupError):
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(max(priority - 1, 1)))
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


def _pin(cpu: int) -> None:
    for thread in _threads():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(thread, {cpu})


def _lock(flags: int) -> None:
    if ctypes.CDLL(None, use_errno=True).mlockall(flags):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
