"""What each input of a `Sheet` ranges over, on one slice of `Bounds`."""

import numpy as np

from rabbit_offline.verify.enclosure import round_up
from rabbit_offline.verify.robust.conditions import rise
from rabbit_offline.verify.robust.tape import Given
from rabbit_offline.verify.robust.tube import latency, recent
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import ALPHA, DALPHA, DTHETA, MOMENTUM, THETA, Bounds
from rabbit_safe.model.arrays import Array

_SPARE = 1e-12  # A root cell is this much too large, which outweighs the rounding of its centre.


def lag(bundle: Bundle, bounds: Bounds, row: int) -> Array:
    """Return how far the sample behind the acting torque can be from where `Swing` puts it."""
    rows, age = recent(bounds, bundle.tolerances, row), latency(bundle.tolerances)
    rates, surge = bounds.rates[rows].max(axis=0), bounds.surge[rows].max(axis=0)
    held = bundle.tolerances.delay * (rows.start == 0)  # The longest under the last step's torque
    moved = age * rates + held * bounds.held_rates
    moved[[THETA, ALPHA]] = age * moved[[DTHETA, DALPHA]]
    for k, (missed, change) in ((MOMENTUM, surge[1:3]), (DTHETA, surge[3:])):
        moved[k] = age * (missed + change) + held * (bounds.held_rates[k] + rates[k] + missed)
    return np.asarray(round_up(bounds.noise[rows].max(axis=0) + moved))


def given(bundle: Bundle, bounds: Bounds, row: int, kind: str) -> Given:
    """Return every input but the cell."""
    tolerances, age = bundle.tolerances, latency(bundle.tolerances)
    sources = [row] if kind == "sample" else recent(bounds, tolerances, row)
    radii = {
        "errors": bounds.tube[row, :2].ravel() * (kind != "start"),
        "pulls": bounds.tube[sources, 2].max(axis=0),
        "input": bounds.feedback.max_input,
        "lag": bounds.noise[row] if kind == "sample" else lag(bundle, bounds, row),
        "slips": bounds.surge[row, :2],
        "masses": tolerances.mass,
        "motors": tolerances.motor,
        "angle errors": tolerances.angle,
        "rate errors": tolerances.rate,
        "stiction": 1.0,
        "planned stiction": 1.0,
        "floor": rise(bundle),
        "drift": round_up(age * bounds.held_rates[:MOMENTUM]),
    }
    numbers = {
        "cap": bounds.feedback.max_input,
        "noise": bounds.noise[row],
        "disturbance": bounds.disturbance[row],
        "surge": bounds.surge[row],
        "rates": bounds.rates[row],
        "restart": bounds.edges[:2],
        "landed": bounds.landed.ravel(),
        "held_rates": bounds.held_rates,
    }
    return {
        "age": (0.0, 0.0) if kind == "sample" else (age / 2, age / 2),
        "wait": (age / 2, age / 2),
        **{name: (0.0, radius) for name, radius in radii.items()},
        **{name: (number, 0.0) for name, number in numbers.items()},
    }


def root_cell(bundle: Bundle, bounds: Bounds, row: int, kind: str) -> tuple[Array, Array]:
    """Return the centre and the radii of a box that holds every state of the place."""
    if kind == "start":
        pace = bundle.manifold.gait.phase_rates[0]
        return np.array([bundle.theta_range[0], 0.0, pace, 0.0]), np.zeros(4)
    certificate = bundle.certificate
    start, end = bounds.edges[[row + (kind == "end"), row + 1]]
    middle, reach = np.zeros(3), np.ones(3)
    if kind == "region":
        middle = certificate.centres[0]
        for k, line in enumerate(np.abs(certificate.frames[0])):  # From `|frame (y - centre)| <= 1`
            reach[k] = round_up((1 + line[:k] @ reach[:k]) / line[k])
    centre, radius = np.array([(start + end) / 2, *middle]), np.array([(end - start) / 2, *reach])
    return centre, radius + _SPARE * (1 + np.abs(centre))
