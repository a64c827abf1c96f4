"""A traced function as the private part of a C file, and the stack that it needs."""

from math import ceil

import casadi as ca

from rabbit_safe.tracing.c_source import Routine, Source

_VARIABLE_BYTES = 16  # A double, and as much again for the copies that an optimiser spills.
_FRAME_BYTES = 256  # Saved registers, arguments, and the frames of the helpers.


class Generated:
    """The C of a function from one vector to one vector, in which every name is static.

    Attributes:
        reals: How many doubles a call needs to work in.
        fields: For a template: those `reals`, the `generated` code and the name of its `entry`.
    """

    def __init__(self, function: ca.Function) -> None:
        source = Source()
        self._entry = source.add(function)
        self.reals = max(self._entry.work, 1)
        self.fields = {"generated": source.text, "entry": self._entry.name, "reals": self.reals}

    def stack_bytes(self, numbers: int = 0) -> int:
        """Return a bound on the stack below a caller that has so many numbers on its own frame.

        It adds up the variables along the deepest chain of calls, and leaves out libm.
        """
        return 1024 * ceil((_FRAME_BYTES + 8 * numbers + _depth(self._entry)) / 1024)


def _depth(routine: Routine) -> int:
    below = max(map(_depth, routine.calls), default=0)
    return _FRAME_BYTES + _VARIABLE_BYTES * routine.variables + below
