import os
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from rabbit_safe.control import qp
from rabbit_safe.model.limits import Limits

LIMITS = Limits(hip_torque=30.0, knee_torque=30.0, force_reserve=20.0)
EASY = [29.0, -29.0, 0.0, 0.0, 50.0, 50.0], [1.0] * 6  # The band is -1 to 1.


@pytest.fixture
def closed_form(traced):
    """The band's two ends and the least violation, as a function of offsets and gains."""

    def formula(*rows):
        lines = qp.slacks(LIMITS, rows[:6], rows[6:], [1.0] * 6)
        return [*qp.feasible_band(lines), qp.least_violation(lines)]

    function = traced(formula, 12)
    return lambda offsets, gains: function(*offsets, *gains)


def random_rows(rng, spread):
    offsets = rng.normal(size=6) * spread + [0, 0, 0, 0, 50, 50]
    return offsets, rng.normal(size=6) * [2, 2, 0.5, 0.1, 5, 5]


def excess(offsets, gains, u):
    rows = offsets + np.multiply.outer(u, gains)
    return np.maximum(np.abs(rows[..., :4]).max(-1) - 30, 20 - rows[..., 4:].min(-1))


def test_the_band_holds_exactly_the_inputs_that_meet_every_row(closed_form):
    rng, inputs = np.random.default_rng(0), np.linspace(-200, 200, 2001)
    for _ in range(200):
        rows = random_rows(rng, 20)
        lower, upper, _ = closed_form(*rows)
        assert np.array_equal((lower <= inputs) & (inputs <= upper), excess(*rows, inputs) <= 0)


@pytest.mark.parametrize(("offset", "feasible"), [(29.0, True), (31.0, False), (-31.0, False)])
def test_a_row_without_gain_allows_everything_or_nothing(closed_form, offset, feasible):
    lower, upper, _ = closed_form([29, -29, offset, 0, 50, 50], [1, 1, 0, 1, 1, 1])
    assert (lower, upper) == (-1, 1) if feasible else lower > upper


@pytest.mark.parametrize("public_update", [False, True])
def test_osqp_alone_agrees_with_the_closed_form(closed_form, public_update):
    rng, solver = np.random.default_rng(1), qp.OsqpSaturation(LIMITS)
    if public_update:
        solver._core = None
    for trial in range(200):
        (offsets, gains), wanted = random_rows(rng, 5), rng.normal() * 30
        if trial % 10 == 0:
            gains[3] = 0.0
        expected = np.clip(wanted, *closed_form(offsets, gains)[:2])
        assert solver.solve(wanted, offsets, gains) == pytest.approx(expected, abs=1e-3)


def test_osqp_gives_no_answer_to_an_infeasible_problem_and_then_carries_on():
    solver = qp.OsqpSaturation(LIMITS)
    assert solver.solve(0.0, [40.0, *EASY[0][1:]], EASY[1]) is None
    assert solver.solve(5.0, *EASY) == pytest.approx(1.0, abs=1e-5)


@pytest.mark.parametrize("odd", [np.nan, np.inf, -np.inf, 1e300])
def test_one_number_that_is_not_finite_spoils_no_later_solve(odd, capfd):
    solver = qp.OsqpSaturation(LIMITS)
    for place in range(13):
        numbers = [5.0, *EASY[0], *EASY[1]]
        numbers[place] = odd
        assert solver.solve(numbers[0], numbers[1:7], numbers[7:]) is None
        assert solver.solve(5.0, *EASY) == pytest.approx(1.0, abs=1e-5)
    assert capfd.readouterr() == ("", "")


def test_no_input_exceeds_the_limits_less_than_the_least_violation(closed_form):
    rng, inputs = np.random.default_rng(2), np.linspace(-300, 300, 6001)
    for _ in range(100):
        rows = random_rows(rng, 80)
        assert excess(*rows, closed_form(*rows)[2]) <= excess(*rows, inputs).min() + 1e-9


SOLVING = f"""
import os, signal
from rabbit_safe.control import qp
from rabbit_safe.model.limits import Limits

solver = qp.OsqpSaturation(Limits(hip_torque=30.0, knee_torque=30.0, force_reserve=20.0))
signal.signal(signal.SIGINT, lambda *_: os.write(1, b"!"))
os.write(1, b">")
while True:
    solver.solve(5.0, *{EASY})
    solver.solve(-5.0, *{EASY})
"""


def test_no_ctrl_c_is_lost_while_osqp_solves():
    """Each signal waits for the answer to the one before, so that no two can merge."""

    def answer():
        ready, _, _ = select.select([child.stdout], [], [], 30.0)
        return os.read(child.stdout.fileno(), 4096) if ready else b""

    with subprocess.Popen([sys.executable, "-c", SOLVING], stdout=subprocess.PIPE) as child:
        try:
            assert answer() == b">"
            for sent, pause in enumerate(np.random.default_rng(3).uniform(0, 1e-3, 300), 1):
                time.sleep(pause)
                child.send_signal(signal.SIGINT)
                heard = b""
                while b"!" not in heard:  # OSQP may print a line of its own first.
                    heard = answer()
                    assert heard, f"Ctrl-C number {sent} was lost"
                assert heard.count(b"!") == 1
        finally:
            child.kill()
