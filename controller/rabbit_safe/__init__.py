"""Rabbit Safe: command a walking robot's pitch without being able to make it fall."""

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle, save_bundle
from rabbit_safe.control.controller import Command, Controller, Gains
from rabbit_safe.control.regulator import Decision, Regulator
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.model.errors import BundleError, InfeasibleError, InputError, RabbitError
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.moved import moved_module

__getattr__ = moved_module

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
    "TuningWarning",
    "load_bundle",
    "save_bundle",
]
