"""The guarantee is claimed for a robot that is its model, and for no other."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from rabbit_safe import Controller, Gains, load_bundle
from rabbit_safe.control.monitor import FIRST_TICKS, NOT_WALKING, TOO_SOON
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.simulator import Constant, Disturbances, Schedule, Square, make_plant

HOSTILE = Square(1.5, 1.0)


def ungoverned(bundle, **options):
    return Controller(bundle, qp="exact", governor=False, **options)


def ticks(controller, count, motors=lambda t, torque: torque):
    bundle = controller.bundle
    plant = make_plant("rigid", bundle.robot, bundle.limits)
    plant.reset(*bundle.start_state())
    for tick in range(count):
        command = controller.step(tick / 1000, plant.q, plant.dq, 0.0)
        yield command, plant
        plant.advance(motors(plant.time, command.torque), 0.001)


@pytest.mark.parametrize("name", ["rabbit", "rabbit-wide"])
def test_the_model_has_it_in_every_tick_after_the_first_few(walk, name):
    controller = ungoverned(load_bundle(name))
    log = walk(controller, HOSTILE, 2.0)
    assert log.steps >= 2
    assert log.blend.max() > 0.5
    assert not log.guaranteed[:FIRST_TICKS].any()
    assert log.guaranteed[FIRST_TICKS:].all()
    assert controller.doubt == ""


@pytest.mark.parametrize(
    "errors",
    [{"noise": 0.01}, {"delay": 0.0003}, {"mass_error": 0.005}, {"payload": 0.1}],
    ids=lambda errors: next(iter(errors)),
)
def test_a_robot_with_a_tiny_error_never_has_it(walk, bundle, errors):
    controller = ungoverned(bundle)
    log = walk(controller, Constant(0.0), 2.0, Disturbances(**errors))
    assert set(log.mode) == {"following"}
    assert not log.guaranteed.any()
    assert "not the model's" in controller.doubt


@pytest.mark.parametrize("joint", range(4))
def test_nor_does_one_with_a_motor_that_is_a_little_weak(bundle, joint):
    strengths = 1 - 0.005 * np.eye(4)[joint]
    commands = ticks(Controller(bundle), 100, lambda t, torque: strengths * torque)
    assert not any(command.guaranteed for command, _ in commands)


@pytest.mark.parametrize("slope", [-0.002, 0.002])
def test_a_slope_ends_it_at_the_first_touchdown_and_it_does_not_flicker(walk, bundle, slope):
    log = walk(ungoverned(bundle), Constant(0.0), 3.0, Disturbances(slope=slope))
    touchdown = np.argmax(log.stance != log.stance[0])
    assert log.steps >= 4
    assert not log.guaranteed[touchdown:].any()


def test_a_push_ends_it_at_once_and_it_returns_after_a_clean_step(bundle):
    claims, steps = [], []
    for tick, (command, plant) in enumerate(ticks(Controller(bundle), 2500)):
        claims.append(command.guaranteed)
        steps.append(plant.steps)
        if tick == 200:
            plant.push((0.1, 0.0))
    given, taken, returned = np.flatnonzero(np.diff(claims)) + 1
    assert (given, taken) == (FIRST_TICKS, 201)
    assert steps[returned] == 3 != steps[returned - 1]


def test_what_the_theorem_leaves_out_is_named(walk, bundle):
    assert Controller(bundle).doubt == TOO_SOON
    for cause, (controller, rate) in {
        "safety is off": (ungoverned(bundle, safety=False), 1000.0),
        "not proved": (ungoverned(replace(bundle, proof=None)), 1000.0),
        "longer than 1 ms": (ungoverned(bundle), 800.0),
    }.items():
        log = walk(controller, HOSTILE, 0.1, rate=rate)
        assert not log.guaranteed.any()
        assert cause in controller.doubt
    controller = ungoverned(bundle, gains=Gains(output_kp=0.0, output_kd=0.0))
    with pytest.warns(TuningWarning):
        log = walk(controller, HOSTILE, 0.1)
    assert not log.guaranteed.any()
    assert "gains" in controller.doubt


def test_a_state_outside_the_set_or_a_bad_sample_ends_it(bundle):
    def second_look(change, estimator=False):
        controller = Controller(bundle, estimator=estimator)
        *_, (command, plant) = ticks(controller, 50)
        assert command.guaranteed
        return controller.step(*change(0.05, plant.q, plant.dq), 0.0).guaranteed, controller.doubt

    assert second_look(lambda *sample: sample) == (True, "")
    for cause, change in {
        "outside the certified set": lambda t, q, dq: (t, q, 0.5 * dq),
        "not a finite": lambda t, q, dq: (t, q, np.nan * dq),
        "the time has not": lambda t, q, dq: (t - 0.001, q, dq),
    }.items():
        claimed, doubt = second_look(change)
        assert not claimed
        assert cause in doubt
        assert not second_look(change, estimator=True)[0]


def test_standing_starting_and_stopping_are_without_it(walk, bundle):
    controller = Controller(bundle)
    log = walk(controller, Constant(0.0), 5.5, schedule=Schedule([0.1], [4.5]))
    manoeuvres = np.isin(log.mode, ("standing", "starting", "stopping"))
    assert log.guaranteed.any()
    assert not log.guaranteed[manoeuvres].any()
    assert controller.doubt == NOT_WALKING


def test_a_guaranteed_command_is_still_the_released_sixteen(bundle):
    *_, (command, _) = ticks(Controller(bundle), 50)
    assert len(command) == len(command._fields) == 16
    assert pickle.loads(pickle.dumps(command)).guaranteed
