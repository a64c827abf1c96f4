"""The tick as a pure function, and the controller as nothing but its memory."""

import copy
import pickle

import numpy as np
import pytest

from rabbit_safe import Controller
from rabbit_safe.control.governor import Governor, Reference, govern
from rabbit_safe.control.memory import Memory
from rabbit_safe.control.modes import MODES, STANDING
from rabbit_safe.control.settings import Request, Settings
from rabbit_safe.control.tick import tick
from rabbit_safe.estimation.reading import Sample
from rabbit_safe.simulator import Scenario
from rabbit_safe.tracing.records import evaluate


def test_called_on_numbers_it_gives_the_compiled_ticks_answers(bundle):
    plant, controller = Scenario(realistic=True).make_plant(bundle), Controller(bundle, qp="exact")
    plant.reset(*bundle.start_state())
    memory = Memory()
    for _ in range(2):
        t, (q, dq) = plant.time, plant.measure()
        sample = Sample(t, q.tolist(), dq.tolist())
        memory, output = evaluate(tick, bundle, Settings(), memory, sample, Request(1.0))
        command = controller.step(t, q, dq, 1.0)
        assert output.torque == pytest.approx(command.torque, abs=1e-8)
        assert MODES[int(output.mode)] == command.mode
        plant.advance(command.torque, 0.001)


def test_a_stage_can_be_called_alone(bundle):
    controller = Controller(bundle)
    controller.step(0.0, *bundle.start_state(), 0.0)
    arguments = (
        bundle,
        Settings(),
        Governor(beyond_for=9.0),
        controller.state,
        Reference(5.0),
        0.001,
    )
    memory, reference = evaluate(govern, *arguments)
    assert memory.cut_to == reference.lean == bundle.lean_range[1]


@pytest.mark.parametrize("qp", ["osqp", "exact"])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_copy_made_in_mid_walk_goes_on_exactly_as_the_original(bundle, qp, clone):
    plant, controller = Scenario(realistic=True).make_plant(bundle), Controller(bundle, qp=qp)
    plant.reset(*bundle.start_state())
    samples, torques = [], []
    for count in range(800):
        if count == 400:
            twin, state = clone(controller), controller.state
        samples.append((plant.time, *plant.measure(), 1.5 if count % 300 < 150 else -1.5))
        torques.append(controller.step(*samples[-1]).torque)
        plant.advance(torques[-1], 0.001)
    assert twin.state == state and plant.steps
    assert np.array_equal([twin.step(*sample).torque for sample in samples[400:]], torques[400:])


def test_a_request_that_is_asked_once_is_followed_as_if_every_step_gave_it(bundle):
    plant, stepped = Scenario(realistic=True).make_plant(bundle), Controller(bundle, qp="exact")
    plant.reset(*bundle.start_state())
    asked = Controller(bundle, qp="exact")
    asked.ask(-1.5, 0.1)
    driven = copy.copy(asked)
    gauges, torques, cuts = driven.gauges, [], []
    for count in range(300):
        (q, dq), feet = plant.measure(), plant.switches()
        q = q + 0.2 * (count == 299) * np.eye(5)[2]
        command = stepped.step(plant.time, q, dq, -1.5, reference_rate=0.1, contacts=feet)
        torques.append((command.torque, driven.drive(plant.time, q, dq, feet)))
        cuts.append((stepped.cut_to, gauges.cut_to[0]))
        assert driven.command[1:] == command[1:]
        plant.advance(command.torque, 0.001)
    np.testing.assert_array_equal(*zip(*torques, strict=True))
    np.testing.assert_array_equal(*np.array(cuts, float).T)
    assert gauges.glitch_age[0] == stepped.glitch_age > 0 and stepped.cut_to
    assert gauges.innovations.tolist() == stepped.innovations and gauges.innovations.readonly


def test_a_reset_does_not_set_osqp_up_again(bundle, monkeypatch):
    controller = Controller(bundle)
    controller.step(0.0, *bundle.start_state(), 0.0, pitch_acceleration=1e3)
    monkeypatch.setattr("osqp.OSQP.setup", None)
    for _ in range(2):
        controller.reset()
        controller.walk = False
        assert controller.step(0.0, *bundle.standing_state(), 0.0).mode == STANDING
