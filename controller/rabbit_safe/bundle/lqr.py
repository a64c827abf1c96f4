"""The design of a periodic LQR on the lean, its rate and the angular momentum about the gait.

Here `theta` is the manifold's step phase.
"""

from functools import lru_cache

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.leans import steady_walk
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import Dynamics
from rabbit_safe.model.planar import gravity_loads, loads
from rabbit_safe.model.robot import GRAVITY

_SPANS, _SWEEPS, _NUDGE, _LEAN_DEGREE = 64, 12, 1e-4, 4
# Costs beside that of a lean of 1 rad, in the units of a pendulum as long as the leg
_RATE_COST, _INPUT_COST = 0.25, 1.0
# A fast robot must first right its torso, while the hip still has the torque for that. In a slow
# one momentum is dear: a torso that is righted in haste can stall it short of its foot.
_MOMENTUM_COSTS = (1.0, 50.0)


def homing_leans(bundle: Bundle) -> list[float]:
    """Return the furthest leans, back and forward, that have a gait of their own."""
    return np.clip(bundle.manifold.adaptation.leans, *bundle.lean_range).tolist()


@lru_cache(maxsize=4)
def lqr_table(bundle: Bundle) -> Array:
    """Return a row for each of evenly spaced phases of the step.

    It holds three gains for a fast robot, three for a slow one, and the gait's momentum as the
    coefficients of a polynomial in the lean.
    """
    (momentum, fast), (_, slow) = (_design(bundle, cost) for cost in _MOMENTUM_COSTS)
    by_lean = _momentum_over_lean(bundle, *homing_leans(bundle))
    return np.column_stack([fast, slow, momentum, by_lean])


def _momentum_over_lean(bundle: Bundle, back: float, forward: float) -> Array:
    """Return what each power of the lean, from the first, adds to the momentum at each node."""
    leans = np.linspace(back, forward, 2 * _LEAN_DEGREE + 1)
    middle, *others = (
        steady_walk(bundle.robot, bundle.manifold, lean, _SPANS + 1).momentum
        for lean in (0.0, *leans)
    )
    powers = leans[:, None] ** np.arange(1, _LEAN_DEGREE + 1)
    return (np.linalg.pinv(powers) @ (np.array(others) - middle)).T


def _design(bundle: Bundle, momentum_cost: float) -> tuple[Array, Array]:
    """Return the gait's momentum and the three gains at each node, by Riccati's recursion."""
    robot = bundle.robot
    theta, spacing = np.linspace(*bundle.theta_range, _SPANS + 1, retstep=True)
    rate = bundle.manifold.gait.phase_rate(theta)
    momentum, slopes = _swing_slopes(bundle, theta, rate)
    impact = _impact_slopes(bundle, rate[-1])
    time_squared = robot.leg / GRAVITY
    costs = np.diag([1.0, _RATE_COST * time_squared, momentum_cost / momentum.mean() ** 2])
    gains, value = np.zeros((len(theta), 3)), np.zeros((3, 3))
    for _ in range(_SWEEPS):
        value = impact.T @ value @ impact
        for k in reversed(range(len(theta))):
            a, b = np.eye(3) + spacing * slopes[k], np.array([0.0, spacing / rate[k], 0.0])
            gains[k] = b @ value @ a / (_INPUT_COST * time_squared**2 + b @ value @ b)
            value = costs + a.T @ value @ (a - np.outer(b, gains[k]))
            value = (value + value.T) / 2
    return momentum, gains


def _swing_slopes(bundle: Bundle, theta: Array, rate: Array) -> tuple[Array, Array]:
    """Return the gait's momentum, and the Jacobians of d(alpha, dalpha, momentum)/dtheta on it."""
    robot, pose, leans = bundle.robot, bundle.manifold.pose, np.array([[0.0], [_NUDGE]])
    q = pose(theta, leans)
    inertia, coupling = (loads(robot, q, pose(theta, leans, by))[0] for by in ((1, 0), (0, 1)))
    momentum = inertia[0] * rate
    # d momentum / dtheta = pull / (momentum - coupling dalpha)
    pull = -gravity_loads(robot, q)[0] * inertia
    slopes = np.zeros((len(theta), 3, 3))
    slopes[:, 0, 1] = 1 / rate
    slopes[:, 2, 0] = (pull[1] - pull[0]) / _NUDGE / momentum
    slopes[:, 2, 1] = pull[0] * coupling[0] / momentum**2
    slopes[:, 2, 2] = -pull[0] / momentum**2
    return momentum, slopes


def _impact_slopes(bundle: Bundle, rate: float) -> Array:
    """Return the Jacobian of (alpha, dalpha, momentum) across the gait's impact."""
    dynamics = Dynamics(bundle.robot)
    states = np.array([bundle.theta_range[1], rate, 0, 0]) + _NUDGE * np.diag([0, 1, 1, 1])
    states = bundle.manifold.from_step_phase(states)
    before = bundle.certificate_coordinates(states)[1]
    impacts = [dynamics.impact(q, dq) for q, dq in zip(*bundle.lift(states), strict=True)]
    momenta = [loads(bundle.robot, impact.q, impact.dq)[0] for impact in impacts]
    after = np.column_stack([states[:, 2:], momenta])
    return np.linalg.solve(before[1:] - before[0], after[1:] - after[0]).T
