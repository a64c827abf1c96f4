"""One step's convex model: a linear gain in volume against penalties on linearised slacks."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from rabbit_safe.model.arrays import Array, Index

_NEWTON_STEPS = 5
_NEGLIGIBLE = 4.0  # A slack of more than this many softnesses adds nothing to the curvature.


class Block(NamedTuple):
    """Slacks that change by `slopes @ step[columns]`, each penalised with its `weight`."""

    columns: Index
    slopes: Array
    slack: Array
    weight: Array


def penalty(slack: Array, softness: float) -> Array:
    """Return a squared softplus of each slack's deficit."""
    return softness * np.logaddexp(0, -slack / softness) ** 2


def best_step(
    gain: Array, blocks: list[Block], stiffness: Array, softness: float, start: Array | None = None
) -> tuple[Array, float]:
    """Minimise `penalties - gain @ step + step @ stiffness @ step / 2` by Newton's method.

    Returns the step, and the fall in the first two terms, which holds when there is no `start`.
    Solving this model well, instead of
    taking one Gauss-Newton step, lets the step see limits that do not bind yet.
    """
    weight = np.concatenate([block.weight for block in blocks])
    slack = np.concatenate([block.slack for block in blocks])
    cuts = np.cumsum([len(block.slack) for block in blocks])[:-1]

    def cost(step: Array, slack: Array) -> float:
        return float(weight @ penalty(slack, softness) + step @ (stiffness @ step / 2 - gain))

    def response(step: Array) -> Array:
        return np.concatenate([block.slopes @ step[block.columns] for block in blocks])

    step = np.zeros(len(gain)) if start is None else start
    slack = slack + response(step)
    first = latest = cost(step, slack)
    for _ in range(_NEWTON_STEPS):
        soft, rise = np.logaddexp(0, -slack / softness), expit(-slack / softness)
        pushes = np.split(-2 * weight * soft * rise, cuts)
        bends = 2 * weight / softness * rise * (rise + soft * (1 - rise))
        bends[slack > _NEGLIGIBLE * softness] = 0.0
        gradient, hessian = stiffness @ step - gain, stiffness.copy()
        for block, push, bend in zip(blocks, pushes, np.split(bends, cuts), strict=True):
            gradient[block.columns] += push @ block.slopes
            rows = block.slopes[bend > 0] * np.sqrt(bend[bend > 0])[:, None]
            hessian[np.ix_(block.columns, block.columns)] += rows.T @ rows
        hessian[np.diag_indices_from(hessian)] *= 1 + 1e-10  # Rounding must not spoil its sign.
        factor = cho_factor(hessian.T, overwrite_a=True, check_finite=False)
        direction = -cho_solve(factor, gradient, check_finite=False)
        change = response(direction)
        previous, length = latest, 0.0
        for trial in 0.6 ** np.arange(12):
            value = cost(step + trial * direction, slack + trial * change)
            if value < latest:
                latest, length = value, trial
            elif length:
                break
        step, slack = step + length * direction, slack + length * change
        if previous - latest <= 0.1 * (first - latest):
            break
    return step, first - latest + float(step @ stiffness @ step / 2)
