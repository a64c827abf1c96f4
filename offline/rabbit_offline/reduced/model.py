"""The true dynamics on the manifold, for whole batches of states.

Every acceleration, torque and ground force is a sum of seven terms: a function of (theta, alpha)
times one of `features`, which are 1, dtheta², dtheta dalpha, dalpha², u, dtheta and dalpha. The
last two carry viscous friction.

Here, and in all that is built on it, `theta` is the manifold's step phase, whose range is the same
at every lean. `Manifold.from_step_phase` gives the states that a bundle takes.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle.formulas import cone_room, free_ankle
from rabbit_safe.bundle.manifold import Manifold
from rabbit_safe.bundle.model_bounds import ModelBounds
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.planar import gravity_loads, loads, phase, skeleton
from rabbit_safe.model.robot import Robot

INPUT = 4
"""The place of `u` among the features."""

MIN_PHASE_RATE = 0.1
"""Walking slower than this dtheta, in rad/s, counts as falling backwards."""


def features(dtheta: ArrayLike, dalpha: ArrayLike, u: ArrayLike) -> Array:
    """Return the seven features, shape (7, ...)."""
    a, b, u = np.broadcast_arrays(dtheta, dalpha, u)
    return np.array([np.ones(a.shape), a * a, a * b, b * b, u, a, b])


class Terms(NamedTuple):
    """Functions of (theta, alpha); `...` is the shape of the batch.

    Attributes:
        acceleration: ddtheta by feature, (7, ...).
        torque: The four torques by feature, without static friction, (4, 7, ...).
        force: The ground's force (x, z) by feature, (2, 7, ...).
        inertia, coupling: momentum = inertia dtheta + coupling dalpha.
        moment: The momentum's rate, `m g x_com`.
        stretch, drift: The stance leg's own phase has the rate `stretch dtheta + drift dalpha`.
    """

    acceleration: Array
    torque: Array
    force: Array
    inertia: Array
    coupling: Array
    moment: Array
    stretch: Array
    drift: Array

    def pace(self, dtheta: Array, dalpha: Array) -> Array:
        """Return the lesser of the two phases' rates. Both must stay positive."""
        return np.minimum(dtheta, self.stretch * dtheta + self.drift * dalpha)


class Reset(NamedTuple):
    """The impact for each unit of dtheta before it, as functions of alpha.

    Attributes:
        ratio: dtheta after the impact.
        impulse: The ground's impulse (x, z), shape (2, ...).
        lift_off: The upward speed of the old stance foot.
    """

    ratio: Array
    impulse: Array
    lift_off: Array


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """A robot held to its manifold. With `model_bounds`, a correction within `W` disturbs it."""

    robot: Robot
    limits: Limits
    manifold: Manifold
    model_bounds: ModelBounds | None = None

    @property
    def slowest(self) -> float:
        """The least rate of the phase that a certificate may allow, in rad/s."""
        bounds = self.model_bounds
        return max(MIN_PHASE_RATE, bounds.least_phase_rate) if bounds else MIN_PHASE_RATE

    @property
    def theta_range(self) -> tuple[float, float]:
        """The phase at the start and at the end of a step."""
        return self.manifold.gait.theta_range

    def terms(self, theta: ArrayLike, alpha: ArrayLike) -> Terms:
        """Return the dynamics at each (theta, alpha); the two broadcast together."""
        robot = self.robot
        q, by_theta, by_alpha, by_theta2, by_both, by_alpha2 = (
            self.manifold.pose(theta, alpha, by)
            for by in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
        )
        viscous = np.zeros((7, 5))
        viscous[1:5, 1:] = np.diag([drive.viscous_friction for drive in robot.drives])
        columns = [
            gravity_loads(robot, q),
            loads(robot, q, by_theta2, by_theta),
            loads(robot, q, 2 * by_both, 2 * by_theta, by_alpha),
            loads(robot, q, by_alpha2, by_alpha),
            loads(robot, q, by_alpha),
            np.tensordot(viscous, by_theta, 1),
            np.tensordot(viscous, by_alpha, 1),
        ]
        bias = np.array(columns).swapaxes(0, 1)
        inertial = np.array(loads(robot, q, by_theta))
        acceleration, total = free_ankle(list(bias), list(inertial))
        torque, force = np.array(total[:4]), np.array(total[4:])
        momentum = inertial[0], bias[0, INPUT], -bias[0, 0]
        return Terms(acceleration, torque, force, *momentum, phase(by_theta), phase(by_alpha))

    def input_slack(self, terms: Terms, certified: bool = True) -> Array:
        """Return, by feature, what must stay at least 0 for an input to be allowed.

        Eight rows in N m for the torques, shape (8, 7, ...). With `certified`, the torques keep
        their reserve, and two more rows in N hold the ground force inside its cone.
        """
        limits = self.limits
        allowed = limits.certified_torque(self.robot) if certified else limits.torque
        rows, room = [*-terms.torque, *terms.torque], [*allowed, *allowed]
        if certified:
            along, normal = terms.force
            rows += cone_room(along, normal, limits.friction)
            room += [-limits.force_reserve] * 2
        slack = np.array(rows)
        for row, offset in zip(slack, room, strict=True):
            row[0] += offset
        return slack

    def pose_slack(self, theta: ArrayLike, alpha: ArrayLike, certified: bool = True) -> Array:
        """Return the distance in rad to the ten joint limits, shape (10, ...).

        With `certified`, three more rows are heights in m: the two knees', and the swing foot's
        divided by `s (1 - s)`, which stays positive at both ends of the step.
        """
        q = self.manifold.pose(theta, alpha)
        low, high = self.limits.angles.T.reshape(2, 5, *[1] * (q.ndim - 1))
        rows = [*(q - low), *(high - q)]
        if certified:
            first, last = self.theta_range
            s = np.clip((np.asarray(theta) - first) / (last - first), 1e-5, 1 - 1e-5)
            body = skeleton(self.robot, self.manifold.pose(first + s * (last - first), alpha))
            rows += [body.stance_knee[1], body.swing_knee[1], body.swing_foot[1] / (s * (1 - s))]
        return np.array(rows)

    def reset(self, alpha: ArrayLike) -> Reset:
        """Return the impact at each lean of a flat list. It is linear in dtheta."""
        (first, last), pose, alpha = self.theta_range, self.manifold.pose, np.atleast_1d(alpha)
        q, dq = pose(last, alpha).T, pose(last, alpha, (1, 0)).T
        impacts = [self._dynamics.impact(*state) for state in zip(q, dq, strict=True)]
        return Reset(
            np.array([phase(impact.dq) for impact in impacts]) / phase(pose(first, alpha, (1, 0))),
            np.array([impact.impulse for impact in impacts]).T,
            np.array([impact.lift_off[1] for impact in impacts]),
        )

    def impact_slack(self, reset: Reset) -> Array:
        """Return what must be positive at touchdown: the cone's two sides, and lift-off."""
        along, normal = reset.impulse
        return np.array([*cone_room(along, normal, self.limits.friction), reset.lift_off])

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self.robot)

    def __getstate__(self) -> dict[str, object]:
        return {key.name: getattr(self, key.name) for key in fields(self)}
