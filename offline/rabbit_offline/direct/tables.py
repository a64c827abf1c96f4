"""The true dynamics tabulated over (theta, alpha), since the fit asks for them so often."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from rabbit_offline.direct.allowances import Allowances
from rabbit_offline.reduced import INPUT, ReducedModel
from rabbit_offline.support.jit import cached_jit
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.bundle.model_bounds import DisturbanceBounds
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import GRAVITY

_THETAS, _ALPHAS = 257, 137
_INPUT_ROWS = 10
_CAP_SCALE = 0.5


class Local(NamedTuple):
    """The dynamics at N states. Slacks are scaled so that 1 is about a whole limit.

    Attributes:
        slack, gain: The input is allowed where `slack + gain u >= 0`; (12, N) each.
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
    """Bilinear tables. Their error is far below the slack that the fit leaves.

    Attributes:
        span: The phases that they cover.
        window: The phase from which the foot may land.
        slowest: The least `Local.pace` that is allowed.
        flow_slack: What the flow must keep clear, beyond the fit's own slack.
    """

    flow_slack = 0.0
    _cap, _per_input = 10.0, 0.0  # The slack at zero input, and its slope: there is no cap.

    def __init__(self, model: ReducedModel, span: tuple[float, float] | None = None) -> None:
        self.span = span or model.theta_range
        self.window, self.slowest = self.span[1], model.slowest
        theta = np.linspace(*self.span, _THETAS)[:, None]
        alpha = np.linspace(-LEAN_LIMIT, LEAN_LIMIT, _ALPHAS)
        terms, reset = model.terms(theta, alpha), model.reset(alpha)
        slack, pose = model.input_slack(terms), model.pose_slack(theta, alpha)
        self._set_aside(model, theta[:, 0], slack, pose)
        slack[:8] /= np.tile(model.limits.certified_torque(model.robot), 2)[:, None, None, None]
        slack[8:] /= model.robot.total_mass * GRAVITY / 2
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
        first, last = self.span
        out = _look_up(self._table, (theta - first) / (last - first), np.ascontiguousarray(y)).T
        slack, gain = np.empty((2, _INPUT_ROWS + 2, len(theta)))
        slack[:-2], gain[:-2] = out[4:-_INPUT_ROWS], out[-_INPUT_ROWS:]
        slack[-2:], gain[-2:] = self._cap, [[-self._per_input], [self._per_input]]
        return Local(out[0], out[1], out[2], out[3], slack, gain)

    def after_impact(self, y: Array, dtheta: Array) -> Array:
        """Return where points at the end of the step land."""
        lean = np.clip(y[0], -LEAN_LIMIT, LEAN_LIMIT)
        per_dtheta, per_dalpha = (fit(lean) for fit in self._landing)
        return np.array([y[0], y[1], per_dtheta * dtheta + per_dalpha * y[1]])

    def landings(self, y: Array, dtheta: Array) -> tuple[Array, list[Array]]:
        """Return the phases at which the next step may begin, and the corners of where `y` may."""
        return np.array(self.span[:1]), [self.after_impact(y, dtheta)]

    def hostile(
        self, theta: Array, local: Local, velocity: Array, slopes: list[Array]
    ) -> tuple[Local, Array]:
        """Return the worst motion for a margin with these slopes in theta, dalpha and momentum."""
        return local, velocity

    def _set_aside(self, model: ReducedModel, theta: Array, slack: Array, pose: Array) -> None:
        """Lower the slacks of the inputs and the pose, in their own units."""


class _ByMomentum(Tables):
    """Tables whose impact goes by the momentum, since their dtheta is hostile or of many phases."""

    def __init__(self, model: ReducedModel, span: tuple[float, float] | None = None) -> None:
        super().__init__(model, span)
        alpha = np.linspace(-LEAN_LIMIT, LEAN_LIMIT, _ALPHAS)
        after, before = (model.terms(end, alpha) for end in model.theta_range)
        kept = after.inertia * model.reset(alpha).ratio / before.inertia
        shares = (kept, after.coupling - kept * before.coupling)
        self._landing = [Chebyshev.fit(alpha, values, 24) for values in shares]

    def after_impact(self, y: Array, dtheta: Array) -> Array:
        return super().after_impact(y, y[2])


class DisturbedTables(_ByMomentum):
    """The dynamics of a reference model, under the worst correction within `share` times `W`."""

    share = 1.0

    def __init__(self, model: ReducedModel, bounds: DisturbanceBounds, intervals: int) -> None:
        super().__init__(model)
        self._knots = np.linspace(*self.span, intervals + 1)
        self._sizes = bounds.at(self._knots)

    def hostile(
        self, theta: Array, local: Local, velocity: Array, slopes: list[Array]
    ) -> tuple[Local, Array]:
        sizes = [np.interp(theta, self._knots, row) for row in self.share * self._sizes]
        errors = -np.sign(slopes) * sizes
        return local._replace(dtheta=local.dtheta + errors[0]), velocity + errors * [[0], [1], [1]]


class TolerantTables(_ByMomentum):
    """The dynamics, less the allowances for an imperfect robot."""

    flow_slack = 0.015  # Its proof takes far fewer cells with this.

    def __init__(self, model: ReducedModel, span: tuple[float, float], allowed: Allowances) -> None:
        self._allowed, self._begins = allowed, model.theta_range[0]
        super().__init__(model, span)
        self.window = float(allowed.edges[-2])
        self._cap, self._per_input = _CAP_SCALE, _CAP_SCALE / allowed.max_input

    def landings(self, y: Array, dtheta: Array) -> tuple[Array, list[Array]]:
        jump, landed = self._allowed.jump, self.after_impact(y, dtheta)
        corners = [landed + np.array(corner)[:, None] for corner in product(*jump.T[1:])]
        return (self._begins + jump[:, 0]).clip(*self.span), corners

    def hostile(
        self, theta: Array, local: Local, velocity: Array, slopes: list[Array]
    ) -> tuple[Local, Array]:
        sizes = self._allowed.along(self._allowed.flow, theta)
        errors = -np.sign(slopes) * sizes
        local = local._replace(dtheta=local.dtheta + errors[0], pace=local.pace - sizes[0])
        return local, velocity + errors * [[0], [1], [1]]

    def _set_aside(self, model: ReducedModel, theta: Array, slack: Array, pose: Array) -> None:
        allowed, (first, last) = self._allowed, model.theta_range
        loads, angles = (allowed.along(x, theta)[..., None] for x in (allowed.loads, allowed.pose))
        slack[:, 0] -= loads[[0, 1, 2, 3, 0, 1, 2, 3, 4, 5]]
        pose[:10] -= np.tile(angles[:5], (2, 1, 1))
        s = ((theta - first) / (last - first))[:, None]  # Near the ends the foot is low by design.
        pose[-1] -= np.where(np.abs(s - 0.5) < 0.4, angles[5] / (s * (1 - s)).clip(0.01), 0.0)


@cached_jit(fastmath=True)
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
