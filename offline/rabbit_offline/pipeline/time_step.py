"""Choosing the reference model's short step from samples. The verifier then proves it."""

import numpy as np

from rabbit_offline.reduced import ReducedModel
from rabbit_offline.verify.model_conditions import drift_rates
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.model_bounds import LONGEST_TICK
from rabbit_safe.bundle.sampling import sample_edge, sample_set
from rabbit_safe.model.arrays import Array

_SAMPLES = 20_000
_SPARE = 4.0  # The fastest drift is in some corner that the samples miss.
_NUDGE = 1e-6


def fitting_time_step(bundle: Bundle) -> float:
    """Return a step, in s, for which the bundle's `time_step` should hold with room to spare."""
    rng, model = (
        np.random.default_rng(0),
        ReducedModel(bundle.robot, bundle.limits, bundle.manifold),
    )
    states = np.vstack([sample(bundle, _SAMPLES, rng) for sample in (sample_set, sample_edge)])
    x = np.column_stack(bundle.certificate_coordinates(states))

    def held(x: Array) -> Array:
        terms = model.terms(x[:, 0], x[:, 1])
        dsigma = (x[:, 3] - terms.coupling * x[:, 2]) / terms.inertia
        return np.array([dsigma, bundle.certificate.safe_input(x[:, 0], x[:, 1:]), terms.moment])

    here = held(x)
    slopes = np.stack([(held(x + nudge) - here) / _NUDGE for nudge in _NUDGE * np.eye(4)], axis=1)
    rates = drift_rates(bundle, list(slopes), [here[0], x[:, 2], here[1], here[2]])
    fastest = max(np.abs(rate).max() for rate in rates.values())
    return min(float(f"{1 / (_SPARE * fastest):.2g}"), LONGEST_TICK)
