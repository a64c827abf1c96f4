"""Rabbit Safe: command a walking robot's pitch without being able to make it fall."""

from rabbit_safe.bundle import Bundle
from rabbit_safe.errors import BundleError, InfeasibleError, InputError, RabbitError
from rabbit_safe.robot import JOINTS
from rabbit_safe.storage import load_bundle, save_bundle

__all__ = [
    "JOINTS",
    "Bundle",
    "BundleError",
    "InfeasibleError",
    "InputError",
    "RabbitError",
    "load_bundle",
    "save_bundle",
]
