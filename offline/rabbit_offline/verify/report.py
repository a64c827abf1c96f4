"""The verifier's answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rabbit_safe.bundle import Proof
from rabbit_safe.model.arrays import Array

PROVED, REFUTED, UNDECIDED = "proved", "refuted", "undecided"


@dataclass(frozen=True)
class Finding:
    """A state at which a claim fails, or near which it could not be decided.

    Attributes:
        condition, claim: What should hold.
        interval: The certificate's interval that the state belongs to; or, for a doubt about a
            bundle with tolerances, the slice of its bounds.
        state: `(theta, dtheta, alpha, dalpha)`. For an impact, the state just before it.
        slack: The claim's value there on Pinocchio, in its SI unit. It should be positive. For
            such a doubt, it is the best lower bound.
        confirmed: Whether the state is a counterexample, and not only in doubt.
    """

    condition: str
    claim: str
    interval: int
    state: tuple[float, ...]
    slack: float
    confirmed: bool


@dataclass
class Tally:
    """What one task found. A condition holds there unless it is in `unproved`."""

    unproved: set[str] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)
    tiles: int = 0
    cells: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Report:
    """What `verify` found.

    Attributes:
        checksum: The `Bundle.checksum` that was examined.
        conditions: "proved", "refuted" or "undecided" for each condition's name.
        findings: The offending states: counterexamples first, then by rising slack.
        tiles, cells: How many were examined.
        cpu_seconds: The work, summed over processes.
    """

    checksum: str
    conditions: Mapping[str, str]
    findings: tuple[Finding, ...]
    tiles: int
    cells: int
    cpu_seconds: float

    @property
    def proved(self) -> bool:
        """Whether every condition is proved."""
        return self.verdict == PROVED

    @property
    def verdict(self) -> str:
        """The worst of the conditions' answers."""
        answers = set(self.conditions.values())
        return PROVED if answers == {PROVED} else REFUTED if REFUTED in answers else UNDECIDED

    def worst(self, condition: str) -> Finding | None:
        """Return the condition's first finding, if it has one."""
        return next((found for found in self.findings if found.condition == condition), None)

    def states(self, condition: str | None = None) -> Array:
        """Return the offending reduced states, (N, 4), of one condition or of all."""
        states = [found.state for found in self.findings if condition in (None, found.condition)]
        return np.reshape(states, (-1, 4))

    def to_proof(self) -> Proof:
        """Return the record that a bundle keeps."""
        return Proof(self.checksum, dict(self.conditions))

    def __str__(self) -> str:
        if self.proved:
            return f"all {len(self.conditions)} conditions proved"
        groups = {
            verdict: [name for name, answer in self.conditions.items() if answer == verdict]
            for verdict in (REFUTED, UNDECIDED)
        }
        return "; ".join(f"{key}: {', '.join(names)}" for key, names in groups.items() if names)
