"""The requirements wherever they stand, and a shell in which ROS has been sourced."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pinocchio
import pytest

from rabbit_safe.cli import main
from rabbit_safe.support.install_hint import EXTRAS, Install, missing_module

tomllib = pytest.importorskip("tomllib" if sys.version_info >= (3, 11) else "tomli")
ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
VENV = Install("/v/python", isolated=True, has_pip=True, managed=True, ros="", numpy="2.2.6")
UBUNTU = VENV._replace(python="/usr/bin/python3", isolated=False, numpy="1.26.4")
ROBOT = UBUNTU._replace(ros="jazzy")
ROBOT_INSTALLS = ("docker/robot.Dockerfile", "ros2_ws/src/rabbit_safe/package.xml")


def test_the_hints_know_the_projects_requirements():
    extras = {"": PROJECT["dependencies"], **PROJECT["optional-dependencies"]}
    assert {k: tuple(v) for k, v in extras.items() if k not in ("dev", "ros")} == EXTRAS


def test_a_lower_bound_is_the_same_wherever_it_stands():
    bounds = dict(each.split(">=") for extra in EXTRAS.values() for each in extra)
    for path in (*(ROOT / name for name in ROBOT_INSTALLS), *ROOT.glob("docs/**/*.md")):
        for name, version in re.findall(r"([\w-]+)>=([\d.]*\d)", path.read_text()):
            assert version == bounds.get(name, version), f"{name} in {path.name}"


@pytest.mark.parametrize("path", ROBOT_INSTALLS)
def test_a_robot_is_given_what_reads_its_recordings(path):
    assert all(each in (ROOT / path).read_text() for each in EXTRAS["recording"])


@pytest.mark.parametrize(
    ("module", "install", "advice"),
    [
        ("viser", VENV, "run: /v/python -m pip install '.[viewer]'"),
        ("viser", VENV._replace(ros="jazzy"), "run: /v/python -m pip install '.[viewer]'"),
        ("flint", VENV._replace(has_pip=False), "uv pip install --python /v/python '.[offline]'"),
        ("gymnasium.spaces", VENV, "'.[gym]'"),
        ("osqp", VENV, "pip install ."),
        ("std_srvs", VENV, "source your ROS installation, or else from the checkout"),
        ("lz4.frame", UBUNTU, "venv .venv && . .venv/bin/activate && pip install '.[recording]'"),
        ("pinocchio", ROBOT, "rosdep install"),
        ("casadi", ROBOT._replace(managed=False), "install --user 'casadi>=3.7' numpy==1.26.4"),
        ("unheard_of", VENV, "the package that provides it"),
    ],
)
def test_the_hint_suits_the_install(module, install, advice):
    assert advice in missing_module(module, install)


def test_on_a_robot_the_hint_leaves_ross_numpy_and_pinocchio_alone():
    words = shlex.split(missing_module("rosbags", ROBOT).partition("run: ")[2])
    assert words[4:] == ["--user", "--break-system-packages", *EXTRAS["recording"], "numpy==1.26.4"]


def test_a_command_that_lacks_a_module_gives_the_hint(monkeypatch, capsys):
    def run(_):
        raise ModuleNotFoundError(name="mujoco")

    monkeypatch.setattr("rabbit_safe.cli.simulate.run", run)
    assert main(["simulate"]) == 2
    assert capsys.readouterr().err == f"rabbit-safe: {missing_module('mujoco')}\n"


@pytest.fixture
def ros_shell(tmp_path):
    """The environment after sourcing a ROS whose Pinocchio and pytest plugins crash here."""
    prefix = tmp_path / "jazzy"
    site = prefix / "lib/python3.12/site-packages"
    (site / "launch_testing-1.0.dist-info").mkdir(parents=True)
    (site / "launch_testing-1.0.dist-info/METADATA").write_text("Name: launch_testing")
    (site / "launch_testing-1.0.dist-info/entry_points.txt").write_text(
        "[pytest11]\nlaunch_testing = launch_testing\nlaunch_ros = launch_testing"
    )
    for module in ("pinocchio", "eigenpy", "coal", "launch_testing"):
        (site / f"{module}.py").write_text("raise SystemExit('this one is from ROS')")
    for name in ("eigenpy", "coal", "pinocchio_default", "pinocchio_parsers", "urdfdom_model"):
        for version in ("", ".6"):
            (prefix / f"lib/lib{name}.so{version}").write_text("built for another Boost")
    added = {"PYTHONPATH": site, "LD_LIBRARY_PATH": prefix / "lib", "PATH": prefix / "bin"}
    paths = {key: f"{path}:{os.environ.get(key, '')}".rstrip(":") for key, path in added.items()}
    return {**os.environ, **paths, "AMENT_PREFIX_PATH": str(prefix), "ROS_DISTRO": "jazzy"}


def output(env, *words):
    result = subprocess.run(words, env=env, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.skipif("cmeel" not in pinocchio.__file__, reason="Pinocchio is not from pip")
def test_a_command_and_pytest_run_in_a_ros_shell(ros_shell):
    urdf = "offline/rabbit_offline/robots/rabbit.urdf"
    program = f"from rabbit_safe.model.importer import load_robot; print(load_robot({urdf!r}))"
    assert "Robot(" in output(ros_shell, sys.executable, "-c", program)
    assert "passed" in output(ros_shell, sys.executable, "-m", "pytest", __file__, "-k", "know_the")


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_hides_ros_and_keeps_the_rest_of_the_environment(ros_shell):
    ros_shell["LD_LIBRARY_PATH"] += ":/my own/lib"
    seen = output(ros_shell, "make", "--no-print-directory", "--eval=show:;@env", "show")
    assert ros_shell["AMENT_PREFIX_PATH"] not in seen
    assert re.search("^LD_LIBRARY_PATH=.*/my own/lib$", seen, re.MULTILINE)
