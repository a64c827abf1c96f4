"""What a node's settings must agree with, and the records that are made of them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import load_hardware
from rabbit_safe.bundle.plans import NO_PLANS
from rabbit_safe.control.controller import Controller
from rabbit_safe.control.gains import Gains
from rabbit_safe.driver.wiring import Wiring
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.options import as_text

Record = TypeVar("Record", Gains, Wiring)


def require_proof(bundle: Bundle, values: Mapping[str, Any]) -> None:
    """Raise `InputError` unless the bundle is proved, or `allow_unproved` is set."""
    if not bundle.proved and not values["allow_unproved"]:
        raise InputError(
            f"{values['bundle']}: this bundle is not proved, so it gives no guarantee; use one "
            "that `rabbit-offline synthesize` has proved, or set allow_unproved:=true"
        )


def require_plans(bundle: Bundle, values: Mapping[str, Any]) -> None:
    """Raise `InputError` if any of the values asks a bundle that has no plans to stand."""
    for name in ("start", "stop_after_silence", "stop_on_interrupt"):
        if values.get(name) and values[name] != "walking" and not bundle.plans:
            raise InputError(f"{name} is {as_text(values[name])}, but {NO_PLANS}")


def build(record: type[Record], values: Mapping[str, Any]) -> Record:
    """Return the `Gains` or the `Wiring` among a node's values."""
    return record(**{key.name: values[key.name] for key in fields(record)})


def make_controller(bundle: Bundle, values: Mapping[str, Any]) -> Controller:
    """Return the controller that a node's values describe."""
    file = values.get("hardware_file")
    return Controller(
        bundle,
        *(values["safety"], values["qp"], build(Gains, values), values["guard"]),
        governor=values["governor"],
        hardware=load_hardware(file) if file else None,
        estimator=values.get("estimator", True),
        catch_steps=values.get("catch_steps", True),
    )
