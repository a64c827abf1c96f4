"""`rabbit-ros sim` in its own processes, driven over DDS by this one."""

import json
import math
import re
import shlex
import shutil
import sys
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Duration
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Vector3
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from rabbit_safe import JOINTS
from rabbit_safe.model.urdf import from_urdf
from rabbit_safe.recording.telemetry_log import to_log
from rabbit_safe.simulator import FALL_CAUSES
from rabbit_safe_ros.nodes.graph import count_servers
from rabbit_safe_ros.nodes.plumbing import LATCHED, Inbox, best_effort


class Operator:
    def __init__(self, client):
        self._client, self.batches = (
            client,
            client.listen(Float64MultiArray, "controller/telemetry"),
        )
        self._reference = client.node.create_publisher(Float64, "pitch_reference", 1)
        self.falls = client.listen(String, "simulator/fall", LATCHED)

    def last(self, name):
        return getattr(to_log(self.batches[-1:]), name)[-1] if self.batches else float("nan")

    def ask(self, pitch, until):
        self._client.wait(until, lambda: self._reference.publish(Float64(data=pitch)))

    def lean(self, pitch):
        self.ask(pitch, lambda: abs(self.last("alpha") - pitch) < 0.01)

    def fall(self):
        return self.falls[-1].data if self.falls else ""


def ends_cleanly(client, run):
    run.press_ctrl_c()
    client.wait(run.has_left_nothing)
    return run.process.wait() == 0 and not re.search("Traceback|died", run.output)


def test_a_client_moves_the_pitch_fells_the_naive_robot_and_resets_it(client, bundle):
    run, operator = client.launch("sim"), Operator(client)
    names = ("margin", "blend", "reference", "push_forward", "push_backward")
    safety = {name: client.listen(Float64, f"safety/{name}", 1) for name in names}
    modes, states = (
        client.listen(String, "safety/mode", 1),
        client.listen(JointState, "joint_states", 1),
    )
    clock = client.listen(Clock, "/clock", 1)
    description = client.listen(String, "robot_description", LATCHED)
    client.wait(lambda: all(safety.values()) and modes and states and clock and description)
    assert from_urdf(description[0].data) == bundle.robot
    assert list(states[0].name) == [*JOINTS, "base_x", "base_z"]
    assert modes[-1].data in ("following", "disabled")
    client.wait(lambda: all(safety[name][-1].data > 0 for name in (names[0], *names[3:])))

    upright = max(state.position[0] for state in states)
    operator.lean(0.1)
    client.wait(lambda: states[-1].position[0] > upright + 0.05)

    trajectory = client.node.create_publisher(JointTrajectory, "pitch_trajectory", 1)
    point = JointTrajectoryPoint(positions=[0.0], time_from_start=Duration(sec=1))
    client.wait(trajectory.get_subscription_count)
    message = JointTrajectory(joint_names=["torso_pitch"], points=[point])
    client.wait(lambda: operator.last("reference") < 0.1, lambda: trajectory.publish(message))
    client.wait(lambda: operator.last("reference") == 0.0)
    assert any(0.04 < pitch < 0.06 for pitch in to_log(operator.batches).reference)

    ends = [client.listen(Float64, f"safety/lean_{end}", LATCHED) for end in ("min", "max")]
    client.wait(lambda: all(ends))
    assert tuple(end[0].data for end in ends) == bundle.lean_range
    reports = client.listen(DiagnosticArray, "/diagnostics")

    def says(text):
        ours = [s for r in reports for s in r.status if f"/{s.name}".startswith(client.namespace)]
        return ours and text in ours[-1].message

    operator.ask(-1.5, lambda: says(f"cut to {bundle.lean_range[0]:+.3f} rad"))
    assert client.set("controller", "governor", False).successful
    operator.ask(-1.5, lambda: operator.last("mode") == "guarding" and not says("cut to"))
    assert not operator.fall()
    claims = client.listen(Bool, "safety/guaranteed", 1)
    client.wait(lambda: claims and claims[-1].data and operator.last("guaranteed") == 1)
    assert client.set("controller", "safety", False).successful
    client.wait(lambda: not claims[-1].data)
    operator.ask(-1.5, operator.fall)
    assert operator.fall().startswith(FALL_CAUSES)
    client.wait(lambda: modes[-1].data == "stopped" and operator.fall() in run.output)

    fell_at = operator.last("time")
    assert client.set("controller", "safety", True).successful
    assert client.call(Trigger, "simulator/reset").success
    operator.ask(0.0, lambda: operator.last("time") > fell_at + 4)
    assert not operator.fall()

    push = client.node.create_publisher(Vector3, "simulator/push", 1)
    client.wait(operator.fall, lambda: push.publish(Vector3(x=-100.0)))
    assert ends_cleanly(client, run)


@pytest.mark.parametrize("plant", ["rigid", "mujoco"])
def test_a_client_makes_the_robot_walk_and_stand_three_times(client, plant):
    """The load decides only how long it stands, and at which step it stops."""
    if plant == "mujoco":
        pytest.importorskip("mujoco")
    words = ("start:=standing", f"plant:={plant}", "rate:=400", "real_time_factor:=0")
    run, operator = client.launch("sim", *words), Operator(client)
    feet = Inbox(client.node, JointState, "foot_contacts", best_effort(1))

    def loaded():
        message = client.wait(feet.take)
        assert list(message.name) == ["left_foot", "right_foot"]
        return sum(effort > 0 for effort in message.effort)

    def reach(mode):
        client.wait(lambda: operator.last("mode") == mode or operator.fall())
        assert not operator.fall(), run.output

    reach("standing")
    assert loaded() == 2
    orders = client.listen(Bool, "controller/walk_wanted", LATCHED)
    client.wait(lambda: orders)
    for _ in range(3):
        assert client.call(SetBool, "controller/walk", data=True).success
        reach("following")
        client.wait(lambda: loaded() == 1)
        assert client.call(SetBool, "controller/walk", data=False).success
        reach("standing")
        assert abs(operator.last("dq")).max() < 0.1
    timeline = [mode for _, mode in to_log(operator.batches).timeline() if mode != "disabled"]
    assert timeline == ["standing", *["starting", "walking", "stopping", "standing"] * 3]
    assert [order.data for order in orders] == [False, *[True, False] * 3]

    assert client.call(SetBool, "controller/walk", data=True).success
    reach("starting")
    assert "standing again" in client.call(Trigger, "simulator/reset").message
    reach("standing")
    assert ends_cleanly(client, run)


def test_mujoco_and_the_viewer_start_from_arguments(client):
    pytest.importorskip("mujoco")
    pytest.importorskip("viser")
    run = client.launch("sim", "plant:=mujoco", "viewer:=true", "viewer_port:=0")
    operator = Operator(client)
    operator.lean(0.05)
    url = client.wait(lambda: re.search(r"Open (http://127\.0\.0\.1:\d+)", run.output))[1]
    assert build_opener(ProxyHandler({})).open(url, timeout=60).status == 200
    assert "mujoco plant" in run.output
    assert len({run.pid(node) for node in ("viewer", "controller", "simulator")}) == 3
    assert ends_cleanly(client, run)


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs ros2 launch and a colcon build")
def test_ros2_launch_walks_and_ends_on_ctrl_c(client):
    words = ("rabbit_safe", "sim.launch.py", f"namespace:={client.namespace}")
    run = client.start("ros2", "launch", *words)
    Operator(client).lean(0.1)
    assert ends_cleanly(client, run)


def test_ctrl_c_while_the_nodes_are_starting_leaves_no_traceback(client):
    run = client.launch("sim")
    client.wait(lambda: "started simulator" in run.output)
    assert ends_cleanly(client, run)


def test_a_slow_first_start_says_why_and_can_be_interrupted(client, tmp_path, monkeypatch):
    compiler = tmp_path / "slow compiler"
    compiler.write_text('#!/bin/sh\n: > "$0 runs"\nexec sleep 100\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", shlex.quote(str(compiler)))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    run = client.launch("sim")
    client.wait(lambda: "compiles it" in run.output and (tmp_path / "slow compiler runs").exists())
    assert ends_cleanly(client, run)
    assert "Ready" not in run.output


SPY = """
import gc, sys, threading
from rabbit_safe_ros.__main__ import main
from rabbit_safe_ros.nodes.controller import ControlLoop

inside, seen, ticks, tick = False, [], 0, ControlLoop._tick

def spy(*arguments):
    global inside, ticks
    inside, ticks = True, ticks + 1
    tick(*arguments)
    inside = False

def audit(event, arguments):
    if inside and event in ("import", "compile", "open"):
        if threading.current_thread() is threading.main_thread():
            seen.append((event, arguments[0]))

ControlLoop._tick = spy
sys.addaudithook(audit)
gc.callbacks.append(lambda *_: inside and seen.append("collection"))
main("controller")
print("ticks", ticks > 1000, "pauses", seen)
"""


def test_no_import_or_collection_falls_inside_any_tick(client):
    place = ("--ros-args", "-r", f"__ns:={client.namespace}")
    flags = [
        w for name in ("lock_step", "autostart", "allow_unproved") for w in ("-p", f"{name}:=true")
    ]
    run = client.start(sys.executable, "-c", SPY, *place, *flags, "-p", "governor:=false")
    client.start(sys.executable, "-m", "rabbit_safe_ros", "simulator", *place)
    operator = Operator(client)
    operator.ask(-1.5, lambda: operator.last("time") > 2 and operator.last("mode") == "guarding")
    assert ends_cleanly(client, run)
    assert "ticks True pauses []" in run.output


def test_the_demo_on_nodes_agrees_with_the_demo_in_one_process(client, tmp_path):
    without_ros = "import sys; sys.modules['rclpy'] = None; from rabbit_safe_ros.cli import main; "
    programs = {
        "two ROS 2 nodes": ("-m", "rabbit_safe_ros.cli"),
        "one process": ("-c", without_ros + "sys.exit(main())"),
    }
    results = []
    for note, program in programs.items():
        report = tmp_path / f"{note}.html"
        run = client.start(sys.executable, *program, "demo", "--json", "--out", str(report))
        assert run.process.wait(900) == 0, run.output
        assert note in run.output
        assert note in report.read_text()
        results.append(json.loads(run.output[run.output.index("{") :])["walks"])
    for ours, theirs in zip(*results, strict=True):
        assert (ours["fall"] is None) == (theirs["fall"] is None) == ours["safety"]
        assert ours["distance"] == pytest.approx(theirs["distance"], rel=0.05)
        assert ours["steps"] == pytest.approx(theirs["steps"], abs=1)


def test_the_bench_times_both_nodes_and_the_controller_is_small(client):
    run = client.start(
        sys.executable, "-m", "rabbit_safe_ros.cli", "bench", "--ticks=100", "--json"
    )
    assert run.process.wait(900) == 0, run.output
    result = json.loads(run.output)
    assert result["ratio"] == result["controller"]["median_us"] / result["echo"]["median_us"]
    assert 20 < result["memory_mb"]["after"] < 200


def test_a_robot_within_its_bundles_tolerances_has_the_guarantee_until_a_gain_changes(client):
    errors = ("mass_error:=0.002", "delay:=0.00001")
    run = client.launch("sim", "bundle:=rabbit-robust", "real_time_factor:=0", *errors)
    claims = client.listen(Bool, "safety/guaranteed", 1)
    client.wait(lambda: len(claims) > 50 and all(claim.data for claim in claims[-50:]))
    assert client.set("controller", "output_kp", 2000.0).successful
    client.wait(lambda: not claims[-1].data)
    assert ends_cleanly(client, run)


def test_the_realistic_robot_walks_on_its_sensors_and_switches(client):
    pytest.importorskip("mujoco")
    run, operator = client.launch("sim", "realistic:=true", "real_time_factor:=0"), Operator(client)
    states = client.listen(JointState, "joint_states", 1)
    client.wait(lambda: (operator.last("time") > 1.5 and states) or operator.fall())
    assert not operator.fall() and operator.last("mode") != "stopped", run.output
    counts = [angle * 2**14 / math.tau for angle in states[-1].position[1:5]]
    assert counts == pytest.approx([round(count) for count in counts])
    listeners = client.node.get_subscriptions_info_by_topic(f"{client.namespace}/foot_contacts")
    assert [end.node_name for end in listeners] == ["controller"]


def test_servers_are_counted_where_rclpy_has_no_count_services(client):
    service = f"{client.namespace}/twice"
    humble = SimpleNamespace(
        get_node_names_and_namespaces=client.node.get_node_names_and_namespaces,
        get_service_names_and_types_by_node=client.node.get_service_names_and_types_by_node,
    )
    rival = Node("rival", namespace=client.namespace)
    assert count_servers(humble, service) == 0
    for count, node in enumerate((client.node, rival), 1):
        node.create_service(Trigger, service, lambda request, response: response)
        client.wait(lambda count=count: count_servers(humble, service) == count)
    rival.destroy_node()
