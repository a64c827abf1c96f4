"""Random states from a bundle's certified set and from its edge."""

import numpy as np
from numpy.typing import NDArray

from rabbit_safe.bundle.bundle import Bundle
from rabbit_safe.bundle.certificate import Certificate
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import loads, phase
from rabbit_safe.support.errors import InfeasibleError

_BATCH = 20_000
_EMPTY_BATCHES = 50
_MAX_MISSES = 50_000  # In a row
_BISECTIONS = 40
_HAIR = 1e-6  # The margin of an edge state, so that a controller's rounding leaves it inside.
_ACROSS_THE_BOX = 4.0  # Longer than the diagonal of the whitened region.


def sample_set(bundle: Bundle, count: int, rng: np.random.Generator) -> Array:
    """Return `count` states, (count, 4), uniform over the set in (theta, dtheta, alpha, dalpha).

    Raises `InfeasibleError` if the set is empty, or too thin for a million tries to hit.
    """
    states, weights = np.empty((0, 4)), np.empty(0)
    lots, batches = np.empty(0), 0
    while True:
        more, more_weights = _weighted_sample(bundle, _BATCH, rng)
        states, weights = np.vstack([states, more]), np.concatenate([weights, more_weights])
        lots = np.concatenate([lots, rng.random(len(more))])
        kept = states[lots * weights.max(initial=0) < weights]
        if len(kept) >= count:
            return kept[:count]
        batches += 1
        if batches >= _EMPTY_BATCHES and not len(kept):
            raise InfeasibleError("the bundle's certified set is empty: no state has margin >= 0")


def sample_edge(bundle: Bundle, count: int, rng: np.random.Generator) -> Array:
    """Return `count` states, (count, 4), just inside the set's edge.

    Each is where a random ray, at a fixed step phase, from a random state of the set leaves it.
    """
    theta, start = bundle.certificate_coordinates(sample_set(bundle, count, rng))
    return _to_states(bundle, theta, _to_the_edge(bundle.certificate, theta, start, rng))[0]


def edge_points(certificate: Certificate, theta: Array, rng: np.random.Generator) -> Array:
    """Return a point `y` just inside the edge at each of these phases, (N, 3).

    Raises `InfeasibleError` if the set is empty, or very thin, at one of them.
    """
    theta = theta.clip(*certificate.knots[[0, -1]])
    intervals = np.searchsorted(certificate.knots[1:-1], theta, side="right")
    start, outside = np.empty((len(theta), 3)), np.arange(len(theta))
    misses = 0
    while misses < _MAX_MISSES:
        own = intervals[outside]
        offsets = _unwhiten(certificate, own, rng.uniform(-1, 1, (len(own), 3)))
        start[outside] = certificate.centres[own] + offsets
        outside = outside[certificate.margin(theta[outside], start[outside]) < _HAIR]
        misses = misses + len(own) if len(outside) == len(own) else 0
        if not len(outside):
            return _to_the_edge(certificate, theta, start, rng)
    raise InfeasibleError(f"the certified set is empty at the phase {theta[outside[0]]:.3g}")


def _to_the_edge(
    certificate: Certificate, theta: Array, start: Array, rng: np.random.Generator
) -> Array:
    rays = rng.standard_normal((len(theta), 3))
    rays *= _ACROSS_THE_BOX / np.linalg.norm(rays, axis=1, keepdims=True)
    intervals = np.searchsorted(certificate.knots[1:-1], theta, side="right")
    inside, outside = start, start + _unwhiten(certificate, intervals, rays)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        within = certificate.margin(theta, middle)[:, None] >= _HAIR
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return inside


def _weighted_sample(bundle: Bundle, tries: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw from the modelled regions; return the hits, and one over the density at each."""
    certificate = bundle.certificate
    widths = np.diff(certificate.knots)
    volumes = widths * 8 / np.linalg.det(certificate.frames)
    intervals = rng.choice(len(widths), tries, p=volumes / volumes.sum())
    theta = certificate.knots[intervals] + widths[intervals] * rng.random(tries)
    offsets = _unwhiten(certificate, intervals, rng.uniform(-1, 1, (tries, 3)))
    y = certificate.centres[intervals] + offsets
    hits = (certificate.margin(theta, y) >= 0) & (theta == theta.clip(*bundle.theta_range))
    states, inertia = _to_states(bundle, theta[hits], y[hits])
    return states, volumes.sum() / np.abs(inertia)


def _unwhiten(certificate: Certificate, intervals: NDArray[np.integer], z: Array) -> Array:
    return np.einsum("nij,nj->ni", np.linalg.inv(certificate.frames)[intervals], z)


def _to_states(bundle: Bundle, theta: Array, y: Array) -> tuple[Array, Array]:
    """Undo `certificate_coordinates`; also return the volume there of a unit volume of states."""
    alpha, dalpha, momentum = y.T
    pose = bundle.manifold.pose
    q = pose(theta, alpha)
    by_theta, by_alpha = (
        loads(bundle.robot, q, pose(theta, alpha, by))[0] for by in ((1, 0), (0, 1))
    )
    dtheta = (momentum - by_alpha * dalpha) / by_theta
    states = bundle.manifold.from_step_phase(np.column_stack([theta, dtheta, alpha, dalpha]))
    return states, by_theta / phase(pose(theta, alpha, (1, 0))) ** 2
