"""Every form holds the exact value, at the same values of its symbols."""

import numpy as np
import pytest
from flint import arb, arb_mat, arb_poly, ctx

from rabbit_offline.verify.robust.linear import solve
from rabbit_offline.verify.robust.perturbed import Perturbed
from rabbit_offline.verify.robust.tape import BITS, Function, Tape

CURVE = arb_poly([0.3, -2.0, 0.5, 7.0, -1.25, 0.125])


@pytest.fixture(autouse=True)
def _precise():
    with ctx.workprec(BITS):
        yield


def tangle(values, seed):
    """Return a random formula of the values, and of what it has made so far."""
    rng, values = np.random.default_rng(seed), list(values)
    for _ in range(25):
        a, b = (values[k] for k in rng.integers(len(values), size=2))
        exact = isinstance(a, arb)
        steps = (
            lambda a, b: a + b,
            lambda a, b: a - b * 0.7,
            lambda a, b: a * b * 0.5,
            lambda a, b: a / (b * b + 3.0),
            lambda a, b: (a * 0.2).sin() - (b * 0.2).cos(),
            lambda a, b, exact=exact: CURVE(a * 0.1) if exact else (a * 0.1).polynomial(CURVE),
            lambda a, b, exact=exact: a if exact else a.sharpened(),
        )
        values.append(steps[rng.integers(len(steps))](a, b))
    return values[-10:]


def assert_holds(forms, x, exact):
    for centre, error, slopes, value in zip(*(part[0] for part in forms), exact, strict=True):
        line = sum((arb(slope) * at for slope, at in zip(slopes, x, strict=True)), arb(centre))
        assert abs(value - line) < error + 1e-70  # The exact value's own ball


def corners_and_inside(rng, count):
    return [*rng.choice([-1.0, 1.0], (10, count)), *rng.uniform(-1, 1, (5, count))]


@pytest.mark.parametrize("radius", [0.0, 1e-9, 0.05])
@pytest.mark.parametrize("seed", range(6))
def test_a_formula_and_its_change_are_enclosed(seed, radius):
    rng, tape = np.random.default_rng(seed), Tape()
    pairs = zip(tape.variables("x", 3), tape.variables("dx", 3, centred=True), strict=True)
    results = tangle([Perturbed(*pair) for pair in pairs], seed)
    nodes = [part.sharpened() for value in results for part in (value.nominal, value.change)]
    centre = rng.uniform(-1, 1, 3)
    forms = Function(nodes)(1, {"x": (centre, radius), "dx": (0.0, radius / 8)})
    for x in corners_and_inside(rng, 6):
        point = [arb(c) + arb(radius) * at for c, at in zip(centre, x, strict=False)]
        moved = [value + arb(radius / 8) * at for value, at in zip(point, x[3:], strict=True)]
        both = zip(tangle(point, seed), tangle(moved, seed), strict=True)
        assert_holds(forms, x, [part for a, b in both for part in (a, b - a)])


def test_sharpening_finds_the_errors_that_cancel():
    tape = Tape()
    square = tape.variables("x", 1)[0].polynomial(arb_poly([0, 0, 1]))
    nothing = square * 3.0 - square - square * 2.0
    forms = Function([nothing, nothing.sharpened()])(1, {"x": (1.0, 0.5)})
    assert forms.error[0] == pytest.approx([1.5, 0.0], abs=1e-6)


def test_a_linear_solve_holds_every_solution():
    rng, tape = np.random.default_rng(0), Tape()
    entries, centre = tape.variables("x", 12), rng.normal(size=12)
    centre[[2, 4, 6]] += 4  # Its first pivot may be anything.
    unknowns = solve([entries[k : k + 3] for k in (0, 3, 6)], entries[9:])
    forms = Function(unknowns)(1, {"x": (centre, 0.1)})
    assert forms.error.max() < 0.05
    for x in corners_and_inside(rng, 12):
        exact = [arb(c) + arb(0.1) * at for c, at in zip(centre, x, strict=True)]
        solution = arb_mat(3, 3, exact[:9]).transpose().solve(arb_mat(3, 1, exact[9:]))
        assert_holds(forms, x, solution.entries())


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x.reciprocal(),
        lambda x: x.positive(),
        lambda x: (x * 9.0).sin(),
        lambda x: solve([[x]], [x + 1.0])[0],
    ],
)
def test_what_is_undefined_somewhere_on_a_cell_stays_undefined(formula):
    value = formula(Tape().variables("x", 1)[0])
    later = [value, (value * 1e-9 + 5.0).sharpened(), value.size(), value.spread("test") + 5.0]
    assert np.isnan(Function(later)(1, {"x": (0.3, 0.4)}).error).all()
