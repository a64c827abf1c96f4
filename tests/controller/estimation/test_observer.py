"""The estimator in closed loop, against the plant's true state."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from rabbit_safe import Controller, Hardware, load_bundle
from rabbit_safe.cli import main
from rabbit_safe.control.state import State
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.simulator import Constant, Scenario, simulate, torque_change

LATE = 5  # Ticks from a sample until its torque acts, on the realistic robot


@cache
def walk(duration=2.0, fault=None, lean=0.05, **changes):
    """Return the series of one walk of the realistic robot. A `fault` changes each sample."""
    bundle = load_bundle()
    scenario = Scenario(qp="exact", realistic=True).changed(seed=5, **changes)
    plant, controller = scenario.make_plant(bundle), scenario.make_controller(bundle)
    plant.reset(*bundle.start_state())
    rows, faults = [], set()
    while plant.time < duration and not plant.fall:
        q, dq = (values.copy() for values in plant.measure())
        feet = list(plant.switches())
        if fault:
            fault(round(1000 * plant.time), q, dq, feet)
        command = controller.step(
            plant.time, q, dq, lean, contacts=None if scenario.no_foot_switches else feet
        )
        estimate, momentum = controller.estimate, (controller.state or State()).momentum
        truth, estimated = (plant.q, plant.dq, plant.contacts), (estimate.q, estimate.dq, momentum)
        rows.append((*truth, *estimated, estimate.left, dq, command.torque, controller.glitch_age))
        faults.add(controller.switch_faults)
        plant.advance(command.torque, 0.001)
    names = (
        "q",
        "dq",
        "contacts",
        "q_hat",
        "dq_hat",
        "momentum",
        "left",
        "read",
        "torque",
        "aside",
    )
    series = {name: np.array(x) for name, x in zip(names, zip(*rows, strict=True), strict=True)}
    assert plant.fall is None and plant.steps >= int(duration)
    return SimpleNamespace(**series, faults=faults - {""}, glitch=controller.glitch)


def between_landings(run, after=60):
    """Return the ticks that are not so many `after` a change of legs, nor in the 10 before."""
    changes = [0, *np.flatnonzero(np.diff(run.left))]
    ticks = np.arange(len(run.left) - LATE)
    return ticks[[not any(-10 < tick - at < after for at in changes) for tick in ticks]]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize(
    "changes", [{}, {"no_foot_switches": True}, {"no_joint_rates": True}], ids=str
)
def test_told_nothing_it_knows_the_rates_far_better_than_the_drives_do(changes):
    run, plain = walk(**changes), walk()
    # Without rates, it can take the whole 0.1 s of a landing to find that the foot is at rest.
    after = 100 if "no_joint_rates" in changes else 60
    ticks, usual = between_landings(run, after), between_landings(plain, after)
    assert rms(run.dq_hat[ticks] - run.dq[ticks]) < 0.5 * rms(plain.read[usual] - plain.dq[usual])
    assert rms(run.q_hat[ticks, 1:] - run.q[ticks, 1:]) < 1.1e-4  # The encoders' own rounding
    assert not run.aside.any() and not run.faults


def test_told_the_delay_it_gives_the_state_at_which_the_torque_will_act():
    run = walk(hardware="true")
    ticks = between_landings(run)
    for estimate, truth in ((run.q_hat[:, 1:], run.q[:, 1:]), (run.dq_hat, run.dq)):
        now, then = (rms(estimate[ticks] - truth[ticks + ahead]) for ahead in (0, LATE))
        assert then < 0.5 * now


def test_the_momentum_is_that_of_the_true_state(bundle):
    run, dynamics = walk(), Dynamics(bundle.robot)
    ticks = [tick for tick in between_landings(run)[::10] if run.left[tick]]
    truth = [dynamics.mass_matrix(run.q[tick])[0] @ run.dq[tick] for tick in ticks]
    assert rms(run.momentum[ticks] / truth - 1) < 0.01


@pytest.mark.parametrize(
    "changes", [{}, {"no_foot_switches": True}, {"no_joint_rates": True}], ids=str
)
def test_the_legs_change_within_15_ms_of_each_landing_and_at_no_other_time(changes):
    run = walk(**changes)
    changes = np.flatnonzero(np.diff(run.left)) + 1
    assert len(changes) >= 2
    for tick in changes:
        landing = run.contacts[:, 0 if run.left[tick] else 1]
        assert landing[tick] and not landing[tick - 200 : tick - 15].any()


def test_the_torques_are_several_times_as_smooth_as_on_the_samples(bundle):
    runs = (Scenario(qp="exact", realistic=True, duration=1.5, no_estimator=off) for off in (0, 1))
    smooth, rough = (torque_change(run.run(bundle)) for run in runs)
    assert smooth < 2 < 5 < rough


def both_closed(tick, q, dq, feet):
    feet[:] = True, True


def left_open(tick, q, dq, feet):
    feet[0] = False


def right_chatters(tick, q, dq, feet):
    feet[1] ^= tick % 37 == 0


def rarely_false(tick, q, dq, feet):
    feet[:] = [closed or tick % 500 == 480 for closed in feet]


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        (both_closed, "the right foot's switch is stuck closed"),
        (left_open, "the left foot's switch is stuck open"),
        (right_chatters, "the right foot's switch chatters"),
        (rarely_false, ""),
    ],
)
def test_a_faulty_switch_is_named_and_moves_no_touchdown(fault, named):
    run, sound = walk(fault=fault), walk()
    assert named in "; ".join(run.faults) and bool(named) == bool(run.faults)
    assert np.flatnonzero(np.diff(run.left)) == pytest.approx(
        np.flatnonzero(np.diff(sound.left)), abs=15
    )


@pytest.mark.parametrize(
    ("reading", "size"),
    [(0, 0.002), (0, 0.004), (0, 0.5), (1, 0.05), (1, 0.1), (1, 0.2), (1, 30.0)],
)
def test_no_glitch_small_or_large_moves_a_torque_by_10_newton_metres(reading, size):
    for joint in range(5):

        def glitch(tick, *sample, joint=joint):
            sample[reading][joint] += size * (300 <= tick < 303)

        run = walk(0.35, glitch)
        assert np.abs(run.torque[:350] - walk().torque[:350]).max() < 10
        assert not run.aside[320:].any()


def test_a_held_lean_settles_on_the_request_although_the_model_is_wrong(bundle):
    def settled(integral):
        scenario = Scenario("0.1", qp="exact", realistic=True).changed(seed=5)
        controller = scenario.make_controller(bundle)
        controller.override(integral=integral)
        log = simulate(
            controller, scenario.make_plant(bundle), Constant(0.1), 8.0, foot_switches=True
        )
        return abs(log.alpha[5000:].mean() - 0.1)

    assert settled(integral=1) < min(0.015, settled(integral=0) / 2)


def test_on_the_ideal_robot_it_changes_nothing(bundle):
    on, off = (
        Scenario("square:1.5:1", qp="exact", duration=2.0, no_estimator=off).run(bundle)
        for off in (False, True)
    )
    assert on.steps >= 2 and np.array_equal(on.torque, off.torque)


def test_the_pitch_offset_is_added_to_the_sample(bundle):
    (q, dq), offset = bundle.start_state(), np.eye(5)[0] * 0.02
    told = Controller(bundle, hardware=Hardware(pitch_offset=0.02)).step(0.0, q - offset, dq, 0.1)
    assert told.torque == pytest.approx(Controller(bundle).step(0.0, q, dq, 0.1).torque)


def test_with_no_rates_at_all_it_waits_a_few_samples_and_then_stands_and_walks(bundle):
    plant = Scenario(realistic=True).make_plant(bundle)
    controller, commands = Controller(bundle, qp="exact"), []
    plant.reset(*bundle.standing_state())
    for tick in range(4000):
        commands.append(controller.step(tick / 1000, plant.measure()[0], None, 0.0))
        if tick > 8:  # Until then, as on a robot, something holds it up.
            plant.advance(commands[-1].torque, 0.001)
    assert "too few" in commands[0].reason and not commands[0].torque.any()
    assert commands[10].mode == "starting"
    assert plant.fall is None and plant.steps >= 2


def test_samples_that_no_robot_gives_leave_the_estimate_finite(bundle):
    controller, (q, dq) = Controller(bundle, qp="exact"), bundle.start_state()
    for tick in range(1500):
        command = controller.step(tick / 1000, q, dq, 0.0)
    assert np.isfinite([*controller.estimate.dq, command.desired_input]).all()


def test_a_robot_that_rocks_back_onto_its_rear_foot_in_a_stop_stays_up():
    """The rear foot's force must not be taken for a front foot that goes on moving."""
    words = "standing cycles --realistic --bundle rabbit-wide --seed 3021 --runs 2 --jobs 1"
    assert main(words.split()) == 0
