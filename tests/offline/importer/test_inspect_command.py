import json
import math
import re

import pytest

from rabbit_offline.cli import main
from rabbit_offline.config import load_config
from rabbit_offline.importer import load_robot
from rabbit_safe import InputError
from rabbit_safe.bundle import ModelBounds


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_complete_urdf_gives_a_config_that_loads_from_anywhere(urdf, tmp_path, capsys):
    path = urdf(signs=(-1, 1, -1, 1))
    assert main(["inspect", str(path), "--json", "--out", "configs/mine.yaml"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["total_mass"], printed["missing"]) == (21.0, {})
    assert printed["joint_signs"] == [1, -1, 1, -1, 1]
    config = load_config(tmp_path / "configs/mine.yaml")
    assert config.robot == load_robot(path)
    assert (config.limits.knee_torque, config.limits.hip) == (39, (-1.5, 1.2))
    assert config.model_bounds == ModelBounds.for_robot(21.0, config.robot.leg) != ModelBounds()


def test_what_the_urdf_lacks_is_asked_for_until_it_is_filled_in(urdf, tmp_path, capsys):
    assert main(["inspect", str(urdf(feet=False, limited=False))]) == 0
    printed, path = capsys.readouterr().out, tmp_path / "walker.yaml"
    answers = {
        "foot": "[0, 0, -0.45]",
        "torque_limit": "25",
        "hip_range": "[-1, 1]",
        "knee_range": "[0, 90 deg]",
    }
    for key, answer in answers.items():
        assert f"{key}: " in printed
        with pytest.raises(InputError, match=key):
            load_config(path)
        path.write_text(re.sub(rf"(?m)^( *{key}:)", rf"\1 {answer}", path.read_text()))
    config = load_config(path)
    assert (config.robot.tibia.length, config.limits.knee) == (0.45, (0, math.pi / 2))


def test_feet_given_on_the_command_line_reach_the_config(urdf):
    assert main(["inspect", str(urdf(feet=False)), "--foot", "0", "0", "-0.45"]) == 0
    assert load_config("walker.yaml").robot == load_robot(urdf())


def test_an_edited_config_is_never_replaced(urdf, tmp_path, capsys):
    (tmp_path / "walker.yaml").write_text("mine")
    assert main(["inspect", str(urdf())]) == 0
    assert (tmp_path / "walker.yaml").read_text() == "mine"
    assert "left as it is" in capsys.readouterr().out


def test_another_kind_of_robot_gets_one_line_and_no_config(urdf, tmp_path, capsys):
    assert main(["inspect", str(urdf(('value="4.0"', 'value="5"')))]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not (tmp_path / "walker.yaml").exists()


def test_force_replaces_the_config_but_never_the_urdf(urdf, tmp_path):
    path, config = urdf(), tmp_path / "mine.yaml"
    config.write_text("mine")
    assert main(["inspect", str(path), f"--out={config}", "--force"]) == 0
    assert "format_version" in config.read_text()
    assert main(["inspect", str(path), f"--out={path}", "--force"]) == 2
    assert "<robot" in path.read_text()
