"""Rabbit Safe: command a walking robot's pitch without being able to make it fall."""

from rabbit_safe.bundle import Bundle
from rabbit_safe.controller import Command, Controller, Gains
from rabbit_safe.errors import BundleError, InfeasibleError, InputError, RabbitError
from rabbit_safe.regulator import Decision, Regulator
from rabbit_safe.robot import JOINTS
from rabbit_safe.storage import load_bundle, save_bundle

__all__ = [
    "JOINTS",
    "Bundle",
    "BundleError",
    "Command",
    "Controller",
    "Decision",
    "Gains",
    "InfeasibleError",
    "InputError",
    "RabbitError",
    "Regulator",
    "load_bundle",
    "save_bundle",
]
