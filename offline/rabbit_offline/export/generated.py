"""A traced function as the private part of a C file, and the stack that it needs."""

import re
from functools import cache
from math import ceil

import casadi as ca

from rabbit_safe.tracing.c_source import c_source

_FUNCTION = re.compile(r"^static int (casadi_f\d+)(\([^\n]*\) \{\n)(.*?^\}\n)", re.M | re.S)
_PRIVATE = (
    # CasADi's own interface, and the macros that serve it
    (r"^CASADI_SYMBOL_EXPORT [^\n]*(?:\}\n|\{\n.*?^\}\n)", ""),
    (r"^/\* (?:How to prefix|Symbol visibility)[^\n]*\n.*?^#endif\n", ""),
    (r"^/\* (?:Add prefix|Configuration this)[^\n]*\n|^#define \w+ CASADI_PREFIX[^\n]*\n", ""),
    # Its helpers. Their C89 versions treat NaN differently, and C++ would be given those.
    (r"^(?=(?:void|int|casadi_real|casadi_int) casadi_\w+\()", "static inline "),
    (r"^/\* Pre-c99[^\n]*\n#if [^\n]*\n.*?^#else\n(.*?)^#endif\n", r"\1"),
    # A 32-bit processor would need a routine from outside libm to round to its default integer.
    (r"^#define casadi_int long long int$", "#define casadi_int int"),
    # Its comments repeat every table.
    (r"^  /\* #\d+:.*?\*/\n", ""),
    (r"\n{3,}", "\n\n"),
)
_UNUSED = "  (void)arg; (void)res; (void)iw; (void)w; (void)mem;\n"
_OWN_FRAME = """/* A large function is not inlined, so that no frame is the sum of several. */
#ifdef __GNUC__
#define OWN_FRAME __attribute__((noinline))
#else
#define OWN_FRAME
#endif

"""
_LARGE = 16  # variables
_VARIABLE_BYTES = 16  # A double, and as much again for the copies that an optimiser spills.
_FRAME_BYTES = 256  # Saved registers, arguments, and the frames of the helpers.


class Generated:
    """The C of a function from one vector to one vector, in which every name is static.

    Attributes:
        fields: For a template: the `generated` code, the name of its `entry`, and the lengths of
            the arrays that a call needs.
    """

    def __init__(self, function: ca.Function) -> None:
        source = c_source([function])
        entry = re.findall(rf" {function.name()}\(.*\s+return (casadi_f\d+)\(", source)[0]
        for pattern, replacement in _PRIVATE:
            source = re.sub(pattern, replacement, source, flags=re.M | re.S)
        for table in re.findall(r"^static const casadi_int (casadi_s\d+)\[", source, re.M):
            if len(re.findall(rf"\b{table}\b", source)) == 1:
                source = re.sub(rf"(?m)^static const casadi_int {table}\[[^;]*;\n", "", source)
        self._entry, self._pointers = entry, function.sz_arg() + function.sz_res()
        self._bodies = {name: body for name, _, body in _FUNCTION.findall(source)}
        self.fields = {
            "generated": _OWN_FRAME + _FUNCTION.sub(_define, source),
            "entry": entry,
            "arguments": function.sz_arg(),
            "results": function.sz_res(),
            "integers": max(function.sz_iw(), 1),
            "reals": max(function.sz_w(), 1),
        }

    def stack_bytes(self, numbers: int = 0) -> int:
        """Return a bound on the stack below a caller that has so many numbers on its own frame.

        It adds up the variables along the deepest chain of calls, and leaves out libm.
        """

        @cache
        def depth(name: str) -> int:
            body = self._bodies[name]
            below = max(map(depth, re.findall(r"\bcasadi_f\d+", body)), default=0)
            return _FRAME_BYTES + _VARIABLE_BYTES * _variables(body) + below

        own = _FRAME_BYTES + 8 * (numbers + self._pointers)
        return 1024 * ceil((own + depth(self._entry)) / 1024)


def _define(function: re.Match[str]) -> str:
    name, arguments, body = function.groups()
    frame = "OWN_FRAME " if _variables(body) >= _LARGE else ""
    return f"{frame}static int {name}{arguments}{_UNUSED}{body}"


def _variables(body: str) -> int:
    return len(set(re.findall(r"\b(?:a|wr?)\d+\b", body)))
