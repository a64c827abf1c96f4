"""Enabling, starting and stopping, through the node's logic with a mock driver."""

from dataclasses import replace
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest

from rabbit_safe import InputError, load_bundle, save_bundle
from rabbit_safe.bundle.plans import standing_pose
from rabbit_safe.driver import agreement
from rabbit_safe.runtime import diagnostics, orders
from rabbit_safe.runtime.footing import FEET, WEIGHING_TIME, most_load
from rabbit_safe.runtime.supervisor import ZERO, Supervisor
from rabbit_safe_ros.launching.description import ROBOT, SIM
from rabbit_safe_ros.parameters import CONTROLLER
from rabbit_safe_ros.parameters.parameter import defaults


class Bench:
    """A supervisor and its robot, whose time is also the steady clock."""

    def __init__(self, supervisor, robot):
        self.supervisor, self.robot, self.plant = supervisor, robot, robot.plant
        self.answer()

    def answer(self):
        return self.supervisor.on_joint_state(*self.robot.messages(), self.plant.time)

    def hold(self, q, dq=(0.0,) * 5):
        """Have the sensors read this from now on."""

        def read(t, angles, rates):
            angles[:], rates[:] = q, dq

        self.robot.fault = read
        for _ in range(3):  # A lone jump is rejected.
            self.answer()

    def enable(self):
        return self.supervisor.enable(True, self.plant.time)

    def walk(self, on):
        return self.supervisor.walk(on, self.plant.time)

    def switches(self, *efforts):
        message = SimpleNamespace(name=FEET, effort=efforts)
        self.supervisor.on_foot_contacts(message, self.plant.time)

    def go(self, seconds, each_tick=lambda: None):
        """Return the modes, each once in a row, with the regulator's as "walking"."""
        modes, end = [], self.plant.time + seconds
        while self.plant.time < end and self.supervisor.mode != "stopped":
            each_tick()
            self.robot.apply(self.answer())
            assert self.plant.fall is None
            modes.append(self.supervisor.mode)
        walking = ("following", "guarding", "recovering")
        return [mode for mode, _ in groupby("walking" if m in walking else m for m in modes)]


@pytest.fixture
def bench(bundle, supervise, driver):
    def make(standing=True, rate=625.0, **values):
        robot = driver(rate=rate)
        if standing:
            robot.plant.reset(*bundle.standing_state())
        return Bench(supervise(**{"autostart": False, "qp": "exact", **values}), robot)

    return make


@pytest.fixture
def hung(bench, bundle, hanging):
    """A bench whose robot hangs by its torso, with its legs let go in the standing pose."""
    rig, legs = bench(), hanging()
    legs.q = standing_pose(bundle.robot, 0.0, bundle.plans.knee, bundle.plans.width)[1:]

    class Plant:
        fall, time = None, property(lambda _: legs.time)
        q = property(lambda _: np.append(0.0, legs.q))
        dq = property(lambda _: np.append(0.0, legs.dq))
        advance = staticmethod(legs.apply)

    rig.plant = rig.robot.plant = Plant()
    for _ in range(3):
        rig.answer()
    return rig


def test_a_standing_robot_is_enabled_gently_and_walks_only_when_asked(bench):
    rig = bench()
    assert rig.walk(True) == (False, "the controller is disabled; call controller/enable first")
    for _ in range(2000):  # Longer than a start, which must not run while there is no torque.
        rig.robot._epoch += 0.002
        assert rig.answer() == ZERO
    assert rig.enable()[0]
    assert max(map(abs, rig.answer())) < 0.1
    assert rig.go(1.5) == ["standing"]
    assert rig.walk(True)[0]
    assert rig.go(2.5, lambda: rig.switches(*rig.plant.contacts))[-2:] == ["starting", "walking"]
    assert rig.walk(False)[0]
    rig.go(0.01)
    level, message, values = diagnostics.diagnose(rig.supervisor, rig.plant.time)
    assert (level, values["foot_switches"]) == (diagnostics.OK, "true")
    assert message.startswith("stopping: ")
    assert rig.go(4.0, lambda: rig.switches(*rig.plant.contacts)) == ["stopping", "standing"]


def test_an_order_to_walk_does_not_outlive_the_torque(bench):
    rig = bench()
    rig.enable()
    assert rig.walk(True)[0]
    rig.supervisor.enable(False, 0.0)
    rig.answer()
    assert rig.enable()[0]
    assert rig.go(1.0) == ["standing"]


def test_a_robot_that_stood_and_is_then_moved_along_its_gait_walks(bench, bundle):
    rig = bench()
    rig.plant.reset(*bundle.start_state())
    for _ in range(3):
        rig.answer()
    assert rig.enable() == (True, "enabled")
    assert rig.go(1.0) == ["walking"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda q: (0 * q, 0 * q), "the feet are 0.00 m apart"),
        (lambda q: (q + np.array([0, 0, 0, 0, 0.9]), 0 * q), "cannot stand as it is"),
        (lambda q: (q, [0.5, -0.5, 0, -0.5, 0]), "hold it still"),
    ],
    ids=["hanging limp", "one foot up", "wobbling"],
)
def test_a_robot_that_neither_stands_nor_walks_is_refused(bench, bundle, change, cause):
    rig = bench()
    rig.hold(*change(bundle.standing_state()[0]))
    done, reason = rig.enable()
    assert not done and cause in reason
    assert rig.answer() == ZERO


def test_foot_switches_refuse_a_robot_that_hangs_and_count_only_while_fresh(bench):
    rig = bench()
    for efforts, cause in (((0.0, -1.0), "hangs"), ((0.0, 90.0), "one foot is not on the ground")):
        rig.switches(*efforts)
        assert cause in rig.enable()[1]
    rig.switches(np.nan)
    assert "foot_contacts" in rig.supervisor.health.lines[-1][1]
    assert rig.supervisor.footing.contacts(0.09) == [False, True]
    assert rig.supervisor.footing.contacts(0.11) is None
    rig.switches(1.0, 1.0)
    assert rig.enable()[0]
    rig.switches(0.0, 0.0)
    assert "hangs" in rig.walk(True)[1]


@pytest.mark.parametrize("strong", [False, True])
def test_without_switches_a_hanging_robot_is_let_go_before_it_can_start(hung, monkeypatch, strong):
    if strong:  # The missing load is then too small a share of the limits to look like a fault.
        monkeypatch.setattr(agreement, "STUCK_TORQUE_SHARE", 1.0)
    assert hung.enable()[0] and hung.walk(True)[0]
    assert hung.go(2.0) == ["standing", "stopped"]
    assert WEIGHING_TIME * strong <= hung.plant.time < WEIGHING_TIME + 0.01
    assert "hangs" in hung.supervisor.reason and hung.answer() == ZERO


def test_the_torques_of_a_stand_show_the_whole_weight_and_friction_hides_it(bench, bundle):
    rig = bench()
    rig.enable()
    rig.go(1.5)
    assert 1.0 < most_load(bundle, rig.plant.q, rig.answer()) < 1.2
    assert most_load(load_bundle("rabbit-geared"), rig.plant.q, ZERO) > 1.0
    assert most_load(bundle, [0.0] * 5, ZERO) == np.inf


def test_autostart_makes_a_robot_stand_once_it_has_been_held_in_the_pose_a_while(bench):
    rig = bench(autostart=True)
    began = rig.supervisor.sample.time
    while rig.supervisor.mode == "disabled":
        rig.robot._epoch += 0.01
        assert rig.answer() == ZERO and rig.supervisor.sample.time - began < 0.52
    assert rig.supervisor.sample.time - began > 0.49
    assert rig.go(1.0) == ["standing"]


def test_a_silent_reference_can_end_in_a_stop_and_a_request_walks_on(bench):
    rig = bench(standing=False, autostart=True, stop_after_silence=0.3)
    speak = lambda: rig.supervisor.on_reference(0.0, 0.0)  # noqa: E731
    assert rig.go(0.5, speak) == rig.go(0.29) == ["walking"]
    assert rig.go(0.02) == ["walking", "stopping"]
    assert rig.go(4.0) == ["stopping", "standing"]
    assert rig.go(0.1, speak) == rig.go(0.5) == ["standing"]
    assert rig.walk(True)[0]
    assert rig.go(0.2) == ["standing", "starting"]


def test_winding_down_ends_at_a_fault_or_when_the_robot_cannot_stop(bench, monkeypatch):
    rig = bench(standing=False, autostart=True)
    assert not rig.supervisor.wind_down()
    assert rig.supervisor.poll(1.0) == ZERO and rig.supervisor.wind_down()

    monkeypatch.setattr(orders, "LONGEST_STOP", 0.05)
    rig = bench(standing=False, autostart=True)
    assert not rig.supervisor.wind_down()
    rig.go(0.06)
    assert rig.supervisor.wind_down()
    assert "not come to stand" in rig.supervisor.health.lines[-1][1]


def test_a_bundle_without_plans_walks_and_names_the_command_that_adds_them(
    bundle, driver, tmp_path
):
    bare = replace(bundle, plans=None)
    rig = Bench(Supervisor(bare, defaults(CONTROLLER) | {"autostart": True}), driver())
    assert rig.walk(True)[0]
    assert "rabbit-offline plan" in rig.walk(False)[1]
    assert rig.go(0.05) == ["walking"]
    with pytest.raises(InputError, match="rabbit-offline plan"):
        rig.supervisor.change({"stop_after_silence": 1.0})
    save_bundle(bare, tmp_path / "bare")
    for launch, name, value in ((SIM, "start", "standing"), (ROBOT, "stop_on_interrupt", "true")):
        with pytest.raises(InputError, match=f"{name} is {value}.*rabbit-offline plan"):
            launch.plan({"bundle": str(tmp_path / "bare"), name: value})


def test_the_governor_is_live_and_the_diagnostics_say_to_what_it_cuts(bench, bundle):
    rig = bench(standing=False, autostart=True)
    rig.supervisor.on_reference(1.0, 0.0)
    rig.go(3.1)
    level, message, values = diagnostics.diagnose(rig.supervisor, rig.plant.time)
    assert level == diagnostics.OK and f"cut to {bundle.lean_range[1]:+.3f} rad" in message
    assert (values["governor"], float(values["cut_to"])) == ("true", bundle.lean_range[1])
    rig.supervisor.change({"governor": False})
    rig.go(0.01)
    values = diagnostics.diagnose(rig.supervisor, rig.plant.time).values
    assert (values["governor"], values["cut_to"]) == ("false", "")


def test_the_diagnostics_say_why_there_is_no_guarantee(bench):
    def verdict(rig):
        values = diagnostics.diagnose(rig.supervisor, rig.plant.time).values
        return values["guaranteed"], values["doubt"]

    rig = bench(standing=False, rate=1000.0, autostart=True)
    rig.go(0.1)
    assert verdict(rig) == ("true", "")
    rig.walk(False)
    rig.go(0.01)
    assert verdict(rig) == ("false", "standing, starting and stopping are not proved")
    rig.supervisor.enable(False, rig.plant.time)
    assert verdict(rig) == ("false", "the controller is disabled")
