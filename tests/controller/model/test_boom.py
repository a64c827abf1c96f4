"""A boom: in the URDF, in the three models of the mechanics, and in a bundle."""

from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe import InputError, load_bundle
from rabbit_safe.bundle.storage import save_bundle
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.importer import inspect_urdf
from rabbit_safe.model.importer.inspection import inspect_text
from rabbit_safe.model.planar import loads, skeleton_rates
from rabbit_safe.model.robot import GRAVITY, SWAP_LEGS, Boom
from rabbit_safe.model.urdf import from_urdf, to_urdf
from rabbit_safe.simulator import make_plant

URDF = Path(__file__).parents[2] / "robots/boom_biped.urdf"
RADIUS = 1.85
BOOM = Boom(mass=6.0, lift=50.0, drag=20.0)


def test_the_hip_feels_what_pinocchio_finds_for_the_whole_chain():
    found, model = inspect_urdf(URDF), pin.buildModelFromUrdf(str(URDF))
    for joint in range(3, model.njoints):  # The boom alone
        model.inertias[joint] = pin.Inertia.Zero()
    data, q = model.createData(), pin.neutral(model)
    turn, tilt = pin.crba(model, data, q).diagonal()[:2] / RADIUS**2
    moment = pin.computeGeneralizedGravity(model, data, q)[1]
    assert astuple(found.boom) == pytest.approx(((turn + tilt) / 2, moment / RADIUS, 6 / RADIUS**2))
    assert found.boom.lift < 0 and found.total_mass == 32 and found.robot().boom == found.boom
    assert any("taken as a boom of 1.85 m" in note for note in found.notes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '<axis xyz="0 0 1" />',
            '<axis xyz="1 0 0" />',
            "if they are a boom, it must turn about z",
        ),
        ('xyz="0 -1.85 0"', 'xyz="1.85 0 0"', "do not carry the hip as a boom"),
        ("</robot>", '<boom mass="1"/></robot>', "there is a <boom> as well"),
        ('<mass value="10" />', '<mass value="900" />', "less than the robot's weight"),
    ],
)
def test_a_chain_that_is_no_boom_is_refused_with_advice(old, new, words):
    with pytest.raises(InputError, match=words):
        inspect_text(URDF.read_text().replace(old, new), "robot.urdf").robot()


def test_the_closed_form_and_pinocchio_agree_on_the_swing_and_the_impact(bundle):
    robot, rng = replace(bundle.robot, boom=BOOM), np.random.default_rng(0)
    dynamics, (q, dq), torque = Dynamics(robot), rng.uniform(-1, 1, (2, 5)), rng.uniform(-9, 9, 4)
    ddq = dynamics.acceleration(q, dq, torque)
    needed = loads(robot, q, ddq, dq, gravity=GRAVITY)
    assert needed == pytest.approx([0, *torque, *dynamics.ground_force(q, dq, ddq)], abs=1e-9)
    assert loads(robot, q, np.zeros(5), gravity=GRAVITY)[6] == pytest.approx(32 * GRAVITY - 50)

    after, (forward, up) = dynamics.impact(q, dq), skeleton_rates(robot, q, dq).swing_foot
    before = loads(robot, after.q, dq[SWAP_LEGS], drag=forward, rise=up)
    gained = np.subtract(loads(robot, after.q, after.dq), before)
    assert gained == pytest.approx([0] * 5 + [*after.impulse], abs=1e-9)


def swing(bundle, boom, engine, drop=0.0):
    """Return the hip's path and the states of a short, unpowered motion."""
    plant = make_plant(engine, replace(bundle.robot, boom=boom), bundle.limits)
    q, dq = bundle.lift([0.0, 0.8, 0.0, 0.0])
    plant.reset(q[0], dq[0], drop)
    rows = []
    for _ in range(80):
        rows.append([*plant.hip, *plant.q, *plant.dq])
        plant.advance(np.zeros(4), 1e-3)
    assert plant.fall is None
    return np.array(rows)


def test_the_rigid_plant_loses_just_the_energy_that_the_drag_takes(bundle):
    rows, dynamics = swing(bundle, BOOM, "rigid"), Dynamics(replace(bundle.robot, boom=BOOM))
    first, last = (dynamics.energy(row[2:7], row[7:]) for row in rows[[0, -1]])
    dragged = BOOM.drag * np.sum(np.diff(rows[:, 0]) ** 2) / 1e-3
    assert first - last == pytest.approx(dragged, rel=1e-3) and dragged > 0.3


@pytest.mark.parametrize("drop", [0.0, 0.2])
def test_mujoco_moves_a_boom_as_the_rigid_plant_does(bundle, drop):
    pytest.importorskip("mujoco")
    rigid, soft = (
        (swing(bundle, BOOM, engine, drop) - swing(bundle, Boom(), engine, drop))[-1, :7]
        for engine in ("rigid", "mujoco")
    )
    assert np.abs(rigid - soft).max() < 0.15 * np.abs(rigid).max()


def test_it_is_stored_and_is_under_the_checksum(bundle, tmp_path):
    boomed = replace(bundle, robot=replace(bundle.robot, boom=BOOM))
    save_bundle(boomed, tmp_path / "bundle")
    assert load_bundle(tmp_path / "bundle").robot == boomed.robot and not boomed.proved
    text = to_urdf(boomed.robot)
    assert from_urdf(text).boom == inspect_text(text, "robot.urdf").boom == BOOM
    assert '"format_version": 4' in (tmp_path / "bundle/manifest.json").read_text()
