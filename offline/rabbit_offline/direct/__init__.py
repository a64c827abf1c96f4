"""The direct fit: search for the polynomials on samples, and leave the trust to the verifier.

1. The first guess is an ellipsoid: the viability kernel, shrunk towards the gait.
2. Rays from the set's centre line find its edge, and the conditions are evaluated along them.
3. Trust-region steps trade the set's volume against a penalty on the conditions. The walks at held
   leans pull the set out around them.
4. A local search, and then the verifier, add rays where a condition fails, until none does. The
   volume counts for less and less meanwhile, since a set that grows opens new gaps between rays.

basis, tables, tube   the functions searched, the dynamics, and the rays that sample the set
conditions            each condition's slack on a ray, and its slopes
subproblem, descent   one step, and the trust region around it
hunt                  the rays that fail worst
leaning               the walks that the set should hold
allowances, tolerant  what is set aside for an imperfect robot
start, rounds, export from a first guess to a `Certificate`
"""

from rabbit_offline.direct.options import QUICK, DirectOptions
from rabbit_offline.direct.rounds import grow, grow_tolerant
from rabbit_offline.direct.tolerant import Allowing

__all__ = ["QUICK", "Allowing", "DirectOptions", "grow", "grow_tolerant"]
