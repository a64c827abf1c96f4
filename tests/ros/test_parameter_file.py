"""No value that a user gives a launch is passed over in silence."""

from pathlib import Path

import pytest
import yaml

from rabbit_safe import InputError, save_bundle
from rabbit_safe.runtime.footing import FEET
from rabbit_safe_ros.launching.description import CONFIG, ROBOT, SIM

GOOD = "/**:\n  ros__parameters:\n    pitch_kp: 20\n"
SIGNS = "joint_signs: [-1, 1, 1, 1, 1]\n"


@pytest.fixture
def plan(tmp_path):
    def plan(text, launch=ROBOT, parent="/", **given):
        (tmp_path / "robot.yaml").write_text(text)
        return launch.plan_among({"params_file": str(tmp_path / "robot.yaml"), **given}, parent)

    return plan


def has_signs(plan):
    return plan.processes[0].values.get("joint_signs") == (-1, 1, 1, 1, 1)


@pytest.mark.parametrize(
    "rest",
    [
        f"  {SIGNS}",
        SIGNS,
        f"  {SIGNS.title()}",
        f"controller:\n  ros_parameters:\n    {SIGNS}",
        f"controller:\n  {SIGNS}",
        f"controller:\n  - {SIGNS}",
        f"controller:\n  - ros__parameters:\n      {SIGNS}",
        "".join(f"{' ' * depth}a:\n" for depth in range(20)) + " " * 20 + SIGNS,
    ],
)
def test_a_key_outside_any_section_is_refused_with_its_line(plan, rest):
    line = (GOOD + rest).count("\n")
    with pytest.raises(InputError, match=f"(?i)line {line}: joint_signs is outside 'ros__param"):
        plan(GOOD + rest)


@pytest.mark.parametrize("node", ["controler", "/robot1/controller", "watchdog", "simulator"])
def test_a_key_in_another_nodes_section_gets_a_warning(plan, node):
    made = plan(f"{GOOD}{node}:\n  ros__parameters:\n    {SIGNS}")
    (warning,) = made.warnings
    assert f"line 5: not using joint_signs, since the section is for {node} " in warning
    assert not has_signs(made)


def test_what_only_the_other_launch_takes_gets_a_warning(plan):
    assert "does not use: joint_signs" in plan(f"{GOOD}    {SIGNS}", SIM).warnings[0]
    assert "does not use: delay" in plan(GOOD, delay="0.1").warnings[0]


def test_a_file_shared_with_ros2_control_gets_no_warning(plan):
    names = ("robot.yaml", "ros2_control.yaml")
    text = "".join((CONFIG / name).read_text() for name in names)
    assert not plan(text + "rviz:\n  ros__parameters:\n    use_sim_time: true\n").warnings


def test_no_break_spaces_from_a_web_page_are_spaces(plan):
    assert has_signs(plan(f"{GOOD}    {SIGNS}".replace(" ", "\N{NO-BREAK SPACE}")))


def test_aliases_are_followed_up_to_a_limit(plan):
    assert has_signs(plan(f"other: &a\n  ros__parameters:\n    {SIGNS}controller: *a\n"))
    assert has_signs(plan(f"common: &a\n  {SIGNS}controller:\n  ros__parameters: *a\n"))
    bomb = "".join(f"n{k + 1}: &n{k + 1} {{a: *n{k}, b: *n{k}}}\n" for k in range(60))
    with pytest.raises(InputError, match="limit of 50,000 keys"):
        plan(f"n0: &n0 {{a: 1}}\n{bomb}{GOOD}")


@pytest.mark.parametrize(
    ("parent", "namespace", "section"),
    [("/robot1", "", "/robot1/controller"), ("/lab", "robot1", "/lab/robot1/controller")],
)
def test_a_section_applies_inside_a_parents_namespace(plan, parent, namespace, section):
    text = f"{GOOD}{section}:\n  ros__parameters:\n    {SIGNS}"
    made = plan(text, parent=parent, namespace=namespace)
    assert has_signs(made)
    assert (made.namespace, made.warnings) == (f"/{namespace}", ())


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("joint_sign", "joint_signs"),
        ("joint-signs", "joint_signs"),
        ("param_file", "params_file"),
        ("dryrun", "dry_run"),
        ("bundel", "bundle"),
        ("QP", "qp"),
    ],
)
def test_a_near_miss_of_an_argument_is_refused(typed, meant):
    with pytest.raises(InputError, match=f"{typed}.*did you mean {meant}"):
        ROBOT.plan_among({typed: "x"})


@pytest.mark.parametrize("launch", [ROBOT, SIM])
def test_a_parent_launch_may_have_arguments_of_its_own(launch):
    names = ("robot_name", "use_rviz", "use_namespace", "world", "ros_namespace", "log_level")
    assert launch.plan_among(dict.fromkeys(names, "x")) == launch.plan({})
    assert launch.plan_among({"bundles": "x", "bundle": "rabbit"}) == launch.plan({})


@pytest.mark.parametrize(("command", "launch"), [("robot", ROBOT), ("sim", SIM)])
def test_a_running_controllers_dump_starts_the_same_controller(client, plan, command, launch):
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    client.launch(command, "pitch_kp:=20")
    names = list(client.call(ListParameters, "controller/list_parameters").result.names)
    values = client.call(GetParameters, "controller/get_parameters", names=names).values
    dumped = dict(zip(names, map(parameter_value_to_python, values), strict=True))
    assert "lock_step" in dumped
    text = yaml.safe_dump({f"{client.namespace}/controller": {"ros__parameters": dumped}})
    again = plan(text, launch, namespace=client.namespace)
    assert again.processes == launch.plan({"pitch_kp": 20}).processes
    if launch is ROBOT:
        assert not again.warnings
    else:
        with pytest.raises(InputError, match="lock_step"):
            plan(text, ROBOT, namespace=client.namespace)


def test_the_shipped_ros2_control_file_leaves_the_torques_alone_and_says_how_to_spawn():
    text = (CONFIG / "ros2_control.yaml").read_text()
    manager = yaml.safe_load(text)["/**/controller_manager"]["ros__parameters"]
    assert manager["enforce_command_limits"] is False
    controllers = " ".join(name for name, value in manager.items() if isinstance(value, dict))
    page = (Path(__file__).parents[2] / "docs/deployment.md").read_text()
    for words in (text, page):
        assert f"controller_manager spawner {controllers} " in words
        assert '--param-file "$PWD/ros2_control.yaml"' in words


@pytest.mark.parametrize("launch", [ROBOT, SIM])
def test_the_hardware_file_is_made_absolute_and_checked_first(plan, launch, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    for folder in (tmp_path, elsewhere):
        (folder / "h.yaml").write_text("delay: 0.005")
    text = GOOD + "    hardware_file: h.yaml\n    estimator: false\n"
    values = plan(text, launch).processes[0].values
    assert (values["hardware_file"], values["estimator"]) == (str(tmp_path / "h.yaml"), False)
    values = plan(text, launch, hardware_file="h.yaml").processes[0].values
    assert values["hardware_file"] == str(elsewhere / "h.yaml")
    (tmp_path / "h.yaml").write_text("delay: 5")
    with pytest.raises(InputError, match=r"h\.yaml.*delay"):
        plan(text, launch)


def test_a_bundle_is_found_beside_its_parameter_file(plan, bundle, tmp_path):
    text = GOOD + "    bundle: walker\n"
    with pytest.raises(InputError, match=f"no such bundle.* or {tmp_path / 'walker'}"):
        plan(text)
    save_bundle(bundle, tmp_path / "walker")
    assert plan(text).processes[0].values["bundle"] == str(tmp_path / "walker")


def test_the_realistic_robot_is_refused_on_the_rigid_plant():
    with pytest.raises(InputError, match="leave out plant:=rigid"):
        SIM.plan({"realistic": "true", "plant": "rigid"})


def test_the_commented_foot_broadcaster_publishes_what_the_controller_reads():
    text = (CONFIG / "ros2_control.yaml").read_text()
    section = text[text.index("# /**/foot_broadcaster:") :].replace("# ", "")
    values = yaml.safe_load(section)["/**/foot_broadcaster"]["ros__parameters"]
    assert tuple(values["joints"]) == FEET
    assert values["interfaces"] == [values["map_interface_to_joint_state"]["effort"]]
