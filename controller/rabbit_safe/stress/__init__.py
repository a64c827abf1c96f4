"""Measuring what the proof leaves out: many seeded runs of the full model."""

from rabbit_safe.stress.campaigns import CAMPAIGNS, SWEEPS, Group, plan
from rabbit_safe.stress.envelope import Envelope, envelopes
from rabbit_safe.stress.tally import Outcome, Tally, run_groups

__all__ = [
    "CAMPAIGNS",
    "SWEEPS",
    "Envelope",
    "Group",
    "Outcome",
    "Tally",
    "envelopes",
    "plan",
    "run_groups",
]
