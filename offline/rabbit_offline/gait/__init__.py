"""The gait, the gaits at other leans, and the manifold through them.

collocation    one step as unknowns and constraints
optimisation   the periodic walk at zero lean
shaping        the correction that keeps the manifold invariant at every lean
surface        legs that adapt to the lean
"""

from rabbit_offline.gait.collocation import GaitOptions
from rabbit_offline.gait.optimisation import optimise_gait, solved_gait

__all__ = ["GaitOptions", "optimise_gait", "solved_gait"]
