"""The viability kernel on a grid: every state from which some input avoids a fall for ever.

No certificate on the same manifold can be larger, up to grid error. Theta only increases, so it
serves as time. A value, the least slack met under the best inputs, is marched back through one
step after another until the set where it is positive stops shrinking.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rabbit_offline.reduced import INPUT, MIN_PHASE_RATE, ReducedModel
from rabbit_offline.support.jit import cached_jit
from rabbit_safe.bundle.manifold import LEAN_LIMIT
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import GRAVITY
from rabbit_safe.support.errors import InfeasibleError

_ROUGH_RESOLUTION, _ROUGH_STEPS = 30, 5
_LOST = -0.6  # Values are shares of a limit. Cells below this no longer affect the edge.
_MAX_STEPS = 80
_DISTURBED_STEPS = 5  # Under W, interpolation wears away some of the kernel in every further step.
_SHARPEN = 1.5  # Interpolation flattens the value a little each step; scaling keeps its sign.
_Values = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Kernel:
    """`values[i, j, k, l] >= 0` where (theta[i], dtheta[j], alpha[k], dalpha[l]) is viable.

    As in `ReducedModel`, `theta` is the step phase.
    """

    theta: Array
    dtheta: Array
    alpha: Array
    dalpha: Array
    values: _Values

    def states(self) -> Array:
        """Return every viable grid point, (N, 4)."""
        axes = (self.theta, self.dtheta, self.alpha, self.dalpha)
        cells = np.nonzero(self.values >= 0)
        return np.column_stack([axis[cell] for axis, cell in zip(axes, cells, strict=True)])

    @property
    def cross_section(self) -> float:
        """The volume in (dtheta, alpha, dalpha), averaged over theta, in rad³/s²."""
        return self._mean_area(self.values) * float(self.dalpha[1] - self.dalpha[0])

    @property
    def slice_area(self) -> float:
        """The area in (dtheta, alpha) at dalpha = 0, averaged over theta, in rad²/s."""
        return self._mean_area(self.values[..., len(self.dalpha) // 2])

    def _mean_area(self, values: _Values) -> float:
        cell = (self.dtheta[1] - self.dtheta[0]) * (self.alpha[1] - self.alpha[0])
        counts = np.array([np.count_nonzero(layer >= 0) for layer in values])
        return float(cell * (counts[1:] + counts[:-1]).mean() / 2)


def rough_kernel(model: ReducedModel, certified: bool = True) -> Kernel:
    """Return, on a coarse grid that holds them all, the states that survive a few steps.

    Marching on would wear a thin kernel away on so coarse a grid, and so would the model's `W`,
    which is left out. Raises `InfeasibleError` if there are none.
    """
    model = replace(model, model_bounds=None)
    pendulum = math.sqrt(GRAVITY / model.robot.leg)
    fastest, swiftest = 0.8 * pendulum, 3.2 * pendulum
    for _ in range(5):
        rough = _solve(model, certified, _ROUGH_RESOLUTION, fastest, swiftest, _ROUGH_STEPS)
        _, speed, _, lean_rate = np.abs(rough.states()).max(axis=0)
        if speed < 0.95 * fastest and lean_rate < 0.95 * swiftest:
            break
        fastest, swiftest = max(fastest, 1.4 * speed), max(swiftest, 1.4 * lean_rate)
    return rough


def viability_kernel(model: ReducedModel, certified: bool = True, resolution: int = 50) -> Kernel:
    """Return the kernel on a grid of about `resolution` points an axis.

    With `certified` it obeys what a certificate must: the torque reserve, the contact conditions
    and any `model_bounds`. Without, only the full torque and joint limits and dtheta >= 0.1.
    Raises `InfeasibleError` if it is empty.
    """
    _, speed, _, lean_rate = np.abs(rough_kernel(model, certified).states()).max(axis=0)
    steps = _DISTURBED_STEPS if certified and model.model_bounds else _MAX_STEPS
    return _solve(model, certified, resolution, 1.1 * speed, 1.1 * lean_rate, steps)


def _solve(
    model: ReducedModel,
    certified: bool,
    resolution: int,
    fastest: float,
    swiftest: float,
    steps: int,
) -> Kernel:
    theta = np.linspace(*model.theta_range, resolution * 4 // 5 + 1)
    # Cell centres, one of them below the least rate, so that counting cells measures volume.
    cell = (fastest - MIN_PHASE_RATE) / (resolution * 4 // 3)
    dtheta = MIN_PHASE_RATE + cell * (np.arange(resolution * 4 // 3 + 1) - 0.5)
    alpha = np.linspace(-LEAN_LIMIT, LEAN_LIMIT, resolution | 1)
    dalpha = np.linspace(-swiftest, swiftest, resolution | 1)

    terms = model.terms(theta[:, None], alpha)
    slack = model.input_slack(terms, certified)
    slack[:8] /= model.limits.torque.min()
    slack[8:] /= model.robot.total_mass * GRAVITY / 2
    pose = model.pose_slack(theta[:, None], alpha, certified)
    pose[10:] *= 10
    reset, pose_room = model.reset(alpha), 2 * pose.min(axis=0)
    if certified:
        pose_room[-1] = np.minimum(pose_room[-1], 10 * model.impact_slack(reset).min(axis=0))
    # Only the sign matters. A knee that always passes near its limit must not flatten the value.
    pose_room /= np.clip(pose_room.max(axis=1, keepdims=True), 1e-3, 1)
    rows = np.ascontiguousarray(slack.transpose(2, 3, 0, 1))
    flow = np.ascontiguousarray(terms.acceleration.transpose(1, 2, 0))
    bounds = model.model_bounds if certified else None
    pace = terms.stretch, terms.drift, model.slowest if certified else MIN_PHASE_RATE
    values, lower, upper = _constraints(rows, pose_room, *pace, dtheta, dalpha)
    sizes = bounds.disturbance.at(theta).T.copy() if bounds else np.zeros((len(theta), 3))
    momenta = [terms.inertia, terms.coupling]
    effects = np.stack([*momenta, terms.moment, *np.gradient(momenta, alpha, axis=2)], axis=-1)

    count = -1
    for _ in range(steps):
        _cross_impact(values, reset.ratio, dtheta)
        for i in reversed(range(len(theta) - 1)):
            step, hostile = theta[1] - theta[0], ((sizes[i] + sizes[i + 1]) / 2, effects[i + 1])
            _step_back(values, lower, upper, flow, i, step, dtheta, alpha, dalpha, *hostile)
        previous, count = count, int(np.count_nonzero(values >= 0))
        if 0 <= previous - count <= 1e-3 * count:
            break
    if not count:
        raise InfeasibleError(
            "the viability kernel is empty: no input keeps this gait going within the limits; "
            "raise the torque limit or choose a slower gait"
        )
    return Kernel(theta, dtheta, alpha, dalpha, values)


@cached_jit(inline="always")
def _without_input(terms: Array, a: Any, b: Any) -> float:
    return terms[0] + a * (terms[1] * a + terms[2] * b + terms[5]) + b * (terms[3] * b + terms[6])


@cached_jit()
def _constraints(
    rows: Array,
    pose_room: Array,
    stretch: Array,
    drift: Array,
    slowest: float,
    dtheta: Array,
    dalpha: Array,
) -> tuple[_Values, _Values, _Values]:
    """Return each cell's least slack under its best input, and the band of allowed inputs."""
    shape = (rows.shape[0], len(dtheta), rows.shape[1], len(dalpha))
    values, lower = np.empty(shape, np.float32), np.empty(shape, np.float32)
    upper, free = np.empty(shape, np.float32), np.empty(rows.shape[2])
    for i, j, k, m in np.ndindex(shape):
        gain = rows[i, k, :, INPUT]
        for r in range(len(free)):
            free[r] = _without_input(rows[i, k, r], dtheta[j], dalpha[m])
        pace = min(dtheta[j], stretch[i, k] * dtheta[j] + drift[i, k] * dalpha[m])
        least: Any = min(pose_room[i, k], 2 * (pace - slowest))
        low, high = -1e4, 1e4
        for r in range(len(free)):
            if gain[r] < 0:
                high = min(high, -free[r] / gain[r])
            elif gain[r] > 0:
                low = max(low, -free[r] / gain[r])
                for o in range(len(free)):  # Where a rising and a falling slack cross.
                    if gain[o] < 0:
                        crossing = (free[o] * gain[r] - free[r] * gain[o]) / (gain[r] - gain[o])
                        least = min(least, crossing)
        if low > high:
            low = high = min(max((low + high) / 2, -100.0), 100.0)
        values[i, j, k, m], lower[i, j, k, m], upper[i, j, k, m] = max(least, _LOST), low, high
    return values, lower, upper


@cached_jit(inline="always")
def _locate(axis: Array, x: Any) -> tuple[int, float]:
    place = min(max((x - axis[0]) / (axis[1] - axis[0]), 0.0), len(axis) - 1.000001)
    return int(place), place - int(place)


@cached_jit(inline="always")
def _blend(grid: _Values, j: int, a: float, k: int, b: float, m: int, c: float) -> float:
    total = 0.0
    for dj in range(2):
        for dk in range(2):
            line = (1 - c) * grid[j + dj, k + dk, m] + c * grid[j + dj, k + dk, m + 1]
            total += (a if dj else 1 - a) * (b if dk else 1 - b) * line
    return total


@cached_jit(fastmath=True)
def _loss(
    grid: _Values, axes: Any, x: Any, value: float, u: float, reach: Any, effects: Array
) -> float:
    """Return how far the three disturbances can lower the `value` at `x`, each by itself.

    `reach` is each one's size times the time for which it acts. The one on the phase shortens or
    lengthens that time. `effects` is I and J of `momentum = I dtheta + J dalpha`, gravity's moment,
    and the slopes of I and J over alpha.
    """
    (rate, lean, lean_rate), (inertia, coupling, moment, by_rate, by_lean_rate) = x, effects
    surge = (
        moment - coupling * u - (by_rate * rate + by_lean_rate * lean_rate) * lean_rate
    ) / inertia
    late, total = reach[0] / rate, 0.0
    for move in (
        (late * surge, late * lean_rate, late * u),
        (-reach[1] * coupling / inertia, 0.0, reach[1]),
        (reach[2] / inertia, 0.0, 0.0),
    ):
        least = value
        for side in (-1.0, 1.0):
            n, a = _locate(axes[0], rate + side * move[0])
            o, b = _locate(axes[1], lean + side * move[1])
            p, c = _locate(axes[2], lean_rate + side * move[2])
            least = min(least, _blend(grid, n, a, o, b, p, c))
        total += value - least
    return total


@cached_jit()
def _cross_impact(values: _Values, ratio: Array, dtheta: Array) -> None:
    for j, k, m in np.ndindex(values[0].shape):
        n, a = _locate(dtheta, ratio[k] * dtheta[j])
        after = (1 - a) * values[0, n, k, m] + a * values[0, n + 1, k, m]
        values[-1, j, k, m] = min(values[-1, j, k, m], max(_SHARPEN * after, _LOST))


@cached_jit(fastmath=True)
def _step_back(
    values: _Values,
    lower: _Values,
    upper: _Values,
    flow: Array,
    i: int,
    step: float,
    dtheta: Array,
    alpha: Array,
    dalpha: Array,
    sizes: Array,
    effects: Array,
) -> None:
    """Lower layer `i` to the best that layer `i + 1` offers, by Heun's rule in theta.

    Each input is judged under the worst disturbance within `sizes`; see `_loss`.
    """
    ahead, low_ahead, high_ahead = values[i + 1], lower[i + 1], upper[i + 1]
    for j, k, m in np.ndindex(ahead.shape):
        here, best = values[i, j, k, m], _LOST
        if here <= _LOST or dtheta[j] <= 0:
            continue
        drift = _without_input(flow[i, k], dtheta[j], dalpha[m])
        for share in (0.5, 0.0, 1.0, 0.25, 0.75):
            first_u = lower[i, j, k, m] + share * (upper[i, j, k, m] - lower[i, j, k, m])
            first_push = drift + flow[i, k, INPUT] * first_u
            u, push = first_u, first_push
            for corrected in (False, True):
                square = dtheta[j] ** 2 + 2 * push * step
                if square <= 0:
                    best = max(best, -2 * MIN_PHASE_RATE + square)
                    break
                rate = math.sqrt(square)
                time = 2 * step / (rate + dtheta[j])
                lean_rate = dalpha[m] + u * time
                lean = alpha[k] + (dalpha[m] + lean_rate) * time / 2
                (n, a), (o, b) = _locate(dtheta, rate), _locate(alpha, lean)
                p, c = _locate(dalpha, lean_rate)
                if corrected:
                    value = _blend(ahead, n, a, o, b, p, c)
                    if value > best and sizes[0] > 0:
                        axes, x = (dtheta, alpha, dalpha), (rate, lean, lean_rate)
                        reach = time * sizes[0], time * sizes[1], time * sizes[2]
                        value -= _loss(ahead, axes, x, value, u, reach, effects[o + (b > 0.5)])
                    best = max(best, value)
                    break
                last_u = (1 - share) * _blend(low_ahead, n, a, o, b, p, c)
                last_u += share * _blend(high_ahead, n, a, o, b, p, c)
                last_push = 0.0
                for terms, weight in ((flow[i + 1, o], 1 - b), (flow[i + 1, o + 1], b)):
                    free = _without_input(terms, rate, lean_rate)
                    last_push += weight * (free + terms[INPUT] * last_u)
                u, push = (first_u + last_u) / 2, (first_push + last_push) / 2
            if best >= here:
                break
        values[i, j, k, m] = min(here, best)
