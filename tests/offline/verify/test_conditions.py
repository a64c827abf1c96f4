"""Every claim's enclosure contains the value that Pinocchio computes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from rabbit_offline.verify.conditions import (
    CONDITIONS,
    ENDS,
    FACE,
    IMPACT,
    KNOT,
    START,
    SWING,
    TOLERANCE,
)
from rabbit_offline.verify.impact import Touchdown
from rabbit_offline.verify.model_conditions import MODEL_CONDITIONS
from rabbit_offline.verify.prover import first_tiles
from rabbit_offline.verify.tile import Motion, Tile
from rabbit_offline.verify.witness import Witness
from rabbit_safe.bundle import ModelBounds
from rabbit_safe.bundle import bundle as records
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.robot import Boom, Drive

BY_NAME = {condition.name: condition for condition in CONDITIONS}
PINOCCHIO_ROUNDING = 1e-9


@pytest.fixture(scope="module", params=["shipped", "adapted", "geared and lopsided"])
def subject(request, bundle, adapted):
    if request.param != "geared and lopsided":
        return bundle if request.param == "shipped" else adapted
    links = {name: getattr(bundle.robot, name) for name in ("torso", "femur", "tibia")}
    moved = {name: replace(link, com=(0.03, link.com[1])) for name, link in links.items()}
    moved["tibia"] = replace(moved["tibia"], length=0.43)
    drives = {"hip": Drive(0.8, 16.0, 3.0), "knee": Drive(0.5, 5.0, 2.0)}
    return replace(bundle, robot=replace(bundle.robot, **moved, **drives, boom=Boom(4.0, 30.0)))


def value(enclosure, x):
    coefficients = enclosure.coefficients
    for variable in x:
        coefficients = polyval(variable, coefficients)
    return coefficients


def tiles_of(bundle, where):
    return [tile for place, tile in first_tiles(bundle) if place == where]


def is_at_an_end(bundle, tile):
    last = len(bundle.certificate.margins) - 1
    return any(tile.interval == i and tile.touches(0, end) for i, end in ((0, -1), (last, 1)))


@pytest.mark.parametrize("where", [SWING, FACE, KNOT, IMPACT])
def test_enclosures_contain_pinocchios_values(subject, where):
    assert_enclosed(subject, CONDITIONS, where, PINOCCHIO_ROUNDING)


@pytest.mark.parametrize("where", [SWING, KNOT])
def test_so_do_those_of_a_reference_model(subject, where):
    """The witness takes the gradients by finite differences, which round more."""
    changed = [condition for condition in MODEL_CONDITIONS if condition not in CONDITIONS]
    assert_enclosed(
        replace(subject, model_bounds=ModelBounds(time_step=1e-4)), changed, where, 1e-6
    )


def assert_enclosed(subject, conditions, where, rounding):
    rng, witness, tiles = np.random.default_rng(0), Witness(subject), tiles_of(subject, where)
    chosen = [tiles[k] for k in rng.choice(len(tiles), 3)]
    pieces = list(chosen[0].halves([0, 1, 2, 3]))
    for tile in [*chosen, pieces[rng.integers(len(pieces))]]:
        motion = (Touchdown if where == IMPACT else Motion)(subject, tile)
        points = [*rng.uniform(-1, 1, (4, 4)), *rng.choice([-1.0, 1.0], (4, 4))]
        for condition in (c for c in conditions if c.where == where):
            claims = condition.claims(motion)
            for x in points:
                truth = witness.claims(condition, tile.interval, tile.centre + tile.radius * x)
                # The foot's height at an end of the step is claimed only on that end's interval.
                assert truth.keys() - set(ENDS) <= claims.keys() <= truth.keys()
                for name, enclosure in claims.items():
                    if name == "swing foot" and is_at_an_end(subject, tile):
                        continue
                    miss = abs(value(enclosure, x) - truth[name])
                    assert miss <= enclosure.error + rounding, (condition.name, name)
                    assert enclosure.error < 0.01 * max(enclosure.norm, 1), (condition.name, name)


def test_the_start_is_where_pinocchio_puts_it(subject):
    for name, enclosure in BY_NAME[START].claims(subject).items():
        miss = abs(enclosure.centre - Witness(subject).examine_start(name).slack)
        assert miss <= enclosure.error + PINOCCHIO_ROUNDING


def test_at_an_end_the_foots_claim_is_its_rise_over_the_phase_from_that_end(subject):
    rng, witness, clearance = np.random.default_rng(1), Witness(subject), BY_NAME["clearance"]
    tiles = tiles_of(subject, SWING)
    for tile, end in ((tiles[0], -1.0), (tiles[-1], 1.0)):
        claims, name = clearance.claims(Motion(subject, tile)), ENDS[end > 0]
        claim = claims["swing foot"]
        for x in rng.uniform(-1, 1, (5, 4)):
            here = tile.centre + tile.radius * x
            points = here, np.array([end, *here[1:]])
            heights = [witness.claims(clearance, tile.interval, p)["swing foot"] for p in points]
            states = [witness.state(tile.interval, p) for p in points]
            phases = subject.manifold.to_step_phase(states)[:, 0]
            rise = (heights[0] - heights[1]) / abs(phases[0] - phases[1])
            assert abs(value(claim, x) - rise) <= claim.error + PINOCCHIO_ROUNDING
            miss = abs(value(claims[name], x) - TOLERANCE - heights[1])
            assert miss <= claims[name].error + PINOCCHIO_ROUNDING


def test_the_enclosed_torques_give_the_safe_input_and_the_enclosed_rate_of_the_margin(subject):
    """Step the full model under those torques, and measure with the bundle's own functions."""
    rng, tile, step = np.random.default_rng(2), Tile(1, radius=(0.5, 0.25, 0.5, 0.5)), 1e-5
    motion, dynamics = Motion(subject, tile), Dynamics(subject.robot)
    for x in rng.uniform(-1, 1, (5, 4)):
        state = Witness(subject).state(1, tile.radius * x)
        (q,), (dq,) = subject.lift(state)
        ddq = dynamics.acceleration(q, dq, np.array([value(load, x) for load in motion.loads[:4]]))
        rate = np.array([state[1], ddq @ (1, 1, 0.5, 0, 0), state[3], *subject.safe_input(state)])
        around = state + step * np.outer((-1, 1), rate)
        assert np.diff(subject.lift(around)[1], axis=0)[0] / (2 * step) == pytest.approx(
            ddq, abs=1e-2
        )
        measured = np.diff(subject.margin(around))[0] / (2 * step)
        assert value(motion.margin_rate, x) == pytest.approx(measured, abs=1e-3)


def test_the_tiles_cover_every_place_once(bundle):
    count = len(bundle.certificate.margins)
    rng = np.random.default_rng(3)

    def holders(where, i, point):
        return sum(
            tile.interval == i and (np.abs(point - tile.centre) <= tile.radius).all()
            for tile in tiles[where]
        )

    tiles = {where: tiles_of(bundle, where) for where in (SWING, FACE, KNOT, IMPACT)}
    for i in range(count):
        for point in rng.uniform(-1, 1, (20, 4)):
            assert holders(SWING, i, point) == 1
            assert holders(KNOT if i < count - 1 else IMPACT, i, np.array([1, *point[1:]])) == 1
            point[rng.integers(1, 4)] = rng.choice([-1, 1])
            assert holders(FACE, i, point) == 1


def test_a_bundle_asks_its_proof_for_exactly_these_conditions():
    assert {condition.name for condition in CONDITIONS} == records.PROOF_CONDITIONS
    assert {condition.name for condition in MODEL_CONDITIONS} == records.MODEL_CONDITIONS
