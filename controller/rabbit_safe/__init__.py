"""Rabbit Safe: command a walking robot's pitch without being able to make it fall.

Each name is imported at its first use. So the watchdog, which needs none of them, starts without
the large libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rabbit_safe.moved import moved_module
from rabbit_safe.support.own_pinocchio import prefer_own_pinocchio

if TYPE_CHECKING:
    from rabbit_safe.bundle import Bundle
    from rabbit_safe.bundle.hardware import Hardware, load_hardware, save_hardware
    from rabbit_safe.bundle.storage import load_bundle, save_bundle
    from rabbit_safe.control.controller import Command, Controller, Gains
    from rabbit_safe.control.regulator import Decision, Regulator
    from rabbit_safe.control.tuning import TuningWarning
    from rabbit_safe.model.robot import JOINTS
    from rabbit_safe.support.errors import BundleError, InfeasibleError, InputError, RabbitError

__all__ = [
    "JOINTS",
    "Bundle",
    "BundleError",
    "Command",
    "Controller",
    "Decision",
    "Gains",
    "Hardware",
    "InfeasibleError",
    "InputError",
    "RabbitError",
    "Regulator",
    "TuningWarning",
    "load_bundle",
    "load_hardware",
    "save_bundle",
    "save_hardware",
]

_HOMES = {
    "bundle": ("Bundle",),
    "bundle.hardware": ("Hardware", "load_hardware", "save_hardware"),
    "bundle.storage": ("load_bundle", "save_bundle"),
    "control.controller": ("Command", "Controller", "Gains"),
    "control.regulator": ("Decision", "Regulator"),
    "control.tuning": ("TuningWarning",),
    "model.robot": ("JOINTS",),
    "support.errors": ("BundleError", "InfeasibleError", "InputError", "RabbitError"),
}

prefer_own_pinocchio()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    if name in ("bundle", "control", "model"):
        return import_module(f"{__name__}.{name}")
    return moved_module(name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
