"""Numbers and their units, as people type them."""

import math
import re

ANGLE_UNITS = {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180}
"""The size of each in rad, by the name that `unit_name` gives it."""

MULTIPLES = {"s": {"ms": 1e-3, "us": 1e-6}, "hz": {"khz": 1e3, "1/s": 1.0, "/s": 1.0}}
"""The other units that a time or a frequency may be typed in, and the size of each."""

_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:_\d+)*(?:e[-+]?\d+)?)\s*(.*)", re.IGNORECASE | re.DOTALL)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_DASHES = dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}"), "-")
_SPELLINGS = {
    "rad": "radians?|rads",
    "deg": "degrees?|degs|[°\N{MASCULINE ORDINAL INDICATOR}]",
    "ms": "milliseconds?|millis|msecs?",
    "us": "microseconds?|micros|usecs?|[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]s",
    "ns": "nanoseconds?|nanosecs?|nsecs?",
    "s": "seconds?|secs?",
    "hz": "hertz",
    "min": "minutes?|mins",
    "m": "met(?:re|er)s?",
}


def unit_name(text: str) -> str:
    """Return one spelling for all those of a unit: `N·m` gives `nm`, and `Degrees` gives `deg`."""
    parts = re.sub(r"[\s·*^.-]", "", text.lower().replace("²", "2")).split("/")
    return "/".join(
        next((name for name, typed in _SPELLINGS.items() if re.fullmatch(typed, part)), part)
        for part in parts
    )


def split_quantity(text: str) -> tuple[float, str]:
    """Return the number, which may have a decimal comma, and the `unit_name` of what follows it.

    Raises `ValueError` if the text does not start with a number.
    """
    found = _QUANTITY.fullmatch(text.strip().translate(_DASHES))
    if found is None:
        raise ValueError(f"{text!r} is not a number")
    return float(found[1].replace(",", ".")), found[2] and (unit_name(found[2]) or found[2])


def plain_number(text: str) -> float | None:
    """Return the number, or None if the text is anything else or has a unit."""
    try:
        value, unit = split_quantity(text)
    except ValueError:
        return None
    return None if unit else value


def doubtful_comma(text: str) -> bool:
    """Whether the number's comma could as well mark thousands as decimals, as in `1,500`."""
    found = _QUANTITY.fullmatch(text.strip().translate(_DASHES))
    return bool(found and _THOUSANDS.fullmatch(found[1]))
