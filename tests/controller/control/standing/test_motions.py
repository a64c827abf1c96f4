import numpy as np
import pytest
from numpy.polynomial import polynomial

from rabbit_safe.control.standing.law import StandingLaw
from rabbit_safe.control.standing.motions import LastStep, Sample
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.robot import SWAP_LEGS


@pytest.mark.parametrize(
    ("share", "struck", "switch", "landed"),
    [
        (1.005, False, False, False),  # A coarse encoder may put the foot below the ground.
        (0.99, True, False, True),
        (0.99, False, True, True),
        (0.1, False, True, False),  # The rear foot's switch may be slow to open.
        (1.1, False, False, True),
    ],
)
def test_the_catch_waits_for_the_impact(bundle, share, struck, switch, landed):
    law, curves = StandingLaw(bundle), bundle.plans.last_step
    q = polynomial.polyval(share, curves)
    dq = polynomial.polyval(share, polynomial.polyder(curves)) * 2.5
    if struck:
        dq = Dynamics(bundle.robot).impact(q, dq).dq[SWAP_LEGS]
    sample = Sample(q.tolist(), dq.tolist(), 0.001, *law.footing(np.concatenate([q, dq])))
    assert LastStep(bundle.plans, law).landed(sample, switch) == landed
