"""The paper's method: a polynomial model, and sums of squares solved by alternation."""

from rabbit_offline.sos.options import SosOptions, check_solver

__all__ = ["SosOptions", "check_solver"]
