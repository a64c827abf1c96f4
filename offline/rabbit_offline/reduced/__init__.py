"""The dynamics on the manifold, its periodic walks, and a sampled check of a certificate."""

from rabbit_offline.reduced.model import INPUT, MIN_PHASE_RATE, ReducedModel, Reset, Terms, features

__all__ = ["INPUT", "MIN_PHASE_RATE", "ReducedModel", "Reset", "Terms", "features"]
