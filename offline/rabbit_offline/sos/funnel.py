"""The first guess: the funnel of a periodic linear-quadratic regulator around the gait."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import expm

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.sos.model import after_impact, phase_rate, true_values
from rabbit_offline.sos.options import SosOptions
from rabbit_offline.sos.piece import INPUT_SCALE, Piece
from rabbit_offline.sos.polynomial import BOX_POINTS, Polynomial, monomial_values, monomials
from rabbit_offline.sos.regions import enclose, gait_states
from rabbit_safe.model.arrays import Array

_LAYERS = 8  # In each interval.
_STEPS = 30  # Of the walk, over which the Riccati recursion settles.
_LEAN, _LEAN_RATE, _INPUT = 1.0, 4.0, 0.5  # These cost as much as the gait's whole momentum.
_IMPACT_ROOM = 1.2  # The cost to go falls by this factor at the impact.
_REACH = 0.7  # The most that the funnel changes the momentum at zero lean, as a share of it.
_LEAN_REACH = 0.5  # In rad; further out the linearisation is too poor a guide.
_EXCESS = 0.12  # The share by which the funnel may break a limit.
_SHRINKS = 6
_NUDGE = 1e-4


def first_guess(model: ReducedModel, options: SosOptions) -> list[Piece]:
    """Return a level set of the cost to go, with the regulator's input. It need not be valid."""
    knots = np.linspace(*model.theta_range, options.intervals + 1).tolist()
    theta = np.linspace(*model.theta_range, 2 * _LAYERS * options.intervals + 1)[1::2]
    gait = gait_states(model, theta)
    costs, gains = _regulator(model, theta, gait)
    level = min(
        _REACH * (gait[:, 2] * np.sqrt(costs[:, 2, 2])).min(),
        _LEAN_REACH / np.sqrt(np.linalg.inv(costs)[:, 0, 0].max()),
    )
    ball = BOX_POINTS[:1024, 1:]
    ball = ball[np.linalg.norm(ball, axis=1) <= 1]
    offsets = level * ball @ np.linalg.inv(np.linalg.cholesky(costs))
    inputs = -np.einsum("ki,kni->kn", gains, offsets)
    for _ in range(_SHRINKS):  # The alternation grows a set far more readily than it shrinks one.
        states = (gait[:, None] + offsets).reshape(-1, 3)
        rooms, slopes = np.split(true_values(model, np.repeat(theta, len(ball)), states)[2:], 2)
        if (rooms + slopes * inputs.ravel()).min() > -_EXCESS:
            break
        offsets, inputs = 0.85 * offsets, 0.85 * inputs
    margins = np.tile(1 - (ball**2).sum(axis=1), _LAYERS)
    s = np.repeat(np.linspace(-1, 1, 2 * _LAYERS + 1)[1::2], len(ball))

    pieces = []
    for i in range(options.intervals):
        layers = slice(i * _LAYERS, (i + 1) * _LAYERS)
        y = (gait[layers, None] + offsets[layers]).reshape(-1, 3)
        region = enclose(model, (knots[i], knots[i + 1]), y)
        points = np.column_stack([s, (y - region.centre) @ region.frame.T])
        pieces.append(
            Piece(region, _fitted(points, margins, 2), _fitted(points, inputs[layers].ravel(), 1))
        )
    return pieces


def _regulator(model: ReducedModel, theta: Array, gait: Array) -> tuple[Array, Array]:
    """Return each layer's cost to go, (n, 3, 3), and gain, (n, 3), with theta as time."""

    def slope(at: float, x: Array) -> Array:
        y, u = x[:, :3], x[:, 3]
        terms = model.terms(at, y[:, 0])
        return np.array([y[:, 1], INPUT_SCALE * u, terms.moment, 0 * u]) / phase_rate(terms, y)

    flows = [
        expm(_jacobian(partial(slope, at), np.append(y, 0)) * (theta[1] - theta[0]))
        for at, y in zip(theta, gait, strict=True)
    ]
    impact = np.eye(3)
    impact[2] = _jacobian(
        lambda y: after_impact(model, y), gait_states(model, np.array(model.theta_range))[1]
    )
    running = np.diag(np.array([_LEAN, _LEAN_RATE, gait[:, 2].mean()]) ** -2.0)

    cost, costs, gains = np.zeros((3, 3)), np.empty((len(theta), 3, 3)), np.empty((len(theta), 3))
    for _ in range(_STEPS):
        cost = _IMPACT_ROOM * impact.T @ cost @ impact
        for k in reversed(range(len(theta))):
            a, b = flows[k][:3, :3], flows[k][:3, 3]
            gains[k] = b @ cost @ a / (_INPUT**-2 + b @ cost @ b)
            before = running + a.T @ cost @ (a - np.outer(b, gains[k]))
            costs[k], cost = (before + cost) / 2, before
    return costs, gains


def _jacobian(function: Callable[[Array], Array], x: Array) -> Array:
    steps = _NUDGE * np.eye(len(x))
    ahead, behind = np.split(function(x + np.vstack([steps, -steps])), 2, axis=-1)
    return (ahead - behind) / (2 * _NUDGE)


def _fitted(points: Array, values: Array, degree: int) -> Polynomial:
    powers = monomials(degree, phase_degree=degree)
    weights = np.linalg.lstsq(monomial_values(powers, points), values, rcond=None)[0]
    return Polynomial.known(powers, weights)
