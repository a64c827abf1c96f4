"""Branch and bound for the claims of one sheet, over its cell and the age of the sample.

A claim `g > 0` is closed on a cell that lies outside the set, or on which `g - m v > 0` for some
`m`: any on the set's edge, and one that is not negative in the set. The open cells are all halved
along the axis that most helps a few of them. That choice cannot close a cell wrongly.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rabbit_offline.support.jit import cached_jit
from rabbit_offline.verify.enclosure import rounding
from rabbit_offline.verify.robust.affine import MAX_SYMBOLS
from rabbit_offline.verify.robust.conditions import Sheet
from rabbit_offline.verify.robust.tape import Forms, Function, Given, Node
from rabbit_safe.model.arrays import Array, Index

_BATCH, _TRIED, _PROBED = 1024, 12, 32
_PROBE_PERIOD = 2  # Generations
_FAR_FROM_DONE, _FEW_CELLS = 0.85, 8000  # With this share of so few still open, two axes are cut.
_FIRST_CUTS, _AGE = (1, 2, 3) * 3, 4  # Axes
_OVERLAP = 1e-13  # Halves overlap by this share of their place, which outweighs its rounding.
_SLOP, _HUGE = rounding(MAX_SYMBOLS + 8), 1e9


class Stuck(NamedTuple):
    """A claim that was not shown, the reduced state where it seemed worst, and its bound there."""

    claim: int
    state: tuple[float, ...]
    slack: float


class Search:
    """Decides claims about a sheet's state, on one root cell after another.

    Attributes:
        cells: On how many the claims have been enclosed.
    """

    def __init__(self, sheet: Sheet, claims: Sequence[Node], kind: str) -> None:
        self._on_edge, self._claims, self.cells = kind == "edge", claims, 0
        state, self._guarded = sheet.state, kind != "start"
        self._margin = sheet.margin if self._guarded else sheet.tape.zero
        self._guards = Function([self._margin, *state.z])
        self._state = Function([state.theta, state.dtheta, state.alpha, state.dalpha])
        self._functions: dict[bytes, Function] = {}

    def decide(self, centre: Array, radius: Array, given: Given, budget: int) -> Iterator[Stuck]:
        """Yield each claim that cannot be shown on this cell within so many cells."""
        centre, radius = map(np.append, (centre, radius), given["age"])
        self._given, self._whole, rng = given, radius, np.random.default_rng(0)
        centres, last = centre[None], self.cells + budget
        for axis in _FIRST_CUTS if self._guarded else ():
            centres, radius = _halves(centres, radius, axis)
        self._live = np.arange(len(self._claims))
        pending = np.ones((len(centres), len(self._live)), bool)
        for generation in itertools.count(1):
            lower = self._lower(centres, radius)
            examined = np.count_nonzero(lower.min(axis=1) < np.inf)
            lower = np.where(pending, lower, np.inf)
            centres, lower = self._still_open(centres, lower)
            give_up = self.cells + 2 * len(centres) > last or not self._guarded
            if len(centres) and (give_up or generation % _PROBE_PERIOD == 0):
                for column, stuck in self._probe(centres, lower, rng, give_up):
                    lower[:, column] = np.inf
                    yield stuck
                centres, lower = self._still_open(centres, lower)
            if not len(centres):
                return
            tried = rng.integers(len(centres), size=_TRIED)
            axes, pending = self._best_axes(centres[tried], radius, lower[tried]), lower <= 0
            far = len(centres) > _FAR_FROM_DONE * examined and len(centres) < _FEW_CELLS
            for axis in axes[: 1 + far]:
                (centres, radius), pending = (
                    _halves(centres, radius, axis),
                    np.tile(pending, (2, 1)),
                )

    def _still_open(self, centres: Array, lower: Array) -> tuple[Array, Array]:
        cells, claims = (lower <= 0).any(axis=1), (lower <= 0).any(axis=0)
        self._live = self._live[claims]
        return centres[cells], lower[cells][:, claims]

    def _at(self, function: Function, centres: Array, radii: Array) -> Forms:
        cell = centres[:, :_AGE], radii[..., :_AGE]
        age = centres[:, _AGE:], radii[..., _AGE:]
        return function(len(centres), {**self._given, "cell": cell, "age": age})

    def _forms(self, centres: Array, radii: Array) -> Forms:
        """Return the margin, and then the claims that are still open somewhere."""
        key, self.cells = self._live.tobytes(), self.cells + len(centres)
        if key not in self._functions:
            self._functions[key] = Function(
                [self._margin, *(self._claims[k] for k in self._live.tolist())]
            )
        return self._at(self._functions[key], centres, radii)

    def _lower(self, centres: Array, radii: Array) -> Array:
        """Return a bound on each claim: infinite if the cell needs none, or if there is none."""
        radii = np.broadcast_to(radii, centres.shape)
        lower, needed = (
            np.full((len(centres), len(self._live)), np.inf),
            np.ones(len(centres), bool),
        )
        for part in _batches(np.arange(len(centres) * self._guarded)):
            guards = self._at(self._guards, centres[part], radii[part])
            clear = np.abs(guards.centre) * (1 - _SLOP) - guards.radius * (1 + _SLOP)
            off_the_edge = (clear[:, 0] > 0) & ((guards.centre[:, 0] < 0) | self._on_edge)
            needed[part] = ~(off_the_edge | (clear[:, 1:] > 1).any(axis=1))
        for part in _batches(np.flatnonzero(needed)):
            lower[part] = _bounds(*self._forms(centres[part], radii[part]), self._on_edge)
        return lower

    def _best_axes(self, centres: Array, radius: Array, lower: Array) -> list[int]:
        trials = [_halves(centres, radius, axis) for axis in range(len(radius))]
        radii = np.repeat([half for _, half in trials], 2 * len(centres), axis=0)
        after = self._lower(np.vstack([halves for halves, _ in trials]), radii)
        after = after.reshape(len(radius), 2, *lower.shape)
        left = np.where(np.isinf(lower), after == -np.inf, (after / (lower - 1e-300)).clip(0, 1))
        score = 1 - np.where(lower <= 0, left, 0.0).max(axis=3).mean(axis=(1, 2))
        # The radius counts too, so that no axis that matters is put off for ever.
        weights = (radius / self._whole) ** 0.1 * (self._whole > 1e-9)
        return np.argsort(-(score + 0.01) * weights).tolist()

    def _probe(
        self, centres: Array, lower: Array, rng: np.random.Generator, give_up: bool
    ) -> Iterator[tuple[int, Stuck]]:
        """Yield the claims that fail at a single point, where no smaller cell can help."""
        worst = np.unique(np.argsort(lower, axis=0)[: max(_PROBED // lower.shape[1], 1)])
        chosen = np.concatenate(
            [worst, rng.integers(len(centres), size=2 * _PROBED - len(worst) % _PROBED)]
        )
        points, tiny = centres[chosen], 1e-9 * self._whole
        for _ in range(4):
            guards = self._at(self._guards, points, tiny)
            margin, slopes = guards.centre[:, 0], np.zeros_like(points)
            slopes[:, 1:_AGE] = guards.coefficients[:, 0, 1:_AGE]
            gap = margin if self._on_edge else np.minimum(margin, 0.0)
            step = slopes * (gap / ((slopes**2).sum(axis=1) + 1e-300))[:, None]
            points = points - np.nan_to_num(1e-9 * step).clip(-0.1, 0.1) * self._whole
        applies = (np.abs(gap) < 1e-3) & (np.abs(guards.centre[:, 1:]) <= 1).all(axis=1)
        applies |= not self._guarded
        slack = np.where(applies[:, None], _bounds(*self._forms(points, tiny), False), np.inf)
        for column, claim in enumerate(self._live.tolist()):
            at = int(slack[:, column].argmin())
            if give_up or slack[at, column] <= 0:
                state = np.nan_to_num(self._at(self._state, points[at, None], tiny).centre[0])
                bound = float(slack[at, column].clip(-_HUGE, _HUGE))
                yield column, Stuck(claim, tuple(state.tolist()), bound)


def _batches(cells: Index) -> list[Index]:
    return [cells[start : start + _BATCH] for start in range(0, len(cells), _BATCH)]


def _halves(centres: Array, radius: Array, axis: int) -> tuple[Array, Array]:
    shift = np.where(np.arange(len(radius)) == axis, radius / 2, 0.0)
    spare = _OVERLAP * (np.abs(centres).max(axis=0) + radius)
    return np.vstack([centres - shift, centres + shift]), radius - shift + spare * (shift > 0)


@cached_jit(error_model="numpy")
def _bounds(centres: Array, errors: Array, coefficients: Array, on_edge: bool) -> Array:
    """Return the best lower bound on `g - m v`, over no `m` and those that cancel a symbol.

    On each cell, `v` is the first form, and `g` each of the others.
    """
    best = np.full((len(centres), centres.shape[1] - 1), -np.inf)
    for n in range(len(centres)):
        v = coefficients[n, 0]
        shared = np.flatnonzero(v)
        v_size = abs(centres[n, 0]) + np.abs(v).sum() + errors[n, 0]
        for j in range(1, centres.shape[1]):
            g, radius, own = coefficients[n, j], errors[n, j], errors[n, j]
            for k in range(len(g)):
                radius += abs(g[k])
                own += abs(g[k]) if v[k] == 0 else 0.0
            size = abs(centres[n, j]) + radius
            found = centres[n, j] - radius - _SLOP * size
            for k in shared[: 0 if found > 0 else len(shared)]:
                m = g[k] / v[k]
                if on_edge or m > 0:
                    lower = centres[n, j] - m * centres[n, 0] - own - abs(m) * errors[n, 0]
                    for i in shared:
                        lower -= abs(g[i] - m * v[i])
                    lower -= _SLOP * (size + abs(m) * v_size)
                    found = lower if lower > found else found
            if found > -np.inf:  # NaN is not.
                best[n, j - 1] = found
    return best
