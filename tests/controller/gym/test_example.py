import json
import subprocess
import sys

import pytest

pytest.importorskip("gymnasium")


def example(*words):
    command = [sys.executable, "-m", "rabbit_safe.cli.learn", *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_both_learn_and_only_the_one_without_the_regulator_falls(tmp_path):
    done = example("--generations=3", "--json", f"--out={tmp_path}/page.html")
    assert done.returncode == 0, done.stderr
    safe, naive = json.loads(done.stdout)["trainings"]
    assert safe["falls"] == 0 < naive["falls"]
    for training in (safe, naive):
        assert training["last_reward"] > 2 * training["first_reward"]
    assert "<h3>Falls so far</h3>" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("word", ["--generations=0", "--out=falls.png"])
def test_bad_input_gets_one_line(word):
    done = example(word)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
