"""Each constraint on a case whose best slack is known in closed form."""

import numpy as np
import pytest

from rabbit_offline.sos import conditions
from rabbit_offline.sos.fitting import Fit
from rabbit_offline.sos.model import IntervalModel
from rabbit_offline.sos.piece import Piece
from rabbit_offline.sos.polynomial import ONE, VARIABLES, monomials
from rabbit_offline.sos.program import Program
from rabbit_offline.sos.regions import Region

BOX = Region((0.0, 1.0), np.zeros(3), np.eye(3))
_, LEAN, RATE, MOMENTUM = VARIABLES


def ball(radius):
    return Piece(BOX, radius**2 - LEAN * LEAN - RATE * RATE - MOMENTUM * MOMENTUM, 0 * ONE)


def best_slack(add):
    program = Program()
    slack = program.number()
    add(program, slack)
    return program.maximise(slack)[1]


@pytest.mark.parametrize("error", [0.0, 0.2, 0.8])
def test_a_worse_fit_makes_the_flow_condition_harder(error):
    """At the edge of |momentum| <= 1/2 with the rate -momentum ± error, dv/dt >= 1/2 - error."""
    model = IntervalModel(
        np.empty((0, 4)), Fit(ONE, 0 * ONE), Fit(-MOMENTUM, error * ONE), [], None
    )
    slab = Piece(BOX, 0.25 - MOMENTUM * MOMENTUM, 0 * ONE)

    def add(program, slack):
        conditions.flows_inward(program, model, slab, program.free(monomials(2)), slack)

    assert best_slack(add) == pytest.approx(0.1 * (0.5 - error), abs=1e-3)


@pytest.mark.parametrize("following", [0.4, 0.7])
def test_handover_holds_only_into_a_larger_set(following):
    def add(program, slack):
        conditions.hands_over(program, ball(0.5), ball(following), program.number(), slack)

    assert best_slack(add) == pytest.approx(following**2 - 0.25, abs=2e-3)


@pytest.mark.parametrize("error", [0.05, 0.3])
def test_the_impact_counts_the_resets_error(error):
    slab = Piece(BOX, 0.25 - MOMENTUM * MOMENTUM, 0 * ONE)

    def add(program, slack):
        reset = Fit(0.8 * MOMENTUM, error * ONE)
        conditions.survives_impact(program, slab, slab, reset, program.free(monomials(2)), slack)

    assert best_slack(add) == pytest.approx(0.25 - (0.4 + error) ** 2, abs=2e-3)


def test_a_limit_is_checked_on_the_set_alone():
    def add(program, slack):
        conditions.holds_inside(program, 0.7 - LEAN, ball(0.5).margin, program.number(), slack)

    assert best_slack(add) == pytest.approx(0.2, abs=2e-3)
