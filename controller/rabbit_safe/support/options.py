"""Declaring a config key once, with its default, range and meaning."""

from dataclasses import field, fields
from typing import Any

from rabbit_safe.support.errors import InputError


def number(default: float | None, low: float, high: float, meaning: str) -> Any:
    """Declare a dataclass field in [low, high]: whole if `default` is, and optional if None."""
    return field(default=default, metadata={"range": (low, high), "meaning": meaning})


def choice(default: str, choices: tuple[str, ...], meaning: str) -> Any:
    """Declare a dataclass field that is one of `choices`."""
    return field(default=default, metadata={"choices": choices, "meaning": meaning})


class Options:
    """Base of the frozen dataclasses whose fields come from `number` and `choice`."""

    def __post_init__(self) -> None:
        for key in fields(self):  # type: ignore[arg-type]
            value, rules = getattr(self, key.name), key.metadata
            if "choices" in rules:
                valid, wanted = value in rules["choices"], "one of " + ", ".join(rules["choices"])
            elif "range" in rules and (value, key.default) != (None, None):
                low, high = rules["range"]
                whole = isinstance(key.default, int)
                valid = isinstance(value, int if whole else (int, float)) and low <= value <= high
                valid = valid and not isinstance(value, bool)
                wanted = f"a {'whole ' if whole else ''}number from {low:g} to {high:g}"
            else:
                continue
            if not valid:
                raise InputError(
                    f"{key.name} is {value!r}; it must be {wanted} ({rules['meaning']})"
                )


def as_text(value: Any) -> str:
    """Return a value as a user would type it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
