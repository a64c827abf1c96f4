"""A parameter: its default, range and meaning, and the check of a value against them."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rabbit_safe.support.errors import InputError

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """The default's type is the parameter's; a tuple makes it a list of that length.

    Attributes:
        span: The least and the greatest number.
        live: Whether it may change while the node runs.
    """

    name: str
    default: Any
    meaning: str
    span: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False

    @property
    def wanted(self) -> str:
        """What a value must be, in words."""
        kind = self._kind
        if self.choices:
            one = "one of " + ", ".join(self.choices)
        elif self.span:
            one = f"a {'whole ' * (kind is int)}number from {self.span[0]:g} to {self.span[1]:g}"
        else:
            one = "true or false" if kind is bool else "a name"
        if isinstance(self.default, tuple):
            return f"a list of {len(self.default)}, each {one}"
        return one

    @property
    def help(self) -> str:
        """The meaning, with the range or the choices."""
        return f"{self.meaning} It is {self.wanted}." if self.span or self.choices else self.meaning

    def check(self, value: Any) -> Any:
        """Return `value` in this parameter's type. Raises `InputError` that names it.

        Text is read as the type asks, so "1e-3", "True" and "[1, -1]" are all understood.
        """
        try:
            if not isinstance(self.default, tuple):
                return self._convert(value)
            items = value.strip("[] ").split(",") if isinstance(value, str) else list(value)
            if isinstance(value, str):
                items = [item.strip().strip("'\"") for item in items]
            if len(items) != len(self.default):
                raise ValueError
            return tuple(map(self._convert, items))
        except (ValueError, TypeError, KeyError, OverflowError):
            shown = repr(value.tolist() if hasattr(value, "tolist") else value)
            raise InputError(f"{self.name} is {shown:.200}; it must be {self.wanted}") from None

    @property
    def _kind(self) -> type:
        return type(self.default[0] if isinstance(self.default, tuple) else self.default)

    def _convert(self, value: Any) -> Any:
        kind = self._kind
        if kind is bool:
            return _TRUTHS[str(value).strip().lower()]
        if kind is str:
            if not isinstance(value, str) or (self.default and not value):
                raise ValueError
            return self.choices[self.choices.index(value.lower())] if self.choices else value
        assert self.span is not None
        number = float(value)
        if isinstance(value, bool) or not self.span[0] <= number <= self.span[1]:
            raise ValueError
        if kind(number) != number:
            raise ValueError
        return kind(number)


Table = Mapping[str, Parameter]


def table(*parameters: Parameter) -> dict[str, Parameter]:
    """Return the parameters by name."""
    return {parameter.name: parameter for parameter in parameters}


def defaults(parameters: Table) -> dict[str, Any]:
    """Return each parameter's default."""
    return {name: parameter.default for name, parameter in parameters.items()}


def checked(parameters: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the given values, each checked. Raises `InputError` for an unknown name too."""
    for name in given.keys() - parameters.keys():
        raise InputError(unknown(name, parameters))
    return {name: parameters[name].check(value) for name, value in given.items()}


def unknown(name: str, known: Iterable[str]) -> str:
    """Return the message for a name that is not known."""
    names = sorted(known)
    close = difflib.get_close_matches(name.lower(), names, 1)
    mend = f"did you mean {close[0]}?" if close else "the choices are " + ", ".join(names)
    return f"{name!r:.80} is not a parameter here; {mend}"


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """Return the known name of which this one looks like a misspelling, if there is one."""
    plain, names = name[:80].lower().replace("-", "_"), list(known)
    shuffled = [other for other in names if sorted(other) == sorted(plain)]
    return next(iter(shuffled or difflib.get_close_matches(plain, names, 1, cutoff=0.85)), None)
