"""The checker: a proof of a bundle's certificate on the true dynamics, rounding included.

Each interval's box is cut into tiles along the phase and the lean, the only two variables in which
the dynamics are not polynomial. Where the search sticks on a tile, the checker looks for a
counterexample nearby. If Pinocchio confirms none, it tries again on smaller tiles.

Read it in this order. A "proved" rests on the first nine, and on the formulas that the control
law runs too: `rabbit_safe.model.planar`, `rabbit_safe.bundle.formulas` and `Manifold.angles`.

    enclosure   a polynomial with a bound on its error, and arithmetic that keeps the bound
    tile        the robot's motion over a box of states, as enclosures
    impact      the same for touchdown
    dual        derivatives of the robot's formulas
    conditions  what must be positive, and where; `model_conditions` adds a reference model's
    monomials   the order in which the search keeps a polynomial's terms
    search      branch and bound for one claim
    prover      every claim on every tile
    hints       the search's guesses
    witness     the same claims at one state on Pinocchio, to confirm a counterexample
    report      the answers
    robust      the checker for a bundle with tolerances, which has a list of its own
"""

from rabbit_offline.verify.prover import verify
from rabbit_offline.verify.report import PROVED, REFUTED, UNDECIDED, Finding, Report

__all__ = ["PROVED", "REFUTED", "UNDECIDED", "Finding", "Report", "verify"]
