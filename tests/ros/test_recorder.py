"""The node's telemetry and its last command, against a controller that is stepped beside it."""

import numpy as np

from rabbit_safe import Controller
from rabbit_safe.driver.telemetry import COLUMNS, to_row


def test_each_row_is_that_of_a_bare_controller_on_the_same_sample(bundle, supervise, driver):
    node, robot, twin = supervise(qp="exact"), driver(), Controller(bundle, qp="exact")
    node.recording, robot.plant.may_step, expected = True, True, []
    for tick in range(1200):
        node.on_reference(lean := 1.5 * (tick > 100), robot.plant.time)
        if tick == 700:
            node.change({"catch_steps": False})
            twin.catch_steps = False
        elif tick == 900:
            node.orders.ask_speed(0.3)
            twin.speed = 0.3
        robot.apply(node.on_joint_state(*robot.messages(), robot.plant.time))
        twin.limp = tick == 0
        command = twin.step(*node.sample, lean)
        assert node.command[1:] == command[1:]
        assert (node.mode, node.reason) == (command.mode, command.reason)
        state = command.torque, command.mode, True, twin.cut_to
        facts = *state, twin.innovations, twin.deviation, twin.speed, twin.catch_steps
        expected.append(to_row(node.sample, lean, command, *facts))
    rows = np.reshape(node.recorder.take(), (-1, len(COLUMNS)))
    np.testing.assert_array_equal(rows, expected)
    assert not node.recorder.rows
    columns = dict(zip(COLUMNS, rows.T, strict=True))
    for name in ("mode", "left_stance", "guaranteed", "catch_steps"):
        assert len(set(columns[name])) > 1
    assert (columns["governed_reference"] != columns["reference"]).any()


def test_disabling_keeps_the_last_command_and_the_next_row_has_no_torque(supervise, driver):
    node, robot = supervise(qp="exact"), driver()
    robot.walk(node, 0.05)
    last = node.command
    node.enable(False, robot.plant.time)
    assert node.command[1:] == last[1:]
    node.recording = True
    node.on_joint_state(*robot.messages(), robot.plant.time)
    row = dict(zip(COLUMNS, node.recorder.take(), strict=True))
    assert (row["mode"], row["left_hip_torque"], row["guaranteed"]) == (0, 0, 0)
    assert row["margin"] == node.command.margin > 0
