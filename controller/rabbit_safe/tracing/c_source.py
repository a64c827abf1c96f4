"""Traced functions as C."""

import re

import casadi as ca

# CasADi guards every number against a null pointer, and writes each choice as a branch. No pointer
# is null here, and without those thousands of branches the compiler takes half the time.
_REWRITES = (
    (r"(arg\[\d+\])\? (\1\[\d+\]) : 0", r"\2"),
    (r"if \(res\[\d+\]!=0\) ", ""),
    (r"=\((a\d+)\?(a\d+):0\);", r"=keep_if(\1,\2);"),
)
# The last two give libm's answers, without a call that would push every register to the stack.
_PRELUDE = """#include <math.h>
#include <stdint.h>
#include <string.h>

static inline double keep_if(double condition, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits &= -(uint64_t)(condition != 0);
    memcpy(&value, &bits, sizeof bits);
    return value;
}

#define fmin(x, y) ((x) < (y) || (y) != (y) ? (x) : (y))
#define fmax(x, y) ((x) > (y) || (y) != (y) ? (x) : (y))
"""


def c_source(functions: list[ca.Function]) -> str:
    """Return the functions as C. They must be called with every argument and every result."""
    generator = ca.CodeGenerator("rabbit_law")
    for function in functions:
        generator.add(function)
    source = generator.dump()
    for pattern, replacement in _REWRITES:
        source = re.sub(pattern, replacement, source)
    return _PRELUDE + source
