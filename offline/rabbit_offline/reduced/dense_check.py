"""A quick test of a certificate on the true dynamics, at many random states.

It trusts neither a solver nor a fit. Samples can miss a narrow fault, so passing it proves nothing;
that is the verifier's job.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rabbit_offline.reduced.model import ReducedModel, Terms, features
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.model.arrays import Array

_BISECTIONS = 14
_INSTANT = 1e-7  # s, for the margin's rate by central differences
_IMPACTS = 2_000  # Each takes a call to Pinocchio.
_SIDE = 1 - 1e-9  # On the region's side, and not past it after rounding.

_Slacks = Iterator[tuple[str, Array, Array]]
"""A condition, (N, 4) states in the step phase, and what must be positive at each."""


@dataclass(frozen=True)
class Violation:
    """The worst sampled state `(theta, dtheta, alpha, dalpha)` of a condition that fails."""

    condition: str
    state: tuple[float, ...]
    slack: float

    def __str__(self) -> str:
        state = ", ".join(f"{value:.4f}" for value in self.state)
        return (
            f"the {self.condition} condition fails by {abs(self.slack):.3g} "
            f"at (theta, dtheta, alpha, dalpha) = ({state})"
        )


def dense_check(bundle: Bundle, samples: int = 200_000, seed: int = 0) -> list[Violation]:
    """Return each condition that fails at a sample; an empty list is a pass.

    `samples` points are drawn from the modelled regions. Those in the set are tested, and so is a
    point of the set's edge near each.
    """
    certificate, bounds = bundle.certificate, bundle.model_bounds
    model = ReducedModel(bundle.robot, bundle.limits, bundle.manifold, bounds)
    knots = certificate.knots
    disturbance = bounds.disturbance.at(knots) if bounds else np.zeros((3, len(knots)))
    rng, count = np.random.default_rng(seed), len(certificate.margins)
    start = np.array([[bundle.theta_range[0], bundle.manifold.gait.phase_rates[0], 0.0, 0.0]])
    found = [("start", start, bundle.margin(start))]
    for index in range(count):
        piece, share = _interval(certificate, index), max(samples // count, 100)
        found += _sides(model, piece, share // 4, rng)
        found += _swing(model, piece, disturbance[:, index : index + 2], share // 2, rng)
        theta, y = np.full(share // 4, piece.knots[1]), _draw(piece, share // 4, rng)[1]
        theta, y = _edge(piece, theta, y, rng)
        if index + 1 < count:
            found.append(("handover", _states(model, theta, y)[0], certificate.margin(theta, y)))
        elif len(theta):
            found += _impact(bundle, model, _states(model, theta[:_IMPACTS], y[:_IMPACTS])[0])
    worst: dict[str, Violation] = {}
    for name, states, slack in found:
        if not (slack > 0).all():
            at = int(np.argmin(slack))
            if name not in worst or slack[at] < worst[name].slack:
                (state,) = bundle.manifold.from_step_phase(states[at])
                worst[name] = Violation(name, tuple(state.tolist()), float(slack[at]))
    return list(worst.values())


def _sides(
    model: ReducedModel, piece: Certificate, count: int, rng: np.random.Generator
) -> _Slacks:
    theta, y = _draw(piece, count, rng, on_sides=True)
    margin = piece.margin(theta, y)
    nearest = np.argsort(margin)[-1:]
    yield "region", _states(model, theta[nearest], y[nearest])[0], -margin[nearest]


def _swing(
    model: ReducedModel, piece: Certificate, ends: Array, count: int, rng: np.random.Generator
) -> _Slacks:
    """`ends` is `W` at the two knots."""
    theta, y = _draw(piece, count, rng)
    inside = piece.margin(theta, y) >= 0
    edge_theta, edge_y = _edge(piece, theta, y, rng)
    if not inside.any():
        return
    edge = slice(len(edge_theta))
    theta, y = np.concatenate([edge_theta, theta[inside]]), np.vstack([edge_y, y[inside]])
    states, terms = _states(model, theta, y)
    dtheta, u = states[:, 1], piece.safe_input(theta, y)
    slack = (model.input_slack(terms) * features(dtheta, y[:, 1], u)).sum(axis=1)
    pose = model.pose_slack(theta, y[:, 0])
    least = model.model_bounds.least_phase_rate if model.model_bounds else 0.0
    yield "progress", states, terms.pace(dtheta, y[:, 1]) - least
    yield "joints", states, pose[:10].min(axis=0)
    yield "clearance", states, pose[10:].min(axis=0)
    yield "torque", states, slack[:8].min(axis=0)
    yield "ground_force", states, slack[8:].min(axis=0)

    # `safe_input` is the bare polynomial, without the drop that `margin` has outside the region.
    v = replace(piece, inputs=piece.margins).safe_input
    middle = np.clip(edge_theta, *(piece.knots + np.array([1e-5, -1e-5])))

    def rate(velocity: Array) -> Array:
        moved = (np.column_stack([middle, edge_y]) + t * velocity for t in (_INSTANT, -_INSTANT))
        after, before = (v(x[:, 0], x[:, 1:]) for x in moved)
        return (after - before) / (2 * _INSTANT)

    flow = rate(np.column_stack([dtheta, y[:, 1], u, terms.moment])[edge])
    for axis, sizes in zip(np.eye(4)[[0, 2, 3]], ends, strict=True):
        if sizes.any():
            flow -= np.abs(rate(axis)) * np.interp(edge_theta, piece.knots, sizes)
    yield "flow", states[edge], flow


def _impact(bundle: Bundle, model: ReducedModel, states: Array) -> _Slacks:
    reset, landed = model.reset(states[:, 2]), states.copy()
    landed[:, 0], landed[:, 1] = bundle.theta_range[0], reset.ratio * states[:, 1]
    slack = model.impact_slack(reset)
    yield "impact_set", states, bundle.margin(bundle.manifold.from_step_phase(landed))
    yield "impulse", states, slack[:2].min(axis=0)
    yield "lift_off", states, slack[2]


def _interval(certificate: Certificate, index: int) -> Certificate:
    """Return one interval alone, so that its polynomials hold at both of its ends."""
    parts = ("centres", "frames", "margins", "inputs")
    one = {name: getattr(certificate, name)[index : index + 1] for name in parts}
    return replace(certificate, knots=certificate.knots[index : index + 2], **one)


def _draw(
    piece: Certificate, count: int, rng: np.random.Generator, on_sides: bool = False
) -> tuple[Array, Array]:
    """Return theta and `y` in the region. One in six is at an end, where faults gather."""
    theta = np.interp(rng.uniform(-1.2, 1.2, count), (-1, 1), piece.knots)
    z = rng.uniform(-1, 1, (count, 3))
    if on_sides:
        z *= _SIDE / np.abs(z).max(axis=1, keepdims=True)
    return theta, piece.centres[0] + z @ np.linalg.inv(piece.frames[0]).T


def _edge(
    piece: Certificate, theta: Array, y: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For each point in the set, return one just inside the edge, on a line to the box's side."""
    kept = piece.margin(theta, y) >= 0
    theta, inside = theta[kept], y[kept]
    if not kept.any():
        return theta, inside
    outside = _draw(piece, len(theta), rng, on_sides=True)[1]
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        within = piece.margin(theta, middle)[:, None] >= 0
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return theta, inside


def _states(model: ReducedModel, theta: Array, y: Array) -> tuple[Array, Terms]:
    terms = model.terms(theta, y[:, 0])
    dtheta = (y[:, 2] - terms.coupling * y[:, 1]) / terms.inertia
    return np.column_stack([theta, dtheta, y[:, :2]]), terms
