import re
from dataclasses import fields
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from rabbit_safe import Gains, InputError
from rabbit_safe.simulator import PLANTS
from rabbit_safe_ros import parameters
from rabbit_safe_ros.cli import main
from rabbit_safe_ros.launching.description import CONFIG, ROBOT, SIM
from rabbit_safe_ros.parameters.parameter import defaults
from rabbit_safe_ros.parameters.parameter_file import read_parameter_file

ROOT = Path(__file__).parents[2]
FILE = "/**:\n  ros__parameters:\n    # Größe\n    pitch_kp: 20\n    state_timeout: 5e-1\n"


def controller_values(**given):
    return ROBOT.plan({"allow_unproved": "true", **given}).processes[0].values


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "robot.yaml").write_bytes(text.encode(encoding))
        return str(tmp_path / "robot.yaml")

    return write


def test_the_watchdog_gets_the_controllers_timeout_and_topic(write):
    given = {"allow_unproved": True, "params_file": write(FILE), "command_topic": "/legs/effort"}
    controller, watchdog = ROBOT.plan(given).processes
    assert watchdog.values == {"state_timeout": 0.5, "command_topic": "/legs/effort"}
    assert watchdog.values.items() <= controller.values.items()


def test_the_robots_file_also_serves_the_simulation(write):
    path = write(FILE + "    joint_signs: [-1, 1, 1, 1, 1.0]\n    delay: 0.002\n")
    controller, simulator = SIM.plan({"params_file": path}).processes
    assert (controller.values["pitch_kp"], simulator.values) == (20.0, {"delay": 0.002})
    assert "joint_signs" not in controller.values
    assert controller_values(params_file=path)["joint_signs"] == (-1, 1, 1, 1, 1)


def test_an_argument_overrides_the_file_even_with_the_default(write):
    assert controller_values(params_file=write(FILE))["pitch_kp"] == 20.0
    assert controller_values(params_file=write(FILE), pitch_kp="7")["pitch_kp"] == 7.0
    assert "pitch_kp" not in controller_values(params_file=write(FILE), pitch_kp=Gains.pitch_kp)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_another_way_gives_the_same(write, encoding):
    usual = controller_values(params_file=write(FILE))
    assert controller_values(params_file=write(FILE.replace("\n", "\r\n"), encoding)) == usual


@pytest.mark.parametrize(
    ("section", "applies"),
    [
        *((name, True) for name in ("controller", "/a/controller", "/**/controller", "/*/*")),
        *((name, False) for name in ("/controller", "/b/controller", "controller_manager")),
    ],
)
def test_sections_are_matched_to_the_node(write, section, applies):
    path = write(f"{FILE}{section}:\n  ros__parameters:\n    damping: 2\n")
    assert ("damping" in controller_values(params_file=path, namespace="a")) == applies


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE + "    pitch_kpp: 3", "line 6: 'pitch_kpp' is not a .*did you mean pitch_kp"),
        (FILE + "    pitch_kp: 3", "line 6: pitch_kp is given twice"),
        (FILE + "    damping: .nan", "line 6: damping is '.nan'; it must be a number from 0"),
        (FILE + "    joint_signs: [1, -1]", "line 6: joint_signs .* list of 5"),
        (FILE + "    bundle: {a: 1}", "line 6: bundle"),
        (FILE + "    lock_step: true", "line 6: 'lock_step' is not a parameter here"),
        (FILE + "\tdamping: 1", "line 6: not valid YAML"),
        ("pitch_kp: 3", "no section is for /controller"),
        ("", "no section"),
        ("&a {b: *a}", "no section"),
        pytest.param("- " * 5000, "not valid YAML", id="deep"),
        pytest.param("#" * 2**19, "larger than", id="large"),
    ],
)
def test_a_wrong_file_is_refused_with_the_place_and_cause(write, text, cause):
    with pytest.raises(InputError, match=f"robot.yaml.*{cause}"):
        controller_values(params_file=write(text))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sim safty:=false", "did you mean safety"),
        ("sim safety", "name:=value"),
        ("sim safety:=maybe", "safety is 'maybe'; it must be true or false"),
        ("sim plant:=bullet", "one of rigid, mujoco"),
        ("sim seed:=1.5", "whole number"),
        ("sim bundle:=nowhere", "no such bundle"),
        ("sim namespace:=1st", "namespace"),
        ("sim params_file:=nowhere.yaml", "nowhere.yaml: cannot be read"),
        ("robot state_timeout:=0", "state_timeout is '0'; it must be a number from 0.005"),
        ("robot state_timeout:=nan", "state_timeout"),
        ("robot joint_signs:=[1,1,0,1,1]", "joint_signs"),
        ("robot command_topic:=a-b", "command_topic"),
        ("robot allow_unproved:=true --json", "dry_run:=true"),
        ("robot dry_run:=true torque_check:=true", "one at a time"),
        ("robot torque_check:=true pulse_torque:=31", "limit is 30 N m"),
        ("bench --ticks 0", "--ticks"),
    ],
)
def test_a_wrong_argument_gets_one_line_and_exit_2(capsys, words, cause):
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_only_the_robot_refuses_an_unproved_bundle(unproved):
    with pytest.raises(InputError, match=r"not proved.*allow_unproved:=true"):
        ROBOT.plan({"bundle": unproved})
    assert controller_values(bundle=unproved)["bundle"] == unproved
    assert SIM.plan({"bundle": unproved}).processes[0].values["allow_unproved"]


def test_only_the_simulation_is_kept_to_this_computer():
    assert SIM.plan({}).environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert not SIM.plan({"localhost_only": "false"}).environment
    assert not ROBOT.plan({"allow_unproved": True}).environment


def test_rviz_gets_the_robot_and_a_config_whose_frames_exist(monkeypatch, tmp_path):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    for name in ("robot_state_publisher", "rviz2"):
        with pytest.raises(InputError, match=f"needs the ROS package {name}"):
            SIM.plan({"rviz": "true"})
        (tmp_path / "lib" / name).mkdir(parents=True)
        (tmp_path / "lib" / name / name).touch(0o755)
    *_, publisher, rviz = SIM.plan({"rviz": "true"}).processes
    links = {e.get("name") for e in ElementTree.fromstring(publisher.values["robot_description"])}
    view = yaml.safe_load(Path(rviz.options[1]).read_text())["Visualization Manager"]
    assert {view["Global Options"]["Fixed Frame"], view["Views"]["Current"]["Target Frame"]} < links


def test_the_shipped_files_agree_with_the_defaults_and_each_other():
    values = read_parameter_file(str(CONFIG / "robot.yaml"), ROBOT.arguments, ["/controller"])
    assert values.items() <= defaults(ROBOT.arguments).items()
    assert values.keys() >= parameters.HARDWARE.keys()
    effort = yaml.safe_load((CONFIG / "ros2_control.yaml").read_text())["/**/effort_controller"]
    assert tuple(effort["ros__parameters"]["joints"]) == values["command_joints"]


def test_every_gain_and_plant_is_offered():
    assert {field.name for field in fields(Gains)} <= parameters.CONTROL.keys()
    assert set(parameters.SIMULATOR["plant"].choices) == set(PLANTS)


def test_the_docs_name_every_launch_argument():
    text = "".join((ROOT / "docs" / page).read_text() for page in ("ros.md", "deployment.md"))
    assert SIM.arguments.keys() | ROBOT.arguments.keys() <= set(re.findall(r"`(\w+)", text))


def test_the_ament_package_has_the_projects_version_and_declares_its_ros_imports():
    folder = ROOT / "ros2_ws/src/rabbit_safe"
    package = ElementTree.parse(folder / "package.xml")
    assert f'\nversion = "{package.findtext("version")}"' in (ROOT / "pyproject.toml").read_text()
    source = "".join(path.read_text() for path in (folder / "rabbit_safe_ros").rglob("*.py"))
    imported = set(re.findall(r"^from (rcl\w+|launch\w*|\w+_msgs|\w+_srvs)", source, re.MULTILINE))
    assert "rclpy" in imported
    assert imported <= {element.text for element in package.iter("exec_depend")}
