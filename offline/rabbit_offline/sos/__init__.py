"""The paper's method: a polynomial model, and sums of squares solved by alternation.

polynomial, program, conic   polynomials with unknowns, their constraints, and the solver
regions, piece               an interval's box, and the margin and input on it
fitting, model               least squares with error bounds, and what is fitted
conditions                   the five constraints
funnel, steps, rounds        the first guess, the two programs, and the loop
"""

from rabbit_offline.sos.options import QUICK, SosOptions, check_solver
from rabbit_offline.sos.rounds import alternate

__all__ = ["QUICK", "SosOptions", "alternate", "check_solver"]
