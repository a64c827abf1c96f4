"""The periodic walk at a constant lean, and the range of leans that can be held for ever."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.bundle.manifold import LEAN_LIMIT, Manifold
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import gravity_loads, loads, skeleton
from rabbit_safe.model.robot import Robot

_POINTS = 65
_STRIDE, _BISECTIONS = 0.04, 6  # rad
_SPARE = 0.004  # rad that are given up at each end,
_ADAPTED_SPARE = 0.05  # and this share of the leans that the legs adapt to, whose edge is steep
_SLOWEST = 1 / 3  # Of the least momentum at zero lean


class Walker(Protocol):
    """The parts of a `Bundle` that decide which leans it can hold."""

    @property
    def robot(self) -> Robot: ...
    @property
    def manifold(self) -> Manifold: ...
    @property
    def certificate(self) -> Certificate: ...
    def margin(self, x: ArrayLike) -> Array: ...


class SteadyWalk(NamedTuple):
    """One step at a constant lean, at evenly spaced step phases.

    Attributes:
        momentum: The angular momentum about the stance foot; zero where the robot would stall.
        decay: The share of an error in `momentum²` that is left after a step; stable below 1.
    """

    theta: Array
    dtheta: Array
    momentum: Array
    decay: float


def steady_walk(
    robot: Robot, manifold: Manifold, alpha: float, points: int = _POINTS
) -> SteadyWalk:
    """Return the periodic step at this lean.

    With `momentum = I dtheta`, half its square gains the integral of `I` times gravity's moment
    over a step. The impact keeps the momentum about the new foot, a fixed share of that about the
    old one. So the fixed point is explicit.
    """
    theta, spacing = np.linspace(*manifold.gait.theta_range, 2 * points - 1, retstep=True)
    q = manifold.pose(theta, alpha)
    inertia, *_, upward = loads(robot, q, manifold.pose(theta, alpha, (1, 0)))
    slope = -inertia * gravity_loads(robot, q)[0]
    simpson = (slope[:-2:2] + 4 * slope[1::2] + slope[2::2]) * spacing / 3
    gained = np.concatenate([[0.0], simpson.cumsum()])
    decay = float(1 + skeleton(robot, q[:, -1]).swing_foot[0] * upward[-1] / inertia[-1]) ** 2
    momentum = np.sqrt(2 * np.maximum(gained + gained[-1] * decay / (1 - decay), 0))
    return SteadyWalk(theta[::2], momentum / inertia[::2], momentum, decay)


def slowest_momentum(bundle: Walker) -> float:
    """Return the least momentum that a held lean may leave for passing over the stance foot."""
    return _SLOWEST * float(steady_walk(bundle.robot, bundle.manifold, 0.0).momentum.min())


def can_hold(bundle: Walker, alpha: float) -> bool:
    """Return whether this lean has a stable walk that neither nears a stall nor the set's edge.

    Above half the blend's width, the guard never wholly takes over from the reference.
    """
    walk = steady_walk(bundle.robot, bundle.manifold, alpha)
    if walk.decay >= 1 or walk.momentum.min() < slowest_momentum(bundle):
        return False
    states = np.column_stack([walk.theta, walk.dtheta, np.full((_POINTS, 2), (alpha, 0.0))])
    margins = bundle.margin(bundle.manifold.from_step_phase(states))
    return bool(margins.min() >= bundle.certificate.blend_width / 2)


def lean_range(bundle: Walker) -> tuple[float, float]:
    """Return the ends of the unbroken range about zero that `can_hold`, with some to spare."""
    ends = []
    for side, adapted in zip((-1, 1), bundle.manifold.adaptation.leans, strict=True):
        reach, stride = 0.0, _STRIDE
        while reach < LEAN_LIMIT and can_hold(bundle, side * (reach + stride)):
            reach += stride
        for _ in range(_BISECTIONS):
            stride /= 2
            reach += stride * can_hold(bundle, side * (reach + stride))
        spare = _SPARE + _ADAPTED_SPARE * min(reach, abs(adapted))
        ends.append(side * round(max(reach - spare, 0.0), 3))
    return ends[0], ends[1]
