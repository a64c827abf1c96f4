import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import rabbit_safe
from rabbit_safe.moved import MOVED

# The loose modules of the first release, and the two that left their folders
RELEASED = """
    arrays bundle certificate controller dynamics errors falls gains gait grip homing limits
    linearisation lookup manifold modes parallel planar push qp regulator robot rocking sampling
    stance storage text urdf wariness simulator.experiment stress.page
"""


@pytest.mark.parametrize("name", RELEASED.split())
def test_a_released_path_gives_the_module_itself_not_a_copy(name):
    module = import_module(f"rabbit_safe.{name}")
    assert module is import_module(f"rabbit_safe.{MOVED.get(name, name)}")
    assert module.__spec__.name == module.__name__


def test_every_form_of_import_works_in_a_fresh_process():
    program = """
import rabbit_safe
assert rabbit_safe.modes.STOPPED == "stopped"
import rabbit_safe.storage
assert rabbit_safe.storage.load_bundle is rabbit_safe.load_bundle
from rabbit_safe import planar
from rabbit_safe.bundle import Bundle, Proof
from rabbit_safe.controller import Command, Controller, Gains
from rabbit_safe.push import PushEstimator
from rabbit_safe.simulator import experiment
print(experiment.LEAN)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("0.8\n", "")


def test_a_pickle_that_names_an_old_path_loads():
    assert pickle.loads(b"crabbit_safe.gains\nGains\n.") is rabbit_safe.Gains


def test_a_path_that_never_was_still_fails():
    assert not hasattr(rabbit_safe, "nothing")
    with pytest.raises(ModuleNotFoundError):
        import_module("rabbit_safe.nothing")


@pytest.mark.parametrize("name", ["anatomy", "document", "drives", "inspection", "tree"])
def test_the_urdf_reader_is_still_found_in_the_offline_package(name):
    old = import_module(f"rabbit_offline.importer.{name}")
    assert old is import_module(f"rabbit_safe.model.importer.{name}")


def test_the_options_are_still_found_in_the_offline_package():
    assert import_module("rabbit_offline.options") is import_module("rabbit_safe.support.options")


def test_every_module_of_the_last_release_is_still_there():
    pytest.importorskip("rclpy")
    for name in (Path(__file__).parents[1] / "released/modules.txt").read_text().split():
        if not name.endswith(("__main__", "launch_adapter")):  # These need arguments, or `launch`.
            assert import_module(name).__doc__
