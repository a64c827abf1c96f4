"""A robot's gait, manifold and certificate, their files, and the shipped bundles."""

from rabbit_safe.bundle.bundle import Bundle, Proof

__all__ = ["Bundle", "Proof"]
