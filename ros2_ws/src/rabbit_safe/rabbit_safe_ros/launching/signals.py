"""Turning the signals that end a process into a flag, so that it can end in its own time."""

import ctypes
import os
import signal
import sys
import time
import uuid

ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)

LAUNCHED = "_RABBIT_ROS_LAUNCHED"
"""A variable that tells a node to end with its parent. `ros2 launch` abandons them on SIGTERM."""

ECHO = 0.5
"""SIGINTs within this many seconds are one Ctrl-C, which a launcher has also passed on."""

_LAUNCH_ID = "_RABBIT_ROS_LAUNCH_ID"
_SET_PARENT_DEATH_SIGNAL = 1


def new_launch_id() -> dict[str, str]:
    """Return the variable by which the nodes of one launch know each other."""
    return {_LAUNCH_ID: uuid.uuid4().hex[:12]}


def launch_id() -> str:
    """Return the mark of the launch that started this node; empty if it was started by hand."""
    return os.environ.get(_LAUNCH_ID, "")


def end_with_parent() -> None:
    """Have Linux send this process SIGTERM when its parent ends, even by SIGKILL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGTERM))


class Stop:
    """True once any of `ENDING` has arrived. Make it on the main thread.

    Attributes:
        at_once: While this is set there is nothing to wind down, so a signal ends the process.
        patient: While this is set, the first Ctrl-C only sets `interrupted`.
    """

    def __init__(self, at_once: bool = False) -> None:
        self.requested, self.at_once = False, at_once
        self.patient = self.interrupted = False
        self._interrupted_at = 0.0
        for number in ENDING:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._handle)
        if os.environ.pop(LAUNCHED, None):
            end_with_parent()
        # The launcher starts nodes with these blocked, so that none is lost before this point.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING)

    def __bool__(self) -> bool:
        return self.requested

    def _handle(self, number: int, _: object) -> None:
        if self.at_once:
            os._exit(0)
        if number != signal.SIGINT or not self.patient:
            self.requested = True
        elif not self.interrupted:
            self.interrupted, self._interrupted_at = True, time.monotonic()
        elif time.monotonic() - self._interrupted_at > ECHO:
            self.requested = True
