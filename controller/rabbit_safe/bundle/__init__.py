"""A robot's gait, manifold and certificate, their files, and the shipped bundles."""

from rabbit_safe.bundle.bundle import Bundle, Proof
from rabbit_safe.bundle.model_bounds import ModelBounds
from rabbit_safe.bundle.tolerances import Feedback, Tolerances

__all__ = ["Bundle", "Feedback", "ModelBounds", "Proof", "Tolerances"]
