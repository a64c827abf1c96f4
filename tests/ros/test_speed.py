"""A speed on `cmd_vel`, and catch steps: through the node's logic, and through the two nodes."""

import math

import numpy as np
import pytest
import yaml

from rabbit_safe.driver.telemetry import COLUMNS, to_columns
from rabbit_safe.runtime import diagnostics
from rabbit_safe.simulator.driver import SimulatedDriver
from rabbit_safe_ros.commissioning.soak import Walk, run_walk
from rabbit_safe_ros.launching.description import CONFIG
from rabbit_safe_ros.parameters import CONTROLLER


@pytest.fixture
def go(supervise, driver):
    """Lets the seconds pass, with a speed that comes in every tick if one is given."""

    def run(seconds, speed=None):
        robot, end = run.robot, run.robot.plant.time + seconds
        while robot.plant.time < end and not robot.plant.fall:
            if speed is not None:
                run.node.orders.ask_speed(speed)
            robot.apply(run.node.on_joint_state(*robot.messages(), robot.plant.time))
        assert robot.plant.fall is None
        return run.node.mode

    run.node, run.robot = supervise(qp="exact"), driver(rate=625.0)
    run.robot.plant.may_step = True
    return run


def last_row(node):
    return dict(zip(COLUMNS, node.recorder.take()[-len(COLUMNS) :], strict=True))


def test_it_follows_a_speed_takes_silence_for_zero_and_returns_to_the_proved_gait(go):
    node = go.node
    node.recording = True
    assert go(3.5, -0.3) == "stepping"
    assert node.command.speed == pytest.approx(-0.3, abs=0.15)  # It overshoots at first.
    last = last_row(node)
    assert (last["speed"], last["speed_request"]) == (node.command.speed, -0.3)
    values = diagnostics.diagnose(node, go.robot.plant.time).values
    assert (values["speed_request"], values["guaranteed"]) == ("-0.3", "false")

    go(0.49)
    assert node.controller.speed == -0.3
    assert (go(3.0), node.controller.speed) == ("stepping", 0.0)
    assert abs(node.command.speed) < 0.15

    node.orders.ask_speed(None)
    assert go(5.0) in ("following", "guarding")
    assert math.isnan(last_row(node)["speed_request"])


def test_any_number_is_a_speed_within_the_range(go, bundle):
    back, forward = bundle.speed_range
    for asked, taken in ((math.nan, 0.0), (math.inf, forward), (-1e300, back)):
        go.node.orders.ask_speed(asked)
        assert go.node.controller.speed == taken


def test_a_speed_may_be_held_and_keeps_a_silent_reference_from_stopping_the_robot(go):
    go.node.change({"speed_timeout": 0.0, "stop_after_silence": 0.3})
    assert go(0.5, 0.4) == "stepping"
    assert (go(0.6), go.node.controller.speed) == ("stopping", 0.4)


def test_a_speed_neither_outlives_the_torque_nor_waits_for_it(go):
    node = go.node
    go(0.05, 0.4)
    node.enable(False, go.robot.plant.time)
    assert node.controller.speed is None
    node.orders.ask_speed(0.4)
    assert node.enable(True, go.robot.plant.time)[0]
    assert node.controller.speed == 0.0


def test_catch_steps_may_be_switched_while_it_runs(go):
    assert go.node.controller.catch_steps
    go.node.change({"catch_steps": False})
    assert diagnostics.diagnose(go.node, 0.0).values["catch_steps"] == "false"


@pytest.mark.parametrize(
    ("name", "speed", "push"),
    [("rabbit", 0.0, 8.0), ("rabbit", -0.5, 0), ("rabbit-geared", -0.5, 0)],
)
def test_stepping_in_place_or_backwards_raises_no_alarm(name, speed, push):
    pytest.importorskip("mujoco")
    walk = Walk(name, duration=3.0, realistic=True, hardware="true", speed=speed, push=push)
    outcome = run_walk(walk)
    assert (outcome.fall, outcome.stop, outcome.refusal) == ("", "", "")
    assert outcome.steps >= 4
    assert not any("level" in warning for warning in outcome.warnings)


@pytest.mark.parametrize("switches", [True, False])
def test_a_robot_that_is_lifted_off_the_floor_does_not_step_on(monkeypatch, switches):
    pytest.importorskip("mujoco")
    apply = SimulatedDriver.apply

    def lift(driver, torque, dt):
        if driver.plant.time > 0.8:
            driver.plant.plant.hang()
        apply(driver, torque, dt)

    monkeypatch.setattr(SimulatedDriver, "apply", lift)
    outcome = run_walk(Walk(duration=3.0, realistic=True, speed=0.0, no_foot_switches=not switches))
    assert (outcome.stop or outcome.fall) and 0.8 < outcome.time < 1.3


def test_the_joysticks_settings_suit_the_controllers(bundle):
    values = yaml.safe_load((CONFIG / "joystick.yaml").read_text())["/**"]["ros__parameters"]
    assert values["publish_stamped_twist"] == CONTROLLER["stamped_cmd_vel"].default
    assert values["autorepeat_rate"] * CONTROLLER["speed_timeout"].default >= 5
    assert 0 < values["scale_linear"]["x"] <= min(np.abs(bundle.speed_range))


@pytest.mark.parametrize("stamped", [False, True])
def test_cmd_vel_walks_the_simulated_robot_backwards_until_the_proved_gait_is_called(
    client, stamped
):
    from std_msgs.msg import Float64, Float64MultiArray, String
    from std_srvs.srv import Trigger

    from rabbit_safe_ros.nodes.plumbing import LATCHED, best_effort, twist_type

    client.launch("sim", "real_time_factor:=0", "speed_timeout:=0", f"stamped_cmd_vel:={stamped}")
    twist = twist_type(stamped)()
    getattr(twist, "twist", twist).linear.x = -0.4
    publisher = client.node.create_publisher(
        type(twist), "cmd_vel", 1 if stamped else best_effort(1)
    )
    speeds, modes = (
        client.listen(Float64, "safety/speed", 1),
        client.listen(String, "safety/mode", 1),
    )
    falls = client.listen(String, "simulator/fall", LATCHED)
    batches = client.listen(Float64MultiArray, "controller/telemetry", 1)

    def requested():
        return to_columns(batches[-1:])["speed_request"][-1] if batches else math.nan

    client.wait(lambda: requested() == -0.4, lambda: publisher.publish(twist))
    if not stamped:
        client.wait(lambda: speeds and speeds[-1].data < -0.2 and modes[-1].data == "stepping")
        assert client.call(Trigger, "controller/proved_gait").success
        client.wait(lambda: modes[-1].data == "following")
    assert not any(fall.data for fall in falls)
