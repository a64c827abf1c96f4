import ctypes
import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from rabbit_safe_ros.nodes.realtime import request_realtime

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's calls")


def test_each_refusal_is_a_warning_that_names_its_parameter(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    monkeypatch.setattr(ctypes, "CDLL", lambda *_, **__: SimpleNamespace(mlockall=lambda _: -1))
    warnings = request_realtime(40, 1023, True)
    assert [text.split()[0] for text in warnings] == ["realtime_priority", "cpu", "lock_memory"]
    assert request_realtime(0) == []


def test_what_is_not_refused_takes_effect():
    cpu = min(os.sched_getaffinity(0))
    code = f"""
import os, pathlib
from rabbit_safe_ros.nodes.realtime import request_realtime
refused = [text.split()[0] for text in request_realtime(2, {cpu}, True)]
locked = int(pathlib.Path("/proc/self/status").read_text().split("VmLck:")[1].split()[0])
assert os.sched_getaffinity(0) == {{{cpu}}}
assert (os.sched_getparam(0).sched_priority == 2) != ("realtime_priority" in refused)
assert (locked > 0) != ("lock_memory" in refused)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
