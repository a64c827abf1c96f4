"""Guessing the `Bounds` from samples of the set. The prover trusts none of them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rabbit_offline.verify.robust import inputs, tube
from rabbit_offline.verify.robust.chart import chart_of
from rabbit_offline.verify.robust.conditions import PLACES
from rabbit_offline.verify.robust.prover import is_provable
from rabbit_offline.verify.robust.tape import Forms, Function
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.bounds import LEG_ANGLES, Bounds, array_shapes
from rabbit_safe.bundle.formulas import free_ankle
from rabbit_safe.bundle.manifold import OVERRUN, Manifold
from rabbit_safe.bundle.sampling import edge_points
from rabbit_safe.bundle.tolerances import Feedback, Tolerances
from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import loads, skeleton
from rabbit_safe.model.robot import Robot
from rabbit_safe.support.errors import InfeasibleError

SLICES = 32

MANY = 256
"""The samples in a slice for bounds that are to be proved."""

# A tight bound takes many cells to prove, and a loose one costs torque.
_SPARE = {
    "noise": 1.15,
    "rates": 1.2,
    "surge": np.array([1.4, 1.4, 2.0, 1.3, 2.5]),
    "disturbance": 1.33,
    "held_rates": 1.2,
    "landed": 1.1,
}
_WINDOW_SPARE, _LEAST = 1.3, 1e-6
_SETTLED, _MAX_PASSES = 0.02, 40
_NONE = np.empty((0, 4))


class DivergedError(ArithmeticError):
    """The errors feed each other faster than the output PD removes them."""


class Estimate(NamedTuple):
    """Bounds, and how far the margin that the controller sees can be from the true one."""

    bounds: Bounds
    reach: float


def first_bounds(robot: Robot, manifold: Manifold, feedback: Feedback) -> Bounds:
    """Return the bounds of a robot that hardly strays, for `estimate` to grow."""
    (first, last), pose = manifold.gait.theta_range, manifold.pose
    theta = np.linspace(first, last, 9)
    q, per_phase = pose(theta, 0.0), loads(robot, pose(theta, 0.0), pose(theta, 0.0, (1, 0)))
    inertia = [free_ankle(loads(robot, q, unit), per_phase)[1][1:4] for unit in LEG_ANGLES.T]
    tiny = 1e-4
    return Bounds(
        feedback,
        np.linalg.inv(np.mean(inertia, axis=-1).T),
        _edges(first - tiny, first + tiny, last - tiny, last + tiny),
        1,
        *(np.full(size, _LEAST) for size in array_shapes(SLICES).values()),
    )


class Sampler:
    """Draws cells' centres on a set's edge.

    Args:
        suspects: Reduced states to add to every draw that they lie in, (N, 4).
        edge: Returns a point `y` of the edge at each phase; by default any of the certificate's.
    """

    def __init__(
        self, bundle: Bundle, suspects: Array = _NONE, edge: Callable[[Array], Array] | None = None
    ) -> None:
        self._chart, self._rng = chart_of(bundle.certificate), np.random.default_rng(0)
        self._edge = edge or partial(edge_points, bundle.certificate, rng=self._rng)
        self._suspects = self._cells(*bundle.certificate_coordinates(suspects))

    def draw(self, ends: Array, count: int) -> Array:
        """Return about so many between these two phases, most of them at the ends, (N, 4)."""
        theta = np.interp(self._rng.uniform(-1, 2, count), (0, 1), ends)
        near = np.abs(self._suspects[:, 0] - ends.mean()) < 0.6 * np.ptp(ends)
        return np.vstack([self._cells(theta, self._edge(theta)), self._suspects[near]])

    def _cells(self, theta: Array, y: Array) -> Array:
        return np.column_stack([theta, self._chart.locate(theta, y)])


def at_points(
    function: Function, bundle: Bundle, bounds: Bounds, row: int, points: Array, kind: str = "set"
) -> Forms:
    """Return a sheet's results at single states of a slice."""
    return function(len(points), {**inputs.given(bundle, bounds, row, kind), "cell": (points, 0.0)})


class Estimator:
    """Raises the bounds until they exceed, with some to spare, what they lead to at the samples."""

    def __init__(self, bundle: Bundle, bounds: Bounds, sampler: Sampler, count: int) -> None:
        self._bundle, self._sampler, self._count = bundle, sampler, count
        self._functions = {}
        for place in ("sensors", "response", "landing", "reach"):
            measures = PLACES[place].sheet(bundle, bounds).measures
            nodes = [node for lists in measures.values() for values in lists for node in values]
            self._functions[place] = (
                Function(nodes),
                {k: (len(v), len(v[0])) for k, v in measures.items()},
            )
        self._leaders: dict[tuple[str, int], Array] = {}

    def settle(self, bounds: Bounds) -> Estimate:
        """Return the estimate, from this start. Raises `DivergedError` if there is none."""
        for _ in range(1 + (bounds.tube.max() <= _LEAST)):  # The worst samples move as they grow.
            self._leaders = {}
            for _ in range(_MAX_PASSES):
                before, bounds = bounds, self._pass(bounds)
                if np.abs(bounds.tube / before.tube - 1).max() < _SETTLED:
                    break
            else:
                raise DivergedError
        reaches = (self._sizes("reach", bounds, row)["reach"] for row in range(len(bounds.tube)))
        return Estimate(bounds, float(max(reaches)[0]))

    def _pass(self, bounds: Bounds) -> Bounds:
        bundle, rows = self._bundle, range(len(bounds.tube))
        noise = [self._sizes("sensors", bounds, row)["noise"] for row in rows]
        bounds = _with(bounds, noise=noise)
        found = [self._sizes("response", bounds, row) for row in rows]
        bounds = _with(
            bounds, **{k: [row[k] for row in found] for k in ("rates", "surge", "disturbance")}
        )
        bounds = self._retubed(bounds)

        landing = dict(self._ranges("landing", bounds, rows[-1]))
        held_rates, landed = (np.abs(landing[k]).max(axis=0) for k in ("held_rates", "landed"))
        bounds = _with(bounds, held_rates=held_rates, landed=landed.reshape(2, 3))
        nominal = np.array(bundle.theta_range[::-1])
        stray = _WINDOW_SPARE * (landing["phases"] - nominal) + np.array([[-_LEAST], [_LEAST]])
        if not np.abs(stray).max() < OVERRUN * np.ptp(nominal):
            raise DivergedError
        (early, start), (late, begun) = nominal + np.minimum(stray, np.array([[0], [np.inf]]))
        edges = _edges(start, begun, early, late)
        return self._retubed(replace(bounds, edges=edges, rising=self._rising(edges)))

    def _retubed(self, bounds: Bounds) -> Bounds:
        reached = tube.reached(bounds, self._bundle.tolerances)
        if not (reached < 1e6).all():
            raise DivergedError("tube")
        return replace(bounds, tube=1.001 * reached)

    def _rising(self, edges: Array) -> int:
        """The foot is taken to rise until it is half as high as at the middle of the step."""
        heights = skeleton(self._bundle.robot, self._bundle.manifold.pose(edges, 0.0)).swing_foot[1]
        return max(int(np.argmax(heights > heights[len(edges) // 2] / 2)), 1)

    def _sizes(self, place: str, bounds: Bounds, row: int) -> dict[str, Array]:
        return {name: np.abs(ends).max(axis=0) for name, ends in self._ranges(place, bounds, row)}

    def _ranges(self, place: str, bounds: Bounds, row: int) -> Iterator[tuple[str, Array]]:
        """Yield each measure's least and greatest values. Later passes keep the worst samples."""
        function, shapes = self._functions[place]
        ends, points = bounds.edges[row : row + 2], self._leaders.get((place, row))
        if points is None:
            points = self._sampler.draw(ends, self._count * (8 if place == "landing" else 1))
        points[:, 0] = points[:, 0].clip(*ends)
        forms = at_points(function, self._bundle, bounds, row, points)
        low, high = forms.centre - forms.radius, forms.centre + forms.radius
        if not (high - low < 1e6).all():
            raise DivergedError(place)
        self._leaders[place, row] = points[np.union1d(low.argmin(axis=0), high.argmax(axis=0))]
        for name, (lists, length) in shapes.items():
            own = (x[:, : lists * length].reshape(-1, length) for x in (low, high))
            yield name, np.array([next(own).min(axis=0), next(own).max(axis=0)])
            low, high = low[:, lists * length :], high[:, lists * length :]


def with_tolerances(bundle: Bundle, tolerances: Tolerances) -> Bundle:
    """Return the bundle with other tolerances. Larger ones get new bounds, if any are found."""
    asked, bounds = replace(bundle, tolerances=tolerances), bundle.bounds
    if not bounds or not is_provable(bundle) or bundle.tolerances.covers(tolerances):
        return asked
    if len(bounds.tube) != SLICES:
        bounds = first_bounds(bundle.robot, bundle.manifold, bounds.feedback)
    try:
        return replace(
            asked, bounds=Estimator(asked, bounds, Sampler(asked), MANY).settle(bounds).bounds
        )
    except (DivergedError, InfeasibleError):
        return replace(asked, bounds=None)


def _with(bounds: Bounds, **sizes: object) -> Bounds:
    return replace(bounds, **{k: _SPARE[k] * np.array(v) + _LEAST for k, v in sizes.items()})


def _edges(start: float, begun: float, early: float, late: float) -> Array:
    return np.array([start, *np.linspace(begun, early, SLICES - 1), late])
