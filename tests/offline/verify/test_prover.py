"""Planted faults are refuted, however narrow, and nothing is called proved that was not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from rabbit_offline.reduced import ReducedModel, features
from rabbit_offline.verify import PROVED, REFUTED, UNDECIDED, prover, verify
from rabbit_offline.verify.conditions import CONDITIONS
from rabbit_offline.verify.witness import Witness
from rabbit_safe import InputError
from rabbit_safe.bundle.sampling import sample_set


def shifted(record, name, index, amount):
    array = getattr(record, name).copy()
    array[index] += amount
    return replace(record, **{name: array})


def in_certificate(*change):
    return lambda b: replace(b, certificate=shifted(b.certificate, *change))


def in_gait(*change):
    return lambda b: replace(
        b, manifold=replace(b.manifold, gait=shifted(b.manifold.gait, *change))
    )


def in_correction(*change):
    return lambda b: replace(b, manifold=shifted(b.manifold, "correction", *change))


def in_limits(**changes):
    return lambda b: replace(b, limits=replace(b.limits, **changes))


FAULTS = {
    "start": in_gait("phase_rates", 0, 5.0),
    "progress": in_certificate("centres", (0, 2), -30.0),
    "joints": in_limits(knee=(0.0, 0.3)),
    "decoupling": in_correction((0, 1), -20.0),
    "torque": in_certificate("inputs", (0, 0, 0, 0, 0), 10.0),
    "ground_force": in_limits(friction=0.2),
    "clearance": in_gait("bezier", (3, slice(1, -1)), -0.5),
    "flow": in_certificate("inputs", (0, 0, 0, 0, 0), 5.0),
    "region": in_certificate("margins", (1, 0, 0, 0, 0), 100.0),
    "handover": in_certificate("margins", (1, 0, 0, 0, 0), -0.3),
    "touchdown": in_gait("bezier", (2, -1), 1e-4),
    "impact_set": in_certificate("margins", (0, 0, 0, 0, 0), -0.5),
    "impact_manifold": in_correction((1, 0), 1e-5),
    "impulse": in_limits(friction=0.05),
    "lift_off": in_certificate("centres", (-1, 2), -60.0),
}


def decide(bundle, name):
    return verify(bundle, 1, stop_early=True, only=[name])


@pytest.mark.parametrize("name", [condition.name for condition in CONDITIONS])
def test_a_planted_fault_is_refuted_at_a_state_of_the_set(bundle, name):
    faulty = FAULTS[name](bundle)
    report = decide(faulty, name)
    assert report.conditions[name] == report.verdict == REFUTED
    assert not replace(faulty, proof=report.to_proof()).proved
    finding = report.worst(name)
    assert finding.confirmed
    assert finding.slack < 0
    margin = faulty.margin(finding.state)[0]
    assert margin < 0 if name == "start" else margin >= 0
    if name == "flow":
        assert margin < 1e-8


def in_adaptation(*change):
    return lambda b: replace(
        b, manifold=replace(b.manifold, adaptation=shifted(b.manifold.adaptation, *change))
    )


ADAPTED_FAULTS = [
    # The curves are the shifts of the phase's two ends, w and w²; the rows are the four outputs.
    ("touchdown", "foot height at touchdown", in_adaptation("curves", (1, 1), 1e-4)),
    ("clearance", "at lift-off, at this lean", in_adaptation("points", (3, 3, 0), -1e-3)),
    ("clearance", "at touchdown, at this lean", in_adaptation("points", (3, 3, -1), -1e-3)),
    ("impact_manifold", "rate", in_adaptation("points", (2, 1, 1), 1e-5)),
    ("decoupling", "pitch over lean", in_adaptation("points", (2, 0), -1.0)),
    ("progress", "step phase's rate", in_adaptation("curves", (slice(2), 1), 0.5)),
]


@pytest.mark.parametrize(("name", "claim", "plant"), ADAPTED_FAULTS)
def test_a_fault_that_shows_only_away_from_zero_lean_is_refuted(adapted, name, claim, plant):
    faulty = plant(adapted)
    assert np.array_equal(faulty.start_state(), adapted.start_state())
    assert not faulty.proved
    report = decide(faulty, name)
    assert report.verdict == REFUTED
    (finding, *_) = (f for f in report.findings if f.confirmed and claim in f.claim)
    assert faulty.margin(finding.state)[0] >= 0


def largest_torque(bundle, states):
    """By the fit's own model, which shares no enclosure or search with the verifier."""
    theta, dtheta, alpha, dalpha = np.atleast_2d(states).T
    terms = ReducedModel(bundle.robot, bundle.limits, bundle.manifold).terms(theta, alpha)
    torques = (terms.torque * features(dtheta, dalpha, bundle.safe_input(states))).sum(axis=1)
    return np.abs(torques).max(axis=0)


def with_certified_torque(bundle, torque):
    return in_limits(hip_torque=torque, knee_torque=torque, torque_reserve=0.0)(bundle)


def peak_torque(tube, state):
    """Climb from a state to the largest torque near it, within the tube's ball in `z`."""
    certificate, witness = tube.certificate, Witness(tube)
    (theta,), (y,) = tube.certificate_coordinates(state)
    i = int(theta >= certificate.knots[1])
    s = np.interp(theta, certificate.knots[i : i + 2], (-1, 1))
    climb = minimize(
        lambda point: -largest_torque(tube, witness.state(i, point))[0],
        [s, *certificate.frames[i] @ (y - certificate.centres[i])],
        method="SLSQP",
        bounds=[(-1, 1 - 1e-9)] * 4,
        constraints={"type": "ineq", "fun": lambda point: 0.8 - point[1:] @ point[1:]},
        tol=1e-9,
    )
    assert climb.success
    return -climb.fun


def test_a_fault_that_a_million_samples_miss_is_refuted_and_its_absence_is_proved(tube):
    rng = np.random.default_rng(0)
    batches = [sample_set(tube, 50_000, rng) for _ in range(20)]
    sampled = np.concatenate([largest_torque(tube, batch) for batch in batches])
    peak = peak_torque(tube, np.vstack(batches)[sampled.argmax()])
    gap = 1e-5
    assert len(sampled) == 1_000_000
    assert sampled.max() < peak - gap

    finding = decide(with_certified_torque(tube, peak - gap), "torque").worst("torque")
    assert finding.confirmed
    assert tube.margin(finding.state) >= 0
    assert largest_torque(tube, finding.state) > peak - gap
    assert decide(with_certified_torque(tube, peak + gap), "torque").conditions["torque"] == PROVED


def test_static_friction_is_taken_off_the_limit_and_viscous_friction_is_in_the_torque(tube):
    ample = largest_torque(tube, sample_set(tube, 5000, np.random.default_rng(0))).max() + 5
    bundle = with_certified_torque(tube, ample)
    assert decide(bundle, "torque").conditions["torque"] == PROVED
    for friction in ({"static_friction": 6.0}, {"viscous_friction": 30.0}):
        drive = replace(tube.robot.hip, **friction)
        robot = replace(tube.robot, hip=drive, knee=drive)
        assert decide(replace(bundle, robot=robot), "torque").verdict == REFUTED


def test_a_true_claim_that_runs_out_of_budget_is_undecided(bundle, monkeypatch):
    monkeypatch.setattr(prover, "_CELL_BUDGET", 1)
    report = verify(bundle, 1, only=["impact_set"])
    assert report.conditions["impact_set"] == report.verdict == UNDECIDED
    assert not report.worst("impact_set").confirmed


def test_numbers_too_large_to_enclose_are_not_proved(tube):
    huge = in_certificate("inputs", (0, 0, 0, 0, 0), 1e200)(tube)
    assert decide(huge, "flow").conditions["flow"] != PROVED


def test_an_empty_set_is_not_proved(tube):
    empty = in_certificate("margins", (slice(None), 0, 0, 0, 0), -2.0)(tube)
    assert verify(empty, 1).conditions["start"] == REFUTED


def test_conditions_that_were_not_examined_are_undecided(bundle):
    report = verify(bundle, 1, only=["start"])
    assert [name for name, answer in report.conditions.items() if answer == PROVED] == ["start"]
    assert not report.proved


def test_stopping_early_proves_nothing_and_works_across_processes(tube):
    report = verify(FAULTS["impulse"](tube), 2, stop_early=True, only=["start", "impulse"])
    assert set(report.conditions.values()) == {REFUTED, UNDECIDED}


def test_an_unknown_condition_is_refused_with_the_choices(tube):
    with pytest.raises(InputError, match=r"torqe: no such condition.*torque"):
        verify(tube, only=["torqe"])


def test_a_certificate_past_the_limit_on_degree_is_refused(tube):
    certificate = replace(tube.certificate, margins=np.ones((2, 5, 5, 5, 5)))
    with pytest.raises(InputError, match="degree is 16; the verifier takes at most 14"):
        verify(replace(tube, certificate=certificate))
