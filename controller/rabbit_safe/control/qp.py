"""The saturation QP: the pitch acceleration nearest to the wanted one that the limits allow.

    minimise (u - wanted)²   subject to   low[i] <= offset[i] + gain[i] u <= high[i]

The six rows are the four torques and the two sides of the friction cone. With one unknown they
cut out an interval, so `feasible_band` and a clip are the QP's closed form.
"""

import ctypes
import signal
from collections.abc import Callable, Sequence
from functools import reduce
from math import hypot, inf
from typing import Any

import casadi as ca
import numpy as np

from rabbit_safe.bundle.certificate import MAX_INPUT
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.limits import Limits
from rabbit_safe.tracing.branches import choose
from rabbit_safe.tracing.symbols import Symbol, clip

_UNBOUNDED = 1e30  # OSQP's infinity
_RHO = 10.0
_TOLERANCE = 1e-2  # rad/s²; OSQP's answer is well within this of the constraint that binds.
_ABSURD = 1e12  # OSQP's iterates would not recover from data of this size.


def row_bounds(limits: Limits) -> tuple[Array, Array]:
    """Return `low` and `high` of the six rows."""
    return np.r_[-limits.torque, [limits.force_reserve] * 2], np.r_[limits.torque, inf, inf]


def slacks(
    limits: Limits, offsets: Sequence[Symbol], gains: Sequence[Symbol], units: Sequence[float]
) -> list[tuple[Symbol, Symbol]]:
    """Return `(a, b)` for each finite bound, which holds where `a + b u >= 0`, in its `units`."""
    return [
        ((offset - bound) * (side / unit), gain * (side / unit))
        for side, bounds in zip((1, -1), row_bounds(limits), strict=True)
        for offset, gain, bound, unit in zip(offsets, gains, bounds.tolist(), units, strict=True)
        if abs(bound) < inf
    ]


def feasible_band(lines: Sequence[tuple[Symbol, Symbol]]) -> tuple[Symbol, Symbol]:
    """Return the least and the greatest `u` with every `a + b u >= 0`; crossed if there is none."""
    lowers = [ca.if_else(b >= 0, -a / ca.fmax(b, 1e-300), -inf) for a, b in lines]
    uppers = [ca.if_else(b < 0, -a / b, inf) for a, b in lines]
    return reduce(ca.fmax, lowers, -MAX_INPUT), reduce(ca.fmin, uppers, MAX_INPUT)


def capped(lower: Symbol, upper: Symbol, cap: float) -> tuple[Symbol, Symbol]:
    """Return the part of a band that is within `cap` either way, or else its nearest end."""
    return ca.fmax(lower, ca.fmin(-cap, upper)), ca.fmin(upper, ca.fmax(cap, lower))


def least_violation(lines: Sequence[tuple[Symbol, Symbol]]) -> Symbol:
    """Return the `u` that maximises the least `a + b u`: the lowest rising-falling crossing."""
    best = [inf, 0.0]
    for k, (a, b) in enumerate(lines):
        for c, d in lines[:k]:
            u = (c - a) / (b - d)
            best = choose(ca.logic_and(b * d < 0, a + b * u < best[0]), [a + b * u, u], best)
    return clip(best[1], -MAX_INPUT, MAX_INPUT)


def solver_for(method: str, limits: Limits) -> "OsqpSaturation | None":
    """Return the solver for `"osqp"`, and None for the closed form."""
    return OsqpSaturation(limits) if method == "osqp" else None


class OsqpSaturation:
    """The QP in OSQP: set up once, then updated and warm-started."""

    def __init__(self, limits: Limits) -> None:
        # Imported here, so that the offline side can use these formulas without loading a solver.
        import osqp
        from scipy import sparse

        self._solved = int(osqp.SolverStatus.OSQP_SOLVED)
        self._interrupted = int(osqp.SolverStatus.OSQP_SIGINT)
        self._bounds = np.array(row_bounds(limits)).clip(max=_UNBOUNDED)
        self.solver = osqp.OSQP()
        # The matrix starts full, so that no later zero changes its sparsity.
        self.solver.setup(
            sparse.csc_matrix([[1.0]]),
            np.zeros(1),
            sparse.csc_matrix(np.ones((6, 1))),
            *self._bounds,
            verbose=False,
            eps_abs=1e-7,
            eps_rel=1e-8,
            rho=_RHO,
            scaling=0,
            adaptive_rho_interval=25,  # In iterations; the default may depend on the clock.
            check_termination=5,
            max_iter=1000,
        )
        # The public methods spend most of their time on bookkeeping for derivatives.
        core = getattr(self.solver, "_solver", None)
        self._core = core if hasattr(core, "update_data_mat") else None
        self._warm, self._was_interrupted = False, _interrupt_flag(self.solver)
        self.solve(0.0, [0.0] * 6, [1.0] * 6)

    def reset(self) -> None:
        """Forget the warm start."""
        if self._warm:
            self.solver.update_settings(rho=_RHO)
            self.solver.warm_start(np.zeros(1), np.zeros(6))
            self._warm = False

    def saturate(
        self,
        wanted: float,
        lower: float,
        upper: float,
        offsets: Sequence[float],
        gains: Sequence[float],
    ) -> float:
        """Return the QP's answer for a `wanted` input that is outside the band that is feasible.

        OSQP meets its constraints only to a tolerance, and may give up. So its answer is moved onto
        the end of the band that it has found, and does not depend on the warm start.
        """
        if lower > upper:
            return wanted
        wanted = min(max(wanted, -MAX_INPUT), MAX_INPUT)
        solved = self.solve(wanted, offsets, gains)
        u = wanted if solved is None else solved
        end = lower if u - lower < upper - u else upper
        return u if lower + _TOLERANCE < u < upper - _TOLERANCE else end

    def data(
        self, wanted: float, offsets: Sequence[float], gains: Sequence[float]
    ) -> dict[str, Array]:
        """Return the arguments of `solver.update` for this problem."""
        bounds = self._bounds - np.array(offsets)
        return {"q": np.array([-wanted]), "l": bounds[0], "u": bounds[1], "Ax": np.array(gains)}

    def solve(
        self, wanted: float, offsets: Sequence[float], gains: Sequence[float]
    ) -> float | None:
        """Return the QP's answer, or None if OSQP does not reach one.

        Data that is not finite never reaches the solver, whose warm start would keep it for ever.
        """
        if not hypot(wanted, *offsets, *gains) < _ABSURD:
            return None
        data, core, self._warm = self.data(wanted, offsets, gains), self._core, True
        if core is None:
            self.solver.update(**data)
            result = self.solver.solve(raise_error=False)
            status, answer = result.info.status_val, result.x
        else:
            core.update_data_vec(data["q"], data["l"], data["u"])
            core.update_data_mat(None, None, data["Ax"], None)
            core.solve()
            status, answer = core.info.status_val, core.solution.x
        if status == self._interrupted or self._was_interrupted():
            signal.raise_signal(signal.SIGINT)  # OSQP takes Ctrl-C for itself while it solves.
        return answer.item() if status == self._solved else None


def _interrupt_flag(solver: Any) -> Callable[[], int]:
    """Return OSQP's own record of a Ctrl-C in its last solve, where that can be had.

    The status tells of one only if it came before the last iteration.
    """
    try:
        return ctypes.PyDLL(solver.ext.__file__).osqp_is_interrupted
    except (AttributeError, OSError):
        return int
