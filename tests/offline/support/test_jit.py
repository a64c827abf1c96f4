"""Numba's cache, after a change to a file that a compiled function imports."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import rabbit_offline
from rabbit_offline.support.sources import sources

PACKAGE = Path(rabbit_offline.__file__).parent
OUTER = """
from rabbit_offline.middle import SCALE
from rabbit_offline.support.jit import cached_jit

@cached_jit()
def scaled(x):
    return SCALE * x
"""
PROGRAM = "from rabbit_offline.outer import scaled as f; print(f(1), len(f.stats.cache_hits))"


def test_the_cache_is_used_until_an_imported_file_changes(tmp_path):
    copy = tmp_path / "rabbit_offline"
    shutil.copytree(PACKAGE / "support", copy / "support")
    (copy / "__init__.py").touch()
    (copy / "outer.py").write_text(OUTER)
    (copy / "middle.py").write_text("from .inner import SCALE")

    def run(scale):
        (copy / "inner.py").write_text(f"SCALE = {scale}")
        env = {**os.environ, "PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=env, text=True).split()

    assert [run(2), run(2), run(30)] == [["2", "0"], ["2", "1"], ["30", "0"]]


def test_nothing_uses_numbas_own_cache():
    users = [path.name for path in PACKAGE.rglob("*.py") if "cache=True" in path.read_text()]
    assert users == ["jit.py"]


def test_the_verifiers_loops_rest_on_its_enclosures():
    for name in ("search", "robust.affine", "robust.cells"):
        assert "rabbit_offline.verify.enclosure" in sources(f"rabbit_offline.verify.{name}")
