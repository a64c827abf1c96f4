"""What every command shares: its version, its exit codes, and what it may replace."""

import errno
import os
import shutil
import subprocess
import sys
from importlib import import_module, metadata

import pytest

from rabbit_safe.bundle.storage import SHIPPED
from rabbit_safe.cli import main
from rabbit_safe.support.output import REPORT, check_output

PROGRAMS = {
    "rabbit-safe": "rabbit_safe.cli",
    "rabbit-offline": "rabbit_offline.cli",
    "rabbit-ros": "rabbit_safe_ros.cli",
}
WALK = ["simulate", "--duration=0.01"]
WRITERS = [
    "rabbit-safe simulate --duration=0.01",
    "rabbit-safe stress",
    "rabbit-safe demo",
    "rabbit-safe report walk.csv",
    "rabbit-offline kernel rabbit",
]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_command_gives_the_version(program, capsys):
    module = import_module(PROGRAMS[program])
    commands = getattr(module, "COMMANDS", None) or module._COMMANDS
    for words in ([], *([name] for name in commands)):
        with pytest.raises(SystemExit) as stop:
            module.main([*words, "--version"])
        assert stop.value.code == 0
        assert capsys.readouterr().out == f"{program} {metadata.version('rabbit-safe')}\n"


@pytest.mark.parametrize("command", WRITERS)
@pytest.mark.parametrize("name", ["lean.csv", "notes.html", "walk.mcap", "certificate.npz"])
def test_a_file_of_another_kind_is_not_replaced(tmp_path, capsys, command, name):
    assert main([*WALK, "--out=walk.csv"]) == 0
    (tmp_path / "lean.csv").write_text("time,pitch\n0,0\n")
    (tmp_path / "notes.html").write_text("<!doctype html>\n<p>Mine</p>")
    (tmp_path / "walk.mcap").write_bytes(b"\x89MCAP0\r\n")
    shutil.copy(SHIPPED / "rabbit/certificate.npz", tmp_path)
    before = (tmp_path / name).read_bytes()
    program, *words = command.split()
    assert import_module(PROGRAMS[program]).main([*words, "--out", name]) == 2
    assert name in capsys.readouterr().err
    assert (tmp_path / name).read_bytes() == before


def test_a_log_replaces_a_log_or_an_empty_file_and_anything_else_only_by_force(tmp_path, capsys):
    out = tmp_path / "walk.csv"
    out.touch()
    assert [main([*WALK, "--out=walk.csv"]) for _ in range(2)] == [0, 0]
    out.chmod(0o444)
    assert main([*WALK, "--out=walk.csv"]) == 2
    assert "read-only" in capsys.readouterr().err
    assert main([*WALK, "--out=walk.csv", "--force"]) == 0
    log = out.read_text()
    out.write_text("mine")
    assert main([*WALK, "--out=walk.csv"]) == 2
    assert "--force" in capsys.readouterr().err
    assert main([*WALK, "--out=walk.csv", "--force"]) == 0
    assert out.read_text() == log


@pytest.mark.parametrize("name", ["walk.html", "walk.svg"])
def test_what_report_writes_counts_as_a_report(name):
    main([*WALK, "--out=walk.csv"])
    assert main(["report", "walk.csv", "--out", name]) == 0
    assert check_output(name, REPORT).name == name


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_under_stdout_is_one_line_and_not_a_fall(unbuffered):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        result = subprocess.run(
            [sys.executable, "-m", "rabbit_safe.cli", *WALK],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
        )
    (message,) = result.stderr.splitlines()
    assert (result.returncode, os.strerror(errno.ENOSPC) in message) == (2, True)


@pytest.mark.parametrize(
    ("error", "code", "said"),
    [
        (PermissionError(errno.EACCES, "Permission denied", "x"), 2, "x: Permission denied"),
        (MemoryError(), 2, "out of memory"),
        (ZeroDivisionError(), 70, "a bug"),
    ],
)
def test_no_exception_exits_as_a_fall_does(monkeypatch, capsys, error, code, said):
    def fail(*_):
        raise error

    monkeypatch.setattr("rabbit_safe.cli.simulate.run", fail)
    assert main(WALK) == code
    assert said in capsys.readouterr().err
