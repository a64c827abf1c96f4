import shutil
import subprocess
import sys
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from rabbit_safe import Controller
from rabbit_safe.tracing import compiler
from rabbit_safe.tracing.calls import caller

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")


def build(cache, factor=2.0, cc="cc"):
    """Return `3 factor` by way of the cache, the reason, and whether it had to be traced."""
    traces = []

    def trace():
        x = ca.SX.sym("x")
        traces.append(x)
        return [ca.Function("f", [x], [factor * x])]

    (function,), reason = compiler.compiled_functions(trace, ["f"], str(factor), cc, cache)
    assert isinstance(function, ca.Function) == bool(reason) and len(traces) <= 1
    return caller(function)([3.0])[0], reason, bool(traces)


def test_the_second_start_neither_traces_nor_needs_the_compiler(tmp_path, monkeypatch):
    assert build(tmp_path) == (6, "", True)
    monkeypatch.setenv("PATH", "")
    assert build(tmp_path) == (6, "", False)
    assert len(list(tmp_path.iterdir())) == 1


def test_another_compiler_command_has_a_library_of_its_own(tmp_path):
    assert build(tmp_path) == build(tmp_path, cc="cc -g") == (6, "", True)


def test_a_library_that_ends_the_process_is_neither_loaded_nor_kept(tmp_path):
    (tmp_path / "fatal.h").write_text(
        "void _exit(int); __attribute__((constructor)) static void end(void) { _exit(1); }\n"
    )
    value, reason, _ = build(tmp_path / "cache", cc=f"cc -include {tmp_path}/fatal.h")
    assert value == 6 and "cannot be loaded" in reason
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.parametrize(
    ("opened", "mode", "refused"),
    [("a/b", 0o777, True), ("a/b", 0o1777, True), ("a", 0o757, True), ("a", 0o1777, False)],
)
def test_nothing_is_loaded_from_where_another_user_can_write(tmp_path, opened, mode, refused):
    build(tmp_path / "a/b")
    (tmp_path / opened).chmod(mode)
    value, reason, traced = build(tmp_path / "a/b")
    assert (value, "another user" in reason, traced) == (6, refused, refused)


def test_the_key_covers_every_module_that_the_tick_imports():
    program = "import sys, rabbit_safe.control.compiled; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    folders = {name.split(".")[1] for name in loaded if name.startswith("rabbit_safe.")}
    assert folders - {"moved"} == set(compiler.TRACED_FOLDERS)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "stale"])
def test_a_damaged_or_stale_file_is_compiled_anew_and_spares_a_running_law(tmp_path, damage):
    build(tmp_path / "other", factor=5.0)
    build(tmp_path / "cache")
    (running,), _ = compiler.compiled_functions(list, ["f"], "2.0", "cc", tmp_path / "cache")
    (file,), (other,) = (tmp_path / "cache").iterdir(), (tmp_path / "other").iterdir()
    data = file.read_bytes()
    flipped = data[:4000] + bytes([data[4000] ^ 1]) + data[4001:]
    forms = {"empty": b"", "cut": data[:5000], "flipped": flipped, "stale": other.read_bytes()}
    file.write_bytes(forms[damage])
    assert caller(running)([3.0]) == [6]
    assert build(tmp_path / "cache") == (6, "", True)
    assert build(tmp_path / "cache") == (6, "", False)


def test_a_change_to_the_laws_source_gives_another_name(tmp_path, monkeypatch):
    (tmp_path / "control/standing").mkdir(parents=True)
    monkeypatch.setattr(compiler, "__file__", str(tmp_path / "control" / "compiler.py"))
    for text in ("one", "two"):
        (tmp_path / "control/standing/law.py").write_text(text)
        assert build(tmp_path / "cache") == (6, "", True)


@pytest.mark.parametrize(
    ("cc", "cause"),
    [("no-such-compiler", "no C compiler"), ("false", "failed"), ("true", "wrote nothing")],
)
def test_without_a_working_compiler_it_runs_on_the_virtual_machine(tmp_path, cc, cause):
    value, reason, _ = build(tmp_path, cc=cc)
    assert value == 6 and cause in reason and not list(tmp_path.iterdir())


def test_without_a_writable_cache_the_controller_works_and_says_so(bundle, tmp_path, monkeypatch):
    compiled = Controller(bundle)
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    fallback = Controller(bundle)
    assert (compiled.law.compiled, compiled.law.note, fallback.law.compiled) == (True, "", False)
    assert "virtual machine" in fallback.law.note and str(tmp_path) in fallback.law.note
    commands = [each.step(0.0, *bundle.start_state(), 0.1) for each in (compiled, fallback)]
    assert commands[0].torque == pytest.approx(commands[1].torque, abs=1e-9)


def test_processes_that_start_at_once_all_get_the_compiled_law(tmp_path):
    program = """
import sys, pathlib, casadi as ca
from rabbit_safe.tracing.calls import caller
from rabbit_safe.tracing.compiler import compiled_functions
x = ca.SX.sym("x")
print("ready", flush=True), input()
traced = [ca.Function("f", [x], [2 * x])]
(f,), reason = compiled_functions(lambda: traced, ["f"], "2.0", "cc", pathlib.Path(sys.argv[1]))
print(*caller(f)([3]), reason)
"""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", program, str(tmp_path / "new")]
    racers = [subprocess.Popen(command, **options) for _ in range(2)]
    assert [racer.stdout.readline() for racer in racers] == ["ready\n"] * 2
    for racer in racers:
        print(file=racer.stdin, flush=True)
    assert [racer.communicate()[0].strip() for racer in racers] == ["6.0"] * 2
    assert build(tmp_path / "new") == (6, "", False)


def test_nothing_is_imported_or_compiled_after_the_constructor(bundle, monkeypatch):
    controller, rng = Controller(replace(bundle)), np.random.default_rng(0)
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setattr(ca, "Function", None)
    modules, (q, dq) = set(sys.modules), bundle.start_state()
    for tick in range(300):
        controller.step(tick / 1000, q, dq * rng.normal(size=5) * 2, rng.normal())
    assert set(sys.modules) == modules
