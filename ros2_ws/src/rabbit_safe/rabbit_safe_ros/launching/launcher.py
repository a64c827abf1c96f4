"""Starting and ending a `Plan`'s processes without ROS's `launch`."""

import os
import signal
import subprocess
import sys
import time
from typing import IO

from rabbit_safe_ros.launching.description import PACKAGE, Plan, Process, find_executable
from rabbit_safe_ros.launching.signals import ENDING, end_with_parent, new_launch_id

_GRACE = 8.0  # s for a process to end by itself before it is killed


class Launcher:
    """Runs the processes while it is entered. On Linux they also end if this process is killed.

    Args:
        output: Where the processes write, if not to this one's streams.

    Attributes:
        children: The running processes, by executable.
    """

    def __init__(self, plan: Plan, output: IO[str] | None = None) -> None:
        self._plan, self._output = plan, output
        self._commands = [_command(process, plan.namespace) for process in plan.processes]
        self._environment = {**os.environ, **plan.environment, **new_launch_id()}
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Launcher":
        try:
            for process, command in zip(self._plan.processes, self._commands, strict=True):
                self.children[process.executable] = self._start(command, process.package == PACKAGE)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """End the controller first, so that the watchdog outlasts it."""
        patient = self._patient()
        for last in (False, True):
            group = [child for name, child in self.children.items() if (name == "watchdog") == last]
            for child in group:
                child.send_signal(signal.SIGTERM if child in patient else signal.SIGINT)
                child.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + _GRACE
            for child in group:
                try:
                    child.wait(max(deadline - time.monotonic(), 0.0))
                except subprocess.TimeoutExpired:
                    child.kill()
                    child.wait()

    def interrupt(self) -> None:
        """Pass on a first Ctrl-C, which may have reached only this process."""
        for child in self._patient():
            child.send_signal(signal.SIGINT)

    def ended(self) -> tuple[str, int] | None:
        """Return the name and the exit code of an essential process that has ended, if any."""
        for process in self._plan.processes:
            code = self.children[process.executable].poll()
            if code is not None and process.essential:
                return process.executable, code
        return None

    def _patient(self) -> list["subprocess.Popen[bytes]"]:
        names = [process.executable for process in self._plan.processes if process.patient]
        return [child for name, child in self.children.items() if name in names]

    def _start(self, command: list[str], ours: bool) -> "subprocess.Popen[bytes]":
        def prepare() -> None:
            if ours:  # Until it has its handlers, a Ctrl-C would print a traceback.
                signal.pthread_sigmask(signal.SIG_BLOCK, ENDING)
            end_with_parent()

        return subprocess.Popen(
            command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            preexec_fn=prepare,
        )


def _command(process: Process, namespace: str) -> list[str]:
    if process.package == PACKAGE:
        program = [sys.executable, "-m", "rabbit_safe_ros", process.executable]
    else:
        program = [find_executable(process.package, process.executable)]
    remap = ["-r", f"__ns:={namespace}"]
    return [*program, *process.options, "--ros-args", *remap, *process.parameter_arguments()]
