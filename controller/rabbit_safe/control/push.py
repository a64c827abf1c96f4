"""The push margin: how hard the hip can be struck, forward or backward, without a fall."""

from math import hypot
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.regulator import Decision, Regulator
from rabbit_safe.control.state import State
from rabbit_safe.model.arrays import reduced_states
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import skeleton_rates
from rabbit_safe.support.errors import InputError
from rabbit_safe.tracing.records import rebuild

SHARE = 2 / 3
"""The estimate is this share of the impulse that takes the state to the edge of the set."""

_CAUGHT = 0.115, 0.52  # Changes of speed, forward and backward, over the top speed of stepping
_STRIDE = 0.02  # m/s; the search raises the impulse by the robot's mass times this.
_STRIDES, _BISECTIONS = 250, 10


class PushMargin(NamedTuple):
    """The largest horizontal impulses at the hip, in N s. Neither is negative."""

    forward: float
    backward: float


class PushEstimator:
    """Estimates the impulses that leave the robot inside the certified set.

    An impulse changes the angular momentum about the foot and the lean's rate at once. It also
    knocks the legs off the manifold, at a cost that is not modelled but only allowed for by
    `SHARE`. So this is an estimate, not a guarantee.

    Args:
        catch_steps: Add the impulses that catch steps were measured to take beyond the set.
    """

    def __init__(self, bundle: Bundle, catch_steps: bool = False) -> None:
        unit = bundle.robot.total_mass * bundle.pendulum.top_speed
        self._caught = [catch_steps * share * unit for share in _CAUGHT]
        self._bundle, self._dynamics = bundle, Dynamics(bundle.robot)
        self._regulator = Regulator(bundle, qp="exact")

    def estimate(self, x: ArrayLike) -> PushMargin:
        """Return the margin at one reduced state. It is zero outside the set, or if not finite."""
        states = reduced_states(x)
        if len(states) != 1:
            raise InputError(f"x has {len(states)} states; it must be one")
        if not hypot(*states[0]) < 1e3:
            return PushMargin(0.0, 0.0)
        (q,), (dq,) = self._bundle.lift(states)
        hip_jacobian = skeleton_rates(self._bundle.robot, q, np.eye(5)).hip[0]
        response = np.linalg.solve(self._dynamics.mass_matrix(q), hip_jacobian)
        now, forward, backward = (
            self._regulator.law.observe(q, dq + impulse * response, left=True)
            for impulse in (0.0, 1.0, -1.0)
        )
        edges = [self._largest(now, struck) for struck in (forward, backward)]
        parts = zip(edges, self._caught, strict=True)
        return PushMargin(*(SHARE * edge + caught * any(edges) for edge, caught in parts))

    def _largest(self, now: State, struck: State) -> float:
        """Return the impulse at which the state first leaves the set; `struck` is after 1 N s."""

        def inside(impulse: float) -> bool:
            pushed = [
                a + impulse * (b - a) for a, b in zip(now.numbers, struck.numbers, strict=True)
            ]
            return Decision(*self._regulator.decide(rebuild(State(), pushed), 0.0)).margin >= 0.0

        if not inside(0.0):
            return 0.0
        impulse, stride = 0.0, _STRIDE * self._bundle.robot.total_mass
        for _ in range(_STRIDES):
            if not inside(impulse + stride):
                break
            impulse += stride
        for _ in range(_BISECTIONS):
            stride /= 2
            if inside(impulse + stride):
                impulse += stride
        return impulse
