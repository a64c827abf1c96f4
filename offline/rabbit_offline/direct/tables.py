"""The true dynamics tabulated over (theta, alpha), since the fit asks for them so often."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from rabbit_offline.reduced import INPUT, ReducedModel
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import GRAVITY

_THETAS, _ALPHAS = 257, 137
_INPUT_ROWS = 10


class Local(NamedTuple):
    """The dynamics at N states. Slacks are scaled so that 1 is about a whole limit.

    Attributes:
        slack, gain: The input is allowed where `slack + gain u >= 0`; (10, N) each.
        pace: The lesser of the two phases' rates; see `Terms.pace`.
        room: The least slack of the joint limits, the heights and the impact.
    """

    dtheta: Array
    moment: Array
    pace: Array
    room: Array
    slack: Array
    gain: Array


class Tables:
    """Bilinear tables. Their error is far below the slack that the fit leaves."""

    def __init__(self, model: ReducedModel) -> None:
        self._range = model.theta_range
        theta = np.linspace(*model.theta_range, _THETAS)[:, None]
        alpha = np.linspace(-LEAN_LIMIT, LEAN_LIMIT, _ALPHAS)
        terms, reset = model.terms(theta, alpha), model.reset(alpha)
        slack = model.input_slack(terms)
        slack[:8] /= np.tile(model.limits.certified_torque(model.robot), 2)[:, None, None, None]
        slack[8:] /= model.robot.total_mass * GRAVITY / 2
        pose = model.pose_slack(theta, alpha)
        pose[10:] *= 5
        # Some slacks hardly change with the lean. Each is judged against its value at zero lean.
        impact = model.impact_slack(reset)
        pose /= np.clip(2 * pose[:, :, _ALPHAS // 2, None], 1e-2, 1.0)
        impact /= 2 * np.abs(impact[:, _ALPHAS // 2, None])
        room = np.minimum(pose.min(axis=0), LEAN_LIMIT - 0.08 - np.abs(alpha))
        room[-1] = np.minimum(room[-1], impact.min(axis=0))
        layers = [terms.inertia, terms.coupling, terms.moment, room, terms.stretch, terms.drift]
        layers += list(np.concatenate(slack))
        self._table = np.ascontiguousarray(np.stack(layers, axis=-1), dtype=np.float32)
        self._landing = [
            Chebyshev.fit(alpha, values, 24)
            for values in (terms.inertia[0] * reset.ratio, terms.coupling[0])
        ]
        self.input_scale = float(1 / np.abs(slack[:8, INPUT]).max(axis=0).mean())
        """The pitch acceleration that costs about a whole torque limit, in rad/s²."""

    def at(self, theta: Array, y: Array) -> Local:
        """Return the dynamics at (N,) phases and (3, N) points."""
        first, last = self._range
        out = _look_up(self._table, (theta - first) / (last - first), np.ascontiguousarray(y)).T
        return Local(out[0], out[1], out[2], out[3], out[4:-_INPUT_ROWS], out[-_INPUT_ROWS:])

    def after_impact(self, y: Array, dtheta: Array) -> Array:
        """Return where points at the end of the step land."""
        lean = np.clip(y[0], -LEAN_LIMIT, LEAN_LIMIT)
        per_dtheta, per_dalpha = (fit(lean) for fit in self._landing)
        return np.array([y[0], y[1], per_dtheta * dtheta + per_dalpha * y[1]])


@numba.njit(cache=True, fastmath=True)
def _look_up(table: NDArray[np.float32], s: Array, y: Array) -> Array:
    out, t = np.empty((len(s), 4 + 2 * _INPUT_ROWS)), np.empty(table.shape[2])
    for n in range(len(s)):
        row, column = s[n] * (_THETAS - 1), (y[0, n] / LEAN_LIMIT + 1) / 2 * (_ALPHAS - 1)
        i, j = min(max(int(row), 0), _THETAS - 2), min(max(int(column), 0), _ALPHAS - 2)
        a, b = row - i, min(max(column - j, -10.0), 11.0)
        for k in range(len(t)):
            near = (1 - b) * table[i, j, k] + b * table[i, j + 1, k]
            far = (1 - b) * table[i + 1, j, k] + b * table[i + 1, j + 1, k]
            t[k] = (1 - a) * near + a * far
        dalpha = y[1, n]
        dtheta = (y[2, n] - t[1] * dalpha) / t[0]
        pace = min(dtheta, t[4] * dtheta + t[5] * dalpha)
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = dtheta, t[2], pace, t[3]
        for r in range(_INPUT_ROWS):
            k = 6 + 7 * r
            free = t[k] + dtheta * (t[k + 1] * dtheta + t[k + 2] * dalpha + t[k + 5])
            out[n, 4 + r] = free + dalpha * (t[k + 3] * dalpha + t[k + 6])
            out[n, 4 + _INPUT_ROWS + r] = t[k + INPUT]
    return out
