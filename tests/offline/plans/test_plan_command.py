import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rabbit_offline.cli import main
from rabbit_offline.plans import planner
from rabbit_safe import load_bundle, save_bundle
from rabbit_safe.stress.rig import Rig
from rabbit_safe.stress.standing import REALISTIC, cycles

RELEASED = Path(__file__).parents[2] / "released/v1/bundle"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(planner, "_WIDTHS", np.array([1.0, 1.2]))
    return str(shutil.copytree(RELEASED, tmp_path / "walker"))


def test_a_released_bundle_gets_plans_that_work_and_keeps_its_proof(folder, capsys):
    before = load_bundle(folder)
    assert before.plans is None and before.proved
    assert main(["plan", folder, "--json"]) == 0
    after = load_bundle(folder)
    assert after.checksum == before.checksum and after.proved
    assert json.loads(capsys.readouterr().out)["stance_width_range"] == after.plans.widths.tolist()
    assert not next(cycles(Rig(after, "mujoco", REALISTIC), np.random.default_rng(2))).failure


def test_motors_that_cannot_bear_the_robot_give_no_plans_and_change_nothing(folder, capsys):
    bundle = load_bundle(folder)
    weak = replace(bundle, limits=replace(bundle.limits, hip_torque=3.0, knee_torque=3.0))
    save_bundle(weak, folder)
    assert main(["plan", folder]) == 1
    assert "no last step found within the limits" in capsys.readouterr().err
    assert load_bundle(folder).checksum == weak.checksum and load_bundle(folder).plans is None


def test_a_shipped_bundle_is_not_overwritten(capsys):
    assert main(["plan", "rabbit"]) == 2
    assert "--out" in capsys.readouterr().err
