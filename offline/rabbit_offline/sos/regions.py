"""The slanted box that each interval's polynomials are fitted on."""

from dataclasses import dataclass

import numpy as np

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.sos.polynomial import VARIABLES, Polynomial, total
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.model.arrays import Array
from rabbit_safe.support.errors import InfeasibleError

_ROOM = 0.3  # A box is wider than its set by this share.


@dataclass(frozen=True, eq=False)
class Region:
    """The box `max |z| <= 1` over `ends` in theta, with `z = frame (y - centre)`."""

    ends: tuple[float, float]
    centre: Array
    frame: Array

    def states(self, points: Array) -> tuple[Array, Array]:
        """Return theta, (N,), and `y = (alpha, dalpha, momentum)`, (N, 3), of (N, 4) points."""
        first, last = self.ends
        y = self.centre + points[:, 1:] @ np.linalg.inv(self.frame).T
        return first + (points[:, 0] + 1) / 2 * (last - first), y

    def gait(self, model: ReducedModel, count: int = 9) -> Array:
        """Return points `(s, z)` along the periodic walk."""
        y = gait_states(model, np.linspace(*self.ends, count))
        return np.column_stack([np.linspace(-1, 1, count), (y - self.centre) @ self.frame.T])

    @property
    def y(self) -> list[Polynomial]:
        """Alpha, dalpha and the momentum as polynomials in `z`."""
        rows = np.tril(np.linalg.inv(self.frame))
        return [_dot(row, VARIABLES[1:]) + c for row, c in zip(rows, self.centre, strict=True)]

    def z(self, y: list[Polynomial]) -> list[Polynomial]:
        """Return the box's coordinates of a `y` made of polynomials."""
        return [_dot(row, y) - row @ self.centre for row in self.frame]

    def gradient(self, p: Polynomial) -> list[Polynomial]:
        """Return the derivatives of `p` by theta, alpha, dalpha and the momentum."""
        by_s, *by_z = (p.derivative(axis) for axis in range(4))
        first, last = self.ends
        return [2 / (last - first) * by_s, *(_dot(column, by_z) for column in self.frame.T)]


def enclose(model: ReducedModel, ends: tuple[float, float], y: Array) -> Region:
    """Return a box slanted along the (N, 3) states `y`, and a little larger than they are.

    Its range of alpha is cut to where the joint limits, the clearances and the impact's conditions
    hold. They depend on (theta, alpha) alone, so the box's faces stand for them in the unsafe set.
    Raises `InfeasibleError` if the states are too few to shape a box.
    """
    if len(y) < 20:
        raise InfeasibleError(
            f"the set has shrunk to nothing near theta = {ends[0]:.3f} rad; "
            "raise the torque limit or choose a slower gait"
        )
    root = np.linalg.cholesky(np.cov(y.T))
    shear = np.tril(np.linalg.inv(root / np.diag(root)))  # Unit diagonal: alpha stays alpha.
    sheared = y @ shear.T
    room = _ROOM * np.ptp(sheared, axis=0) / 2
    low, high = sheared.min(axis=0) - room, sheared.max(axis=0) + room
    least, most = safe_leans(model, ends)
    low[0], high[0] = max(low[0], least), min(high[0], most)
    return Region(ends, np.linalg.solve(shear, (low + high) / 2), shear * 2 / (high - low)[:, None])


def safe_leans(model: ReducedModel, ends: tuple[float, float]) -> tuple[float, float]:
    """Return the range of alpha around 0 where every condition on the pose holds over `ends`."""
    alpha = np.linspace(-LEAN_LIMIT, LEAN_LIMIT, 341)
    slack = model.pose_slack(np.linspace(*ends, 41)[:, None], alpha).min(axis=1)
    if ends[1] == model.theta_range[1]:
        slack = np.vstack([slack, model.impact_slack(model.reset(alpha))])
    middle = len(alpha) // 2
    # Keeping a twentieth of the gait's own slack covers what lies between the samples.
    unsafe = np.flatnonzero((slack <= np.abs(slack[:, [middle]]) / 20).any(axis=0))
    low = unsafe[unsafe <= middle].max(initial=0) + 1
    high = unsafe[unsafe >= middle].min(initial=len(alpha) - 1) - 1
    if not low < middle < high:
        raise InfeasibleError(
            f"the gait leaves no room to lean near theta = {ends[0]:.3f} rad: a joint limit, the "
            "foot's clearance or the impact forbids it; raise gait.clearance or widen the limits"
        )
    return float(alpha[low]), float(alpha[high])


def gait_states(model: ReducedModel, theta: Array) -> Array:
    """Return `y`, (N, 3), on the periodic walk."""
    momentum = model.terms(theta, 0.0).inertia * model.manifold.gait.phase_rate(theta)
    return np.outer(momentum, [0, 0, 1])


def _dot(weights: Array, polynomials: "list[Polynomial] | tuple[Polynomial, ...]") -> Polynomial:
    return total([weight * p for weight, p in zip(weights, polynomials, strict=True)])
