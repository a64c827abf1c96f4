import fcntl
import importlib
import subprocess
import sys
from multiprocessing.connection import wait

import pytest

from rabbit_offline.pipeline.child import Child, StageError
from rabbit_safe import InfeasibleError

STAGES = """
import fcntl, os, signal, subprocess, sys
from rabbit_safe import InfeasibleError

def count(limit):
    print("noise")
    yield from range(limit)
    raise InfeasibleError("no more")

def crash():
    yield 1 / 0

def die():
    yield os.kill(os.getpid(), signal.SIGKILL)

def hold(path):
    "Share a lock with a grandchild; it is free again only when both have ended."
    lock = open(path, "w")
    fcntl.flock(lock, fcntl.LOCK_EX)
    subprocess.Popen(["sleep", "600"], pass_fds=[lock.fileno()])
    yield "holding"
    while True:
        pass
"""
PARENT = """
import sys, scripted_stages
from rabbit_offline.pipeline.child import Child
child = Child(scripted_stages.hold, "lock")
child.request(); print(child.receive(), flush=True); child.request()
sys.stdin.read()
"""


@pytest.fixture
def stages(tmp_path, monkeypatch):
    (tmp_path / "scripted_stages.py").write_text(STAGES)
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module("scripted_stages")


@pytest.fixture
def start():
    children = []

    def start_child(*arguments):
        children.append(Child(*arguments))
        return children[-1]

    yield start_child
    for child in children:
        child.stop()


def ask(child):
    child.request()
    assert wait([child], 300)
    return child.receive()


def released(path):
    waiter = f"import fcntl; fcntl.flock(open({str(path)!r}), {fcntl.LOCK_EX})"
    return subprocess.run([sys.executable, "-c", waiter], timeout=120).returncode == 0


def test_items_and_deliberate_errors_come_back_and_stdout_stays_clean(stages, start, capfd):
    child = start(stages.count, 2)
    assert [ask(child), ask(child)] == [0, 1]
    with pytest.raises(InfeasibleError, match="no more"):
        ask(child)
    assert ask(child) is None
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("stage", "message"), [("crash", "ZeroDivision"), ("die", "died")])
def test_a_crash_or_a_death_is_one_message(stages, start, stage, message):
    with pytest.raises(StageError, match=message):
        ask(start(getattr(stages, stage)))


def test_stopping_ends_a_busy_child_and_what_it_started(stages, start, tmp_path):
    child = start(stages.hold, tmp_path / "lock")
    assert ask(child) == "holding"
    child.request()
    child.stop()
    assert released(tmp_path / "lock")


@pytest.mark.usefixtures("stages")
def test_a_killed_parent_leaves_no_process(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], cwd=tmp_path, **pipes) as parent:
        assert parent.stdout.readline() == b"holding\n"
        parent.kill()
    assert released(tmp_path / "lock")
