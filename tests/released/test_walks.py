"""On the samples of walks of commit 6507786, the tick without its estimator repeats the torques."""

from pathlib import Path

import numpy as np
import pytest

from rabbit_safe import Controller, load_bundle

MODES = ("following", "guarding", "recovering", "stopped", "standing", "starting", "stopping")
BUNDLES = {
    **dict.fromkeys(("noise", "fall", "stop"), "rabbit"),
    "push": "rabbit-wide",
    "tolerances": "rabbit-robust",
}


def replay(name, **options):
    """Return the recorded torques, claims and modes, and the commands for the same samples."""
    rows = np.load(Path(__file__).parent / "walks.npz")[name]
    controller, commands = Controller(load_bundle(BUNDLES[name]), catch_steps=False, **options), []
    for t, *state, left, right, lean, walk in rows[:, :15]:
        controller.walk, feet = walk, None if left < 0 else (left, right)
        commands.append(controller.step(t, state[:5], state[5:], lean, contacts=feet))
    return rows[:, 15:19], rows[:, 19], [MODES[int(mode)] for mode in rows[:, 20]], commands


@pytest.mark.parametrize("qp", ["exact", "osqp"])
@pytest.mark.parametrize("name", ["noise", "fall", "stop", "tolerances"])
def test_the_torques_the_claims_and_the_modes_are_the_same(name, qp):
    torques, claims, modes, commands = replay(name, qp=qp, estimator=False)
    end = modes.index("stopped") + 100 if name == "fall" else None  # The node made the stop last.
    assert np.abs([command.torque for command in commands] - torques)[:end].max() < 1e-7
    assert [command.guaranteed for command in commands] == claims.tolist()
    assert [command.mode for command in commands][:end] == modes[:end]


def test_through_a_push_only_the_two_ticks_before_a_touchdown_differ():
    """Traction control now asks the model's impact for the rates after it, and not the manifold."""
    torques, _, modes, commands = replay("push", qp="exact", estimator=False)
    gaps = np.abs([command.torque for command in commands] - torques).max(axis=1)
    touchdown = [command.stance for command in commands].index("right")
    assert set(np.flatnonzero(gaps > 1e-7)) <= {touchdown - 2, touchdown - 1}
    assert gaps.max() < 0.2
    assert [command.mode for command in commands] == modes


def test_the_bundle_with_tolerances_keeps_its_law_with_the_estimator_on():
    torques, claims, _, commands = replay("tolerances", qp="exact")
    assert np.abs([command.torque for command in commands] - torques).max() < 1e-7
    assert [command.guaranteed for command in commands] == claims.tolist()
