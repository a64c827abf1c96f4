"""The proof of `rabbit-robust` takes minutes, so these check that its last run still counts."""

import json
import runpy
from pathlib import Path

import pytest

from rabbit_offline.verify.prover import statements

SCRIPT = Path(__file__).with_name("proof_record.py")


@pytest.fixture(scope="module")
def subject(robust):
    return runpy.run_path(str(SCRIPT))["subject"](robust)


@pytest.fixture
def record():
    return json.loads(SCRIPT.with_suffix(".json").read_text())


def test_neither_the_bundle_nor_the_verifier_has_changed_since_the_proof(subject, record):
    changed = sorted({name for name, _ in subject.items() ^ record["subject"].items()})
    assert not changed, f"{', '.join(changed)} changed; run `make prove-robust`"


def test_that_proof_is_the_one_that_the_bundle_claims(robust, record):
    assert robust.proved
    assert record["conditions"] == dict.fromkeys(statements(robust), "proved")
    assert record["conditions"] == robust.proof.conditions


def test_the_record_covers_the_arithmetic_and_the_formulas_but_not_the_tick(subject):
    verifier = ("enclosure", "tile", "report", "robust.affine", "robust.conditions")
    assert {f"rabbit_offline.verify.{name}" for name in verifier} <= set(subject)
    library = ("model.planar", "bundle.formulas", "bundle.manifold", "bundle.bounds")
    assert {f"rabbit_safe.{name}" for name in library} <= set(subject)
    assert not any(name.startswith("rabbit_safe.control") for name in subject)
