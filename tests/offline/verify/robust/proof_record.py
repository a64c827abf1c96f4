"""`make prove-robust`: prove `rabbit-robust`, and record which bundle and code that was for."""

import json
import sys
from pathlib import Path

from rabbit_offline.support.code_digest import code_digest
from rabbit_offline.support.sources import source_file, sources
from rabbit_offline.verify import verify
from rabbit_safe import load_bundle

RECORD = Path(__file__).with_suffix(".json")
NO_BEARING = (
    *("rabbit_safe.support.errors", "rabbit_safe.support.text"),
    *("rabbit_safe.model.urdf", "rabbit_safe.model.importer"),
    *("rabbit_safe.bundle.leans", "rabbit_safe.bundle.plans", "rabbit_safe.bundle.sampling"),
)
"""The verifier imports these, but no "proved" rests on them. Whatever else it imports counts."""


def subject(bundle):
    """Return the bundle's checksum, and a digest of each module that the proof rests on."""
    files = sources("rabbit_offline.verify.robust.prover", skip=lambda m: m.startswith(NO_BEARING))
    verdict = "rabbit_offline.verify.prover"  # Its other imports serve only the ideal robot.
    files[verdict] = source_file(verdict)
    digests = {name: code_digest(path.read_bytes()) for name, path in files.items()}
    return {"bundle": bundle.checksum, **digests}


def main():
    bundle = load_bundle("rabbit-robust")
    before = subject(bundle)
    report = verify(bundle, progress=True)
    if not report.proved:
        sys.exit(f"rabbit-robust: {report}; the record is unchanged")
    if subject(bundle) != before:
        sys.exit("the verifier was edited while it ran; the record is unchanged")
    record = {"subject": before, "conditions": dict(report.conditions)}
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
    print(f"rabbit-robust is proved, in {report.cpu_seconds:.0f} CPU s; commit {RECORD}")


if __name__ == "__main__":
    main()
