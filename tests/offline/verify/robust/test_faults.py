"""A planted fault for each condition. The command's tests prove the unchanged bundle."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rabbit_offline.cli import main
from rabbit_offline.verify import REFUTED, UNDECIDED, verify
from rabbit_offline.verify.robust import inputs, prover
from rabbit_offline.verify.robust.cells import Search
from rabbit_offline.verify.robust.chart import chart_of
from rabbit_offline.verify.robust.conditions import PLACES, STATEMENTS
from rabbit_safe.bundle.bundle import ROBUST_CONDITIONS


def changed(part, **changes):
    """Return a fault: new values for a part's fields, or functions of their old ones."""

    def plant(bundle):
        record = getattr(bundle, part)
        values = {k: v(getattr(record, k)) if callable(v) else v for k, v in changes.items()}
        return replace(bundle, **{part: replace(record, **values)})

    return plant


def times(factor):
    return lambda value: factor * value


def moved_edge(index, by):
    return changed("bounds", edges=lambda edges: edges + by * np.eye(len(edges))[index])


def raised(margins, by):
    return margins + by * (np.indices(margins.shape).sum(axis=0) == 0)


FAULTS = [
    (
        "start",
        "start",
        0,
        changed("manifold", gait=lambda gait: replace(gait, phase_rates=2 * gait.phase_rates)),
    ),
    ("progress", "pose", 16, changed("certificate", margins=lambda v: raised(v, 3.0))),
    ("joints", "pose", 16, changed("limits", knee=(0.0, 0.5))),
    ("sensors", "sensors", 9, changed("tolerances", rate=times(1.5))),
    ("sensors", "sensors", 9, changed("tolerances", angle=times(1.5))),
    ("torque", "sample", 6, changed("bounds", tube=lambda tube: tube * [[1], [1], [1.6]])),
    ("ground_force", "response", 16, changed("limits", force_reserve=0.1)),
    ("clearance", "airborne", 30, changed("tolerances", slope=0.01)),
    ("sampling", "reach", 0, changed("certificate", blend_width=0.02)),
    ("sampling", "response", 16, changed("bounds", rates=times(0.7))),
    ("sampling", "response", 16, changed("bounds", surge=times(0.3))),
    ("tube", "response", 20, changed("tolerances", mass=0.01)),
    ("tube", "response", 20, changed("tolerances", motor=0.01)),
    ("tube", "response", 31, changed("tolerances", tick=0.002)),
    ("tube", "response", 31, changed("tolerances", delay=0.001)),
    ("tube", "response", 31, changed("bounds", feedback=lambda old: replace(old, lead=0.0))),
    ("region", "sample", 31, changed("bounds", feedback=lambda old: replace(old, lead=0.002))),
    ("flow", "flow", 16, changed("bounds", surge=times(4.0))),
    ("region", "sample", 0, moved_edge(0, -0.002)),
    ("touchdown", "too late", 31, changed("tolerances", slope=0.003)),
    ("impact_set", "landing", 31, moved_edge(1, -0.002)),
    ("impact_manifold", "landing", 31, changed("bounds", landed=times(0.6))),
    ("impulse", "landing", 31, changed("limits", friction=0.1)),
    ("hold", "landing", 31, changed("bounds", held_rates=times(0.5))),
    ("lift_off", "rising", 0, changed("bounds", tube=times(8.0))),
]


@pytest.mark.parametrize(("condition", "place", "row", "plant"), FAULTS)
def test_a_fault_is_found_at_a_state(robust, monkeypatch, condition, place, row, plant):
    monkeypatch.setattr(prover, "_CELL_BUDGET", 20_000)
    faulty = plant(robust)
    tally = prover._run_task(
        faulty, faulty.bounds, chart_of(faulty.certificate), [condition], (place, [row])
    )
    assert tally.unproved == {condition}
    assert min(finding.slack for finding in tally.findings) < 0
    assert not faulty.proved


@pytest.mark.parametrize(
    ("condition", "plant"),
    [
        ("tube", changed("bounds", tube=times(0.99))),
        ("tube", changed("bounds", disturbance=times(1.05))),
        ("tube", changed("bounds", feedback=lambda old: replace(old, output_kd=old.output_kd / 2))),
        ("start", moved_edge(1, -0.0026)),
    ],
)
def test_a_fault_in_the_stored_numbers_is_found(robust, condition, plant):
    assert not list(prover._plain_claims(robust, robust.bounds))
    faulty = plant(robust)
    assert [x.condition for x in prover._plain_claims(faulty, faulty.bounds)] == [condition]


@pytest.mark.parametrize(("end", "spare"), [(0, -1e-6), (0, 0.02), (1, -1e-6), (1, 0.02)])
def test_a_claim_is_decided_up_to_each_end_of_the_samples_age(robust, end, spare):
    sheet = PLACES["pose"].sheet(robust, robust.bounds)
    given = inputs.given(robust, robust.bounds, 9, "set")
    share = sheet.tape.variables("age", 1)[0] / (robust.tolerances.tick + robust.tolerances.delay)
    share = 1.0 - share if end else share
    search = Search(sheet, [share * share + spare], "set")
    stuck = list(search.decide(*inputs.root_cell(robust, robust.bounds, 9, "set"), given, 200_000))
    assert bool(stuck) == (spare < 0)


def test_the_conditions_are_those_that_a_proof_must_name():
    assert set(STATEMENTS) == ROBUST_CONDITIONS


def test_an_ideal_robots_certificate_is_refuted_by_a_robot_within_the_tolerances(capsys):
    assert main(["verify", "rabbit", "--mass-error", "0.03", "--slope", "0.005", "--json"]) == 1
    answer = json.loads(capsys.readouterr().out)
    assert answer["tolerances"]["mass"] == 0.03
    refuted = {name for name, verdict in answer["conditions"].items() if verdict == REFUTED}
    assert refuted == {"flow", "touchdown"}
    assert "proved" not in answer["conditions"].values()


def test_a_proof_for_the_ideal_robot_does_not_pass_for_one_with_tolerances(bundle):
    asked = replace(bundle, tolerances=replace(bundle.tolerances, tick=1e-9))
    report = verify(asked)
    assert set(report.conditions.values()) == {UNDECIDED}
    assert not replace(asked, proof=replace(bundle.proof, checksum=asked.checksum)).proved


def test_a_tolerance_out_of_range_is_refused(capsys):
    assert main(["verify", "rabbit-robust", "--delay", "-1"]) == 2
    assert "delay is -1.0; it must be a number from 0 to 0.05" in capsys.readouterr().err


def test_tolerances_that_leave_no_bounds_are_answered_at_once(capsys):
    assert main(["verify", "rabbit-robust", "--delay", "0.02"]) == 1
    out = capsys.readouterr().out
    assert "No bounds were found" in out and "(0 tiles" in out
