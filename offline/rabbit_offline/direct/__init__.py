"""The direct fit: search for the polynomials on samples, and leave the trust to the verifier.

basis, tables, tube   the functions searched, the dynamics, and the rays that sample the set
conditions            each condition's slack on a ray, and its slopes
subproblem, descent   one step, and the trust region around it
hunt                  the rays that fail worst
leaning               the walks that the set should hold
start, rounds, export from a first guess to a `Certificate`
"""

from rabbit_offline.direct.options import QUICK, DirectOptions
from rabbit_offline.direct.rounds import grow

__all__ = ["QUICK", "DirectOptions", "grow"]
