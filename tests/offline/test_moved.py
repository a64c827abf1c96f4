"""The paths and names of the modules that went into folders."""

from importlib import import_module

import pytest

import rabbit_offline
from rabbit_offline.moved import MOVED

RELEASED = {
    "collocation": "GaitOptions Step solve",
    "config": "Config FORMAT_VERSION MAX_PAYLOAD MAX_TORQUE SHIPPED load_config with_payload",
    "gait": "GaitOptions optimise_gait solved_gait",
    "kernel": "Kernel rough_kernel viability_kernel",
    "kernel_page": "kernel_charts",
    "reduced": "INPUT MIN_PHASE_RATE ReducedModel Reset Terms features",
    "shaping": "FITTED_LEANS fit_over_lean",
}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_module_has_the_names_that_it_had(path):
    assert set(RELEASED[path].split()) <= set(dir(import_module(f"rabbit_offline.{path}")))


@pytest.mark.parametrize("old", [old for old in MOVED if "." not in old])
def test_an_old_path_gives_the_module_itself(old):
    module = import_module(MOVED[old])
    assert import_module(f"rabbit_offline.{old}") is getattr(rabbit_offline, old) is module
