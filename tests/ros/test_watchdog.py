import math
import subprocess
import sys

import pytest

from rabbit_safe.runtime.watchdog import INSIST, Watchdog


@pytest.mark.parametrize("torque", [3.0, math.nan])
def test_it_bites_once_and_insists_for_a_while(torque):
    watchdog = Watchdog(0.1)
    watchdog.hear([0.0, torque, 0.0, 0.0], 5.0)
    assert [watchdog.bites(now) for now in (5.09, 5.11, 5.12)] == [False, True, False]
    watchdog.hear([0.0] * 4, 5.12)  # Its own.
    assert watchdog.insists(5.2)
    assert not watchdog.insists(5.2 + INSIST)


def test_it_is_quiet_unless_a_torque_is_left_applied():
    watchdog = Watchdog(0.1)
    assert not watchdog.bites(100.0)
    watchdog.hear([1.0] * 4, 100.0)
    watchdog.hear([0.0] * 4, 100.01)
    assert not watchdog.bites(200.0)


def test_it_lets_go_when_commands_come_again():
    watchdog = Watchdog(0.1)
    watchdog.hear([1.0] * 4, 0.0)
    assert watchdog.bites(0.2)
    watchdog.hear([1.0] * 4, 0.3)
    assert not watchdog.insists(0.31)


def test_only_the_senders_own_zero_releases_it():
    watchdog = Watchdog(0.1)
    assert not watchdog.released  # A torque may have gone unheard.
    watchdog.hear([0.0] * 4, 0.0)
    assert watchdog.released
    watchdog.hear([1.0] * 4, 0.1)
    assert not watchdog.released
    assert watchdog.bites(0.3)
    watchdog.hear([0.0] * 4, 0.31)
    assert not watchdog.released


def test_its_node_loads_nothing_of_the_controller():
    pytest.importorskip("rclpy")
    code = (
        "import sys, rabbit_safe_ros.__main__, rabbit_safe_ros.nodes.watchdog; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"casadi", "pinocchio", "osqp"} & set(loaded)
    ours = {name.removeprefix("rabbit_safe.") for name in loaded if name.startswith("rabbit_safe.")}
    of_any_import = {"moved", "support", "support.own_pinocchio", "support.redirect"}
    assert ours == {*of_any_import, "runtime", "runtime.watchdog"}
