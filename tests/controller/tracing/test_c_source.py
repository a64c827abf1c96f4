"""The C of traced functions, held against CasADi's virtual machine."""

import ctypes
import random
import shutil
import subprocess
from array import array
from functools import partial

import casadi as ca
import numpy as np
import pytest

from rabbit_safe.tracing.branches import all_of, any_of, choose, is_number, no, subroutine, when
from rabbit_safe.tracing.c_body import with_memcpy
from rabbit_safe.tracing.calls import caller, trace
from rabbit_safe.tracing.library import Compiled, library_source
from rabbit_safe.tracing.symbols import clip, entries, table_row

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")

ODD = [0.0, 1.0, -1.0, 0.5, -2.5, 3.0, 1e-300, np.inf, -np.inf, np.nan]
OF_ONE = """sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p erf
floor ceil fabs sign logic_not"""
OF_TWO = """plus minus times rdivide power atan2 hypot fmod remainder copysign fmin fmax lt le eq ne
logic_and logic_or"""
TABLE = np.array([[1.5, 0.0, -2.0], [np.inf, 0.0, 1e-7], [-3.0, 0.0, 4.0]])


def build(functions, folder, prelude=""):
    (folder / "f.c").write_text(prelude + library_source(functions))
    strict = ["-std=c99", "-Os", "-Wall", "-Wextra", "-Werror", "-pedantic", "-ffp-contract=off"]
    command = ["cc", *strict, "-fPIC", "-shared", "f.c", "-o", "f.so", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "f.so"))


def check(library, function, points):
    compiled, machine = caller(Compiled(library, function.name())), caller(function)
    found, wanted = ([call(point) for point in points] for call in (compiled, machine))
    np.testing.assert_array_equal(found, wanted, function.name())


def test_every_operation_gives_the_same_bits_on_odd_numbers(tmp_path):
    def everything(a, b):
        of_two = [getattr(ca, name) for name in OF_TWO.split()]
        return [
            [getattr(ca, name)(a) for name in OF_ONE.split()],
            [[f(a, b), f(a, -2.0), f(0.5, b)] for f in of_two],
            [-a, 2 * a, 1 / a, a**2, (a < b) / (b < 1), ca.fmin(np.nan, a), -np.inf, b],
        ]

    function = trace("everything", everything, 0.0, 0.0)
    check(build([function], tmp_path), function, [(a, b) for a in ODD for b in ODD])


def tangle(seed, depth, values):
    """Return eight results of a random formula whose choices share tests, values and calls."""
    rng, values = random.Random(seed), list(values)
    tests = [values[0], values[1] > 0]

    def some(count):
        start = rng.randrange(len(values) - count + 1)
        recent = rng.choices(values[-10:], k=count)
        return rng.choice([values[start : start + count], recent, rng.choices(values, k=count)])

    for _ in range((6, 16, 50)[depth]):
        (a, b), test, inner = some(2), rng.choice(tests), rng.randrange(3)
        test = rng.choice([test, no(test)])
        match rng.randrange(8 if depth else 6):
            case 0:
                values += [a + b, a * b - test, ca.sin(a)]
            case 1:
                tests.append(
                    rng.choice([a < b, a, all_of(test, a > 0), any_of(test, is_number(b))])
                )
            case 2 | 3:
                count = rng.randint(1, 6)
                values += choose(test, some(count), rng.choice([some(count), [0.0] * count]))
            case 4:
                values += entries(table_row(TABLE, ca.floor(clip(a, 0, 2))))
            case 5:
                values.append(choose(test, a, 0.0) + choose(rng.choice(tests), 0.0, b))
            case 6:
                formula = partial(tangle, inner, depth - 1)
                values += when(test != 0, formula, some(8), otherwise=some(8))
            case 7:
                values += shared((inner, depth - 1), some(8))
        values = [ca.SX(value) for value in values]
    return [*values[-4:], *some(4)]


@subroutine
def shared(choice, values):
    return tangle(*choice, values)


def test_random_nests_of_choices_and_calls_give_the_same_bits(tmp_path):
    functions = [trace(f"f{seed}", partial(tangle, seed, 2), [0.0] * 8) for seed in range(3, 9)]
    library, rng = build(functions, tmp_path), np.random.default_rng(0)
    odd, usual = rng.choice(ODD, (100, 8)), rng.normal(size=(100, 8)) * rng.integers(0, 2, (100, 8))
    for function in functions:
        check(library, function, [*odd.tolist(), *usual.tolist()])


def test_the_side_that_is_not_chosen_is_not_computed(tmp_path):
    def formula(outer, inner, x):
        costly = ca.exp(x)
        return choose(outer, choose(inner, [costly + 1, costly * x], [x, 2.0]), [3.0, x])

    counting = "#include <math.h>\nint calls;\n#define exp(x) (++calls, exp(x))\n"
    library = build([trace("f", formula, 0, 0, 0.0)], tmp_path, counting)
    call, calls = caller(Compiled(library, "f")), ctypes.c_int.in_dll(library, "calls")
    assert [call([*tests, 0.0]) for tests in ((0, 0), (0, 1), (1, 0))] == [[3, 0], [3, 0], [0, 2]]
    assert calls.value == 0
    assert (call([1, 1, 0.0]), calls.value) == ([2, 0], 1)


def test_a_long_chain_stays_within_the_nesting_that_c99_promises():
    def chain(x):
        for k in range(3000):
            x = ca.sin(x) + k
        return x

    lines = library_source([trace("f", chain, 0.0)]).splitlines()
    assert max(line.count("(") for line in lines) < 63


def test_copies_are_one_memcpy_unless_a_later_one_reads_an_earlier_one():
    apart, chained = ([f"w[{k + gap}] = w[{k}];" for k in range(5)] for gap in (5, 4))
    assert with_memcpy(["f();", *apart, ""]) == ["f();", "memcpy(w + 5, w + 0, 5 * sizeof *w);"]
    assert with_memcpy(chained) == chained


def test_buffers_that_are_too_short_are_refused(tmp_path):
    function = Compiled(build([trace("f", lambda a, b: [b, a], 0.0, 0.0)], tmp_path), "f")
    one, two = (memoryview(array("d", [0.0] * size)) for size in (1, 2))
    for buffers in (one, two), (two, one):
        with pytest.raises(ValueError, match="too small"):
            function.bind(*buffers)
