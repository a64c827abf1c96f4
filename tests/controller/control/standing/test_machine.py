"""Standing, starting and stopping in closed loop, with delay, noise and a heavier torso."""

from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest

from rabbit_safe import Controller, Gains, load_bundle
from rabbit_safe.bundle.plans import standing_pose
from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.control.modes import FOLLOWING, GUARDING, STANDING, STARTING, STOPPED, STOPPING
from rabbit_safe.control.standing import Phase, StateMachine
from rabbit_safe.simulator import Constant, Disturbances, Scenario, make_plant
from rabbit_safe.stress.rig import Rig
from rabbit_safe.stress.standing import REALISTIC, cycles, leans


@pytest.fixture
def rig(bundle):
    return Rig(bundle, "mujoco", REALISTIC)


def record(rig, duration, until=lambda command: False):
    commands = []
    rig.run(duration, until=lambda command: commands.append(command) or until(command))
    return commands


def modes_of(commands):
    names = ("walking" if c.mode in (FOLLOWING, GUARDING) else c.mode for c in commands)
    return [name for name, _ in groupby(names)]


@pytest.mark.parametrize("name", shipped_bundles())
def test_every_shipped_bundle_completes_a_cycle(name):
    trial = next(cycles(Rig(load_bundle(name), "mujoco", REALISTIC), np.random.default_rng(0)))
    assert not trial.failure and trial.start_margin >= 0.3 and trial.final_rate < 0.1


@pytest.mark.parametrize("name", shipped_bundles())
def test_it_stops_from_the_furthest_forward_lean(name):
    trial = next(leans(Rig(load_bundle(name), "mujoco", REALISTIC), np.random.default_rng(0)))
    assert not trial.failure and trial.stop_time < 6


def test_the_modes_follow_one_another(bundle):
    rig = Rig(bundle, "rigid", Disturbances())
    commands = record(rig, 0.1)
    rig.controller.walk = True
    commands += record(rig, 3.0)
    rig.controller.walk = False
    commands += record(rig, 6.0, lambda command: command.mode == STANDING)
    assert modes_of(commands) == [STANDING, STARTING, "walking", STOPPING, STANDING]
    assert all(c.reason for c in commands if c.mode in (STARTING, STOPPING))
    assert rig.plant.contacts == (True, True) and rig.plant.steps >= 2


def test_the_torque_rises_smoothly_from_zero(bundle):
    rig = Rig(bundle, "mujoco", Disturbances())
    torques = np.array([c.torque for c in (rig.command, *record(rig, 0.5))])
    assert not torques[0].any() and abs(torques[-1]).max() > 3
    assert abs(np.diff(torques, axis=0)).max() < 0.3


@pytest.mark.parametrize(
    ("wish", "lean", "cut"), [(0.3, 0.3, None), (-np.inf, -0.5, -0.5), (np.nan, 0.0, None)]
)
def test_standing_follows_a_lean_within_its_range(rig, wish, lean, cut):
    rig.run(2.0, lambda t: (wish, 0.0, 0.0))
    assert rig.command.mode == STANDING and rig.controller.cut_to == cut
    assert rig.command.alpha == pytest.approx(lean, abs=0.02)


@pytest.mark.parametrize("after", [0.1, 0.6, 1.2, 1.55])
def test_a_start_can_be_called_off_at_any_time(rig, after):
    rig.controller.walk = True
    rig.run(after)
    assert rig.command.mode == STARTING
    rig.controller.walk = False
    rig.run(6.0, until=lambda command: command.mode == STANDING)
    assert rig.command.mode == STANDING and not rig.fall


@pytest.mark.parametrize("part", ["walking on", "taking the last step", "coming to rest"])
def test_a_stop_can_be_called_off_at_any_time(rig, bundle, part):
    rig.place(*bundle.start_state())
    rig.run(3.0, until=lambda command: command.reason.startswith(part))
    assert rig.command.mode == STOPPING
    rig.controller.walk = True
    rig.run(5.0, until=lambda command: command.mode == FOLLOWING)
    steps = rig.plant.steps
    rig.run(1.5)
    assert not rig.fall and rig.plant.steps > steps


def test_a_robot_that_is_too_fast_walks_on_and_says_so(rig, bundle):
    rig.place(*bundle.start_state(), walk=True)
    rig.run(0.03)
    rig.plant.push((8.0, 0.0))
    rig.controller.walk = False
    commands = record(rig, 6.0, lambda command: command.mode == STANDING)
    assert any("too fast" in command.reason for command in commands)
    assert modes_of(commands) == [STOPPING, STANDING]


def test_with_the_feet_too_far_apart_it_stands_and_says_why_it_cannot_start(rig, bundle):
    plans = bundle.plans
    rig.place(standing_pose(bundle.robot, plans.pitch, plans.knee, 0.6), np.zeros(5), walk=True)
    rig.run(1.0)
    assert rig.command.mode == STANDING and "cannot start unless the feet" in rig.command.reason
    rig.controller.walk = False
    rig.run(0.001)
    assert (rig.command.mode, rig.command.reason) == (STANDING, "")


def test_a_robot_that_topples_is_only_damped_until_a_reset(rig):
    controller, (q, still) = rig.controller, rig.controller.bundle.standing_state()
    controller.estimator = False  # It would set aside a pitch that moves so fast.
    controller.catch_steps = False
    tilts = [*np.linspace(0, 0.8, 20), *np.linspace(0.8, 0, 20)]
    for k, tilt in enumerate(tilts, 1):
        command = controller.step(k / 1000, q + np.eye(5)[0] * tilt, np.ones(5), 0.0)
    assert command.mode == STOPPED and "lost its footing" in command.reason
    assert (command.torque == controller.damping_torque(np.ones(5))).all()
    controller.reset()
    assert controller.step(1.0, q, still, 0.0).mode == STANDING


@pytest.mark.parametrize("after", [0.3, 0.8])
def test_a_reset_while_it_follows_a_lean_leaves_it_standing(rig, after):
    rig.run(0.5)
    rig.run(after, Constant(0.45))
    assert abs(rig.plant.dq[0]) > 0.3
    rig.controller.reset()
    rig.run(1.5, Constant(0.45))
    assert rig.command.mode == STANDING and not rig.fall


def test_with_a_clock_that_stands_it_stays_up_and_says_why_it_does_not_start(bundle):
    controller, plant = Controller(bundle), make_plant("mujoco", bundle.robot, bundle.limits)
    plant.reset(*bundle.standing_state())
    for _ in range(2000):
        command = controller.step(7.0, plant.q, plant.dq, 0.0)
        plant.advance(command.torque, 0.001)
    assert (command.mode, plant.fall) == (STANDING, None)
    assert "the time does not advance" in command.reason and np.abs(plant.dq).max() < 0.1


def test_it_warns_once_its_feet_have_slid(bundle):
    controller, plans = Controller(bundle, estimator=False), bundle.plans
    controller.walk, reasons = False, []
    for tick, slid in enumerate(np.interp(range(2500), (500, 1500), (0, 0.04))):
        q = standing_pose(bundle.robot, plans.pitch, plans.knee, plans.width + slid)
        reasons.append(controller.step(tick / 1000, q, np.zeros(5), 0.0).reason)
    assert not any(reasons[:900]) and "the feet have slid" in reasons[-1]


@pytest.mark.parametrize("option", ["no_governor", "naive"])
def test_a_stop_finishes_whatever_the_other_settings_are(bundle, option):
    lean = "-0.3" if option == "no_governor" else "0.1"
    log = Scenario(lean, qp="exact", stop_at=(3.1,), duration=8.0, **{option: True}).run(bundle)
    assert log.fall is None and log.mode[-1] == STANDING


def test_the_state_machine_by_itself_gives_the_controllers_torques(bundle):
    controller, plant = (
        Controller(bundle, estimator=False),
        make_plant("rigid", bundle.robot, bundle.limits),
    )
    plant.reset(*bundle.standing_state())
    machine, phases = StateMachine(bundle), []
    machine.begin(plant.q.tolist(), plant.dq.tolist(), standing=True)
    for tick in range(5000):
        controller.walk, (q, dq) = 50 < tick < 1900, (plant.q.tolist(), plant.dq.tolist())
        command = controller.step(tick / 1000, q, dq, 0.1)
        stance = SimpleNamespace(
            q=q, dt=tick / 1000 - max(tick - 1, 0) / 1000, left=command.stance == "left"
        )
        machine.update(controller.walk, controller.state, stance, dq, None)
        phases.append(machine.phase)
        if not machine.regulated:
            assert machine.torque(0.1, Gains()) == pytest.approx(command.torque, abs=1e-6)
            assert (machine.mode, machine.reason) == (command.mode, command.reason)
        plant.advance(command.torque, 0.001)
    assert set(phases) == set(Phase) - {Phase.FALLEN} and phases[-1] is Phase.STAND
