"""The paper's picture of the safe set: its slice at `alpha = dalpha = 0`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from rabbit_safe.bundle import Bundle
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import loads
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.report.chart import Chart

_PHASES, _RATES = 161, 141


@dataclass(frozen=True, eq=False)
class Region:
    """A set to draw under the certified one: `values[i, j]` is true or at least zero inside it.

    The values are given at `(theta[i], dtheta[j])`, with `alpha = dalpha = 0`.
    """

    label: str
    theta: ArrayLike
    dtheta: ArrayLike
    values: ArrayLike
    colour: str | None = None


def slice_chart(bundle: Bundle, regions: Sequence[Region] = ()) -> Chart:
    """Return the certified set, the unsafe states and the gait, over theta and dtheta."""
    theta = np.linspace(*bundle.theta_range, _PHASES)
    gait = bundle.manifold.gait.phase_rate(theta)
    top = _top_rate(bundle, theta, float(gait.max()))
    dtheta = np.linspace(-0.12 * top, top, _RATES)
    states = _slice_states(theta, dtheta)
    chart = Chart(
        "The safe set at zero lean",
        "phase θ (rad)",
        "phase rate dθ/dt (rad/s)",
        x_range=bundle.theta_range,
        y_range=(dtheta[0], top),
        height=340,
        caption="A step runs from left to right; touchdown sends it back to the left edge. Below, "
        "the robot tips backwards. Above, no pitch acceleration keeps all four torques within "
        "their limits.",
    )
    unsafe = np.maximum(-states[:, 1] / top, torque_excess(bundle, states))
    chart.region(theta, dtheta, unsafe.reshape(_PHASES, -1), "unsafe", colour="red")
    for region in regions:
        chart.region(region.theta, region.dtheta, region.values, region.label, colour=region.colour)
    # A set that the verifier has not proved must not be called certified.
    label = "certified set" if bundle.proved else "safe set (not proved)"
    chart.region(theta, dtheta, bundle.margin(states).reshape(_PHASES, -1), label, colour="green")
    return chart.line(theta, gait, "gait", colour="black", dashed=True)


def torque_excess(bundle: Bundle, states: Array) -> Array:
    """Return how far the best pitch acceleration overloads the motors, for states (N, 4).

    On the manifold each torque, as a share of its limit, is `a + b u`. The result is
    `min_u max_j |a_j + b_j u| - 1`: positive where no input `u` keeps the robot on the manifold.
    """
    robot, pose = bundle.robot, bundle.manifold.pose
    theta, dtheta, alpha, dalpha = bundle.manifold.to_step_phase(states).T
    q, by_phase, by_lean = (pose(theta, alpha, by) for by in ((0, 0), (1, 0), (0, 1)))
    dq = by_phase * dtheta + by_lean * dalpha
    curving = sum(
        pose(theta, alpha, by) * rates
        for by, rates in (((2, 0), dtheta**2), ((1, 1), 2 * dtheta * dalpha), ((0, 2), dalpha**2))
    )
    drift = np.array(loads(robot, q, curving, dq, gravity=GRAVITY))
    phase, lean = np.array(loads(robot, q, by_phase)), np.array(loads(robot, q, by_lean))
    # The ankle has no motor, so its moment being zero decides the phase's acceleration.
    a, b = ((load - phase * load[0] / phase[0])[1:5] for load in (drift, lean))
    for row, drive, rate in zip(a, robot.drives, dq[1:], strict=True):
        row += drive.viscous_friction * rate + drive.static_friction * np.sign(rate)
    limit = bundle.limits.torque[:, None]
    a, b = a / limit, b / limit
    # On a line, the least of the greatest of convex functions is decided by some two of them.
    pairs = [
        np.abs(a[i] * b[j] - a[j] * b[i]) / np.maximum(np.abs(b[i]) + np.abs(b[j]), 1e-300)
        for i, j in combinations(range(4), 2)
    ]
    return np.max(pairs, axis=0) - 1


def _slice_states(theta: Array, dtheta: Array) -> Array:
    grid = np.meshgrid(theta, dtheta, 0.0, 0.0, indexing="ij")
    return np.column_stack([axis.ravel() for axis in grid])


def _top_rate(bundle: Bundle, theta: Array, gait_rate: float) -> float:
    """Return a phase rate that shows the whole set, and the torque limit over most of the step."""
    phases, rates = theta[::8], np.linspace(0, 8 * gait_rate, 81)
    states = _slice_states(phases, rates)
    reach = [
        np.where(inside.reshape(len(phases), -1), rates, 0).max(axis=1)
        for inside in (torque_excess(bundle, states) <= 0, bundle.margin(states) >= 0)
    ]
    return 1.25 * max(float(np.median(reach[0])), float(reach[1].max()), gait_rate)
