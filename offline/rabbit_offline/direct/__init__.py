"""The direct fit: search for the polynomials on samples, and leave the trust to the verifier."""

from rabbit_offline.direct.rounds import QUICK, DirectOptions, grow

__all__ = ["QUICK", "DirectOptions", "grow"]
