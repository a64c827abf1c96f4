"""The saturation QP: the pitch acceleration nearest to the wanted one that the limits allow.

    minimise (u - wanted)²   subject to   low[i] <= offset[i] + gain[i] u <= high[i]

The six rows are the four torques and the two sides of the friction cone. With one unknown they
cut out an interval, so `feasible_band` and a clip are the QP's closed form.
"""

import struct
from collections.abc import Callable, Sequence

import numpy as np

from rabbit_safe.model.arrays import Array

Rows = Sequence[tuple[float, float, float]]
"""Each row as (low - offset, high - offset, gain)."""

MAX_INPUT = 1e4
"""No pitch acceleration beyond this is considered, in rad/s²."""

UNBOUNDED = 1e30
"""The end of a row that has no limit on that side. It is OSQP's infinity."""

ROW_COUNT = 6
_pack: Callable[..., None] = struct.Struct(f"{1 + 3 * ROW_COUNT}d").pack_into


def feasible_band(rows: Rows) -> tuple[float, float]:
    """Return the least and the greatest allowed input. The first is larger if there is none."""
    lower, upper = -MAX_INPUT, MAX_INPUT
    for low, high, gain in rows:
        if gain < 0.0:
            low, high = high / gain, low / gain
        else:
            gain = gain or 1e-300
            low, high = low / gain, high / gain
        if low > lower:
            lower = low
        if high < upper:
            upper = high
    return lower, upper


def least_violation(rows: Rows, weights: Sequence[float]) -> float:
    """Return the input whose largest weighted excess over any row is smallest."""
    rising: list[tuple[float, float]] = []
    falling: list[tuple[float, float]] = []
    for (low, high, gain), weight in zip(rows, weights, strict=True):
        for start, slope in ((-high * weight, gain * weight), (low * weight, -gain * weight)):
            if abs(start) < UNBOUNDED * weight and slope:
                (rising if slope > 0 else falling).append((start, slope))
    # The minimum of the upper envelope is at the highest crossing of a rising and a falling line.
    crossings = [
        (a + b * (c - a) / (b - d), (c - a) / (b - d)) for a, b in rising for c, d in falling
    ]
    return min(max(max(crossings, default=(0.0, 0.0))[1], -MAX_INPUT), MAX_INPUT)


class OsqpSaturation:
    """The QP in OSQP: set up once, then updated and warm-started."""

    def __init__(self) -> None:
        # Imported here, so that the verifier can use this package without loading a solver.
        import osqp
        from scipy import sparse

        self._solved = int(osqp.SolverStatus.OSQP_SOLVED)
        self._numbers = np.ones(1 + 3 * ROW_COUNT)
        self._cost, self._bytes = self._numbers[:1], self._numbers.data
        self._low, self._high, self._gain = self._numbers[1:].reshape(3, ROW_COUNT)
        self.solver = osqp.OSQP()
        # The matrix starts full, so that no later zero changes its sparsity.
        self.solver.setup(
            sparse.csc_matrix([[1.0]]),
            self._cost,
            sparse.csc_matrix(self._gain[:, None]),
            -self._low,
            self._high,
            verbose=False,
            eps_abs=1e-7,
            eps_rel=1e-8,
            rho=10.0,
            scaling=0,
            adaptive_rho_interval=25,  # In iterations; the default may depend on the clock.
            check_termination=5,
            max_iter=1000,
        )
        # `update` spends most of its time on a cache for derivatives, so go past it if we can.
        core = getattr(self.solver, "_solver", None)
        self._core = core if hasattr(core, "update_data_mat") else None
        self.solve(0.0, [(-1.0, 1.0, 1.0)] * ROW_COUNT)

    def data(self, wanted: float, rows: Rows) -> dict[str, Array]:
        """Return the arguments of `solver.update` for this problem. The arrays are reused."""
        low, high, gain = zip(*rows, strict=True)
        _pack(self._bytes, 0, -wanted, *low, *high, *gain)
        return {"q": self._cost, "l": self._low, "u": self._high, "Ax": self._gain}

    def solve(self, wanted: float, rows: Rows) -> float | None:
        """Return the QP's answer, or None if OSQP does not reach one."""
        data = self.data(wanted, rows)
        if self._core is None:
            self.solver.update(**data)
        else:
            self._core.update_data_vec(self._cost, self._low, self._high)
            self._core.update_data_mat(None, None, self._gain, None)
        result = self.solver.solve(raise_error=False)
        return result.x.item() if result.info.status_val == self._solved else None
