"""Look between the sampled rays for the ones with least slack."""

from functools import reduce

import numpy as np

from rabbit_offline.direct.conditions import NAMES, survey
from rabbit_offline.direct.descent import Descent
from rabbit_offline.direct.tube import Rays
from rabbit_safe.model.arrays import Array, Index

_HEAVIEST = 200.0  # The most that one ray may count for.
_ON_KNOT = 0.7  # The share of moves that keep a ray on its knot.
_HUNTED_APART, _KEPT_APART = 0.2, 0.05  # rad between rays


def add_hard_rays(
    fit: Descent, draws: int, rng: np.random.Generator, enough: float = 0.0
) -> tuple[float, str]:
    """Hunt from `draws` fresh sets of rays, and keep the finds in `fit.hard`.

    A ray gains weight while its slack is below `enough`, so a stubborn one settles there.
    Returns the least slack found, and its condition's name.
    """
    tube, count = fit.setting.tube, len(fit.spread.theta)
    quota = count // 12
    # The flow has a kink at each knot, so that is where it is often least.
    knots = fit.setting.marks
    on_knots = tube.draw(draws * count // 3, rng)
    on_knots = on_knots._replace(theta=rng.choice(knots, len(on_knots.theta)))
    batches = [fit.hard, on_knots, *(tube.draw(count, rng) for _ in range(draws))]
    rays = reduce(Rays.join, batches)
    slack = np.concatenate([_slacks(fit, b).min(axis=0) for b in batches if len(b.theta)])
    kept = _deepest(fit, fit.hard, slack[: len(fit.hard.theta)], _KEPT_APART)[: 3 * quota]
    fit.hard = fit.hard.take(kept[slack[kept] < 4 * fit.softness])
    chosen = _deepest(fit, rays, slack, _HUNTED_APART)[:quota]
    rays, slack = rays.take(chosen), slack[chosen]
    for size in np.geomspace(0.08, 0.01, 4 + 3 * draws):
        trial = tube.shake(rays, size, rng)
        stays = np.isin(rays.theta, knots) & (rng.random(len(slack)) < _ON_KNOT)
        trial = trial._replace(theta=np.where(stays, rays.theta, trial.theta))
        tried = _slacks(fit, trial).min(axis=0)
        rays = Rays(*(np.where(tried < slack, a, b) for a, b in zip(trial, rays, strict=True)))
        slack = np.minimum(slack, tried)
    # A leak through a tiny gap can be worth much volume, so a ray that keeps failing counts more.
    weight = np.clip(np.where(slack < enough, 2.0, 0.7) * rays.weight, 2.0, _HEAVIEST)
    fit.hard = fit.hard.join(rays._replace(weight=weight).take(slack < 1.5 * fit.softness))
    worst = _slacks(fit, rays.take(np.array([slack.argmin()])))
    return float(worst.min()), NAMES[worst.argmin()]


def add_counterexamples(fit: Descent, theta: Array, y: Array, rng: np.random.Generator) -> None:
    """Keep the rays through these points, (N, 3), and some of their neighbours, in `fit.hard`."""
    tube, each = fit.setting.tube, np.ones(len(theta))
    rays = tube.towards(Rays(theta, y.T, each, _HEAVIEST / 20 * each), y.T)
    found = [rays, *(tube.shake(rays, size, rng) for size in np.geomspace(0.005, 0.05, 8))]
    order = np.argsort(fit.setting.basis.interval(theta), kind="stable")
    edge = np.hstack(
        [part.position(part.radius) for part in survey(fit.setting, fit.candidate, rays)]
    )
    centre = tube.centre(theta[order])
    depth = np.linalg.norm(y[order].T - centre, axis=0) / np.linalg.norm(edge - centre, axis=0)
    found.append(rays.take(order)._replace(depth=np.minimum(depth, 0.999)))
    fit.hard = reduce(Rays.join, found, fit.hard)


def _deepest(fit: Descent, rays: Rays, slack: Array, apart: float) -> Index:
    """Return the ray with least slack in each cell of this size, worst first."""
    knots = fit.setting.marks
    along = np.interp(rays.theta, knots, 0.4 * np.arange(len(knots)))
    cells = np.floor(np.array([along, rays.depth, *rays.direction]) / apart + 1e-9).astype(int)
    order = np.argsort(slack)
    keys = np.ravel_multi_index(tuple(cells[:, order]), (1024,) * 5, mode="wrap")
    return order[np.sort(np.unique(keys, return_index=True)[1])]


def _slacks(fit: Descent, rays: Rays) -> Array:
    """Return each condition's slack on each ray, in the rays' order."""
    slack = np.empty((len(NAMES), len(rays.theta)))
    order = np.argsort(fit.setting.basis.interval(rays.theta), kind="stable")
    slack[:, order] = np.hstack([part.slack for part in survey(fit.setting, fit.candidate, rays)])
    return slack
