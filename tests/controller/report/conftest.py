import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from rabbit_safe import Controller
from rabbit_safe.cli import main
from rabbit_safe.simulator import make_plant
from rabbit_safe.simulator.loop import simulate
from rabbit_safe.simulator.references import Waypoints


@pytest.fixture(scope="session")
def walks(bundle):
    """A naive walk that falls and a safe one that does not, both asked to lean far back."""
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    reference = Waypoints((0.2, 0.2), (0.0, -1.2))
    logs = {
        label: simulate(Controller(bundle, safety, "exact"), plant, reference, 3.0, rate=500)
        for label, safety in (("naive", False), ("safe", True))
    }
    assert logs["naive"].fall and not logs["safe"].fall
    return logs


@pytest.fixture
def report(tmp_path, capsys):
    """Run `rabbit-safe report`, and return its exit code, messages, JSON and page."""

    def run(*words, out=tmp_path / "report.html"):
        code = main(["report", *map(str, words), "--out", str(out), "--json"])
        printed = capsys.readouterr()
        if code:
            assert printed.err.count("\n") == 1
            return SimpleNamespace(code=code, error=printed.err)
        result = json.loads(printed.out)
        page = Path(result["report"]).read_text("utf-8")
        return SimpleNamespace(code=0, error=printed.err, page=page, **result)

    return run
