"""The certificate's conditions on the rays of one interval, and their slopes in the coefficients.

Each condition is a slack that must be positive, scaled so that 1 is large. A ray's edge point
moves when the margin's coefficients do, by `-(change of v there) / (radial slope of v)`, and the
slopes account for that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from rabbit_offline.direct.basis import Basis
from rabbit_offline.direct.tables import Local, Tables
from rabbit_offline.direct.tube import Rays, Tube
from rabbit_safe.model.arrays import Array, Index

INPUTS = slice(0, 12)
SPEED, ROOM, FLOW, LANDING, SPIKE, HOLLOW, PEAK, ISLAND = range(12, 20)
NAMES: tuple[str, ...] = ("torque",) * 8 + ("friction",) * 2 + ("cap",) * 2
NAMES += ("speed", "room", "flow", "landing", "spike", "hollow", "peak", "island")

_IDLE = 10.0  # The slack of a condition that does not apply to a ray.
_REACH, _WIDEST = 4.2, 3.2  # The radius to which the edge is sought, and to which it may grow.
_LANDING_SCALE, _LANDING = 0.5, 0.02  # The margin after an impact from the edge is at least this.
_FLOW_SCALE = 0.15  # s; turns the edge's inward speed, in radii a second, into a slack
_SQUARENESS = 0.4  # The least cosine between a ray and the edge's normal, which forbids spikes.
_FLOOR, _CEILING, _FALL = 0.45, 1.3, 0.8  # The margin's shape: see `_shape`.
_INSIDE = np.array([0.0, 0.25, 0.45, 0.62, 0.76, 0.88, 0.98])[:, None]
_OUTSIDE = np.linspace(0.03, 1.0, 10)[:, None]
_FAR, _VERY_FAR = 6.0, 10.0  # No interval's box reaches past these radii: of many, and of one.
_NUDGE = 1e-5


class Candidate(NamedTuple):
    """Coefficients in a `Basis`: the margin's, and the safe input's in units of `input_scale`."""

    margin: Array
    input: Array


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays fixed while the coefficients change."""

    basis: Basis
    tables: Tables
    tube: Tube

    @property
    def marks(self) -> Array:
        """The phases at which conditions have kinks: the knots, or the ends of some slices."""
        knots = self.basis.knots
        if len(knots) > 2:
            return knots
        return np.append(np.linspace(knots[0], self.tables.window, 13), knots[1])


class _Point(NamedTuple):
    slack: Array
    local: Local
    velocity: Array
    steepness: Array
    normal: Array
    inward: Array
    squareness: Array


class Survey:
    """The rays of one interval, examined for one candidate.

    Attributes:
        own: The splines that are not zero there.
        radius: Where each ray meets the edge, (N,).
        scale: The volume in `y` of a unit cube of radii there, (N,).
        slack: Each condition on each ray, (len(NAMES), N).
    """

    def __init__(self, setting: Setting, candidate: Candidate, interval: int, rays: Rays) -> None:
        self.setting, self.candidate, self.interval, self.rays = setting, candidate, interval, rays
        self.own = slice(interval, interval + setting.basis.active)
        self._weights = setting.basis.splines(rays.theta)[:, self.own].T
        self._weight_rates = setting.basis.splines(rays.theta, 1)[:, self.own].T
        self._origin, self._factor = (
            setting.tube.centre(rays.theta),
            setting.tube.factor(rays.theta),
        )
        self._heading = (self._factor * rays.direction).sum(axis=1)
        self.scale = np.diagonal(self._factor).prod(axis=1)
        self._radial = self._radial_polynomial()
        self.radius = self._first_root()
        self._point = self._examine(self.radius, slice(None))
        shape, self._shape_radii = self._shape()
        self.slack = np.concatenate([self._point.slack, shape])
        # A ray that never meets the edge has no conditions there. `ISLAND` alone closes the gap.
        self.slack[:ISLAND, self.radius >= _REACH] = _IDLE

    def position(self, radius: Array, which: Index | slice = slice(None)) -> Array:
        """Return the points at `radius` along the chosen rays, (3, N)."""
        return self._origin[:, which] + radius * self._heading[:, which]

    def radius_slope(self, weights: Array) -> Array:
        """Return the slope of `weights @ radius` in this interval's margin coefficients."""
        return (self._weights * weights) @ self._edge_shift(slice(None)).T

    def slopes(self, condition: Index, ray: Index, times: Array) -> tuple[Array, Array]:
        """Return the slopes of the chosen slacks, one row for each, multiplied by `times`.

        The first result is in this interval's coefficients: for each spline, the margin's and
        then the input's. The second is in the first spline's margin coefficients, which the rows
        of `LANDING` also depend on; it is empty if there is only one interval.
        """
        basis, tables = self.setting.basis, self.setting.tables
        radius, depth, column = self.radius[ray], self.rays.depth[ray], np.arange(len(ray))
        here = self._examine(radius, ray)
        moved = np.concatenate(
            [self._examine(radius + _NUDGE, ray).slack, self.slack[HOLLOW:, ray]]
        )
        by_radius = (moved[condition, column] - self.slack[condition, ray]) / _NUDGE
        monomials = basis.monomials(self.position(radius * depth, ray))
        by_margin, by_margin_rate = np.zeros((2, *monomials.shape))
        by_input = np.where(
            condition < SPEED, here.local.gain[condition.clip(0, SPEED - 1), column], 0.0
        )

        rows = np.flatnonzero((condition == FLOW) | (condition == SPIKE))
        flows = condition[rows] == FLOW
        scale = np.where(flows, _FLOW_SCALE, 0.5) / here.steepness[rows]
        along = np.where(
            flows,
            here.velocity[:, rows] - here.inward[rows] * here.normal[:, rows],
            -self._heading[:, ray[rows]] - here.squareness[rows] * here.normal[:, rows],
        )
        gradients = basis.derivatives @ monomials[:, rows]
        by_margin[:, rows] = scale * (gradients * along[:, None]).sum(axis=0)
        by_margin_rate[:, rows] = flows * scale * here.local.dtheta[rows] * monomials[:, rows]
        authority = self.candidate.margin[self.own] @ gradients[1]
        by_input[rows] = flows * scale * (self._weights[:, ray[rows]] * authority).sum(axis=0)

        rows = np.flatnonzero(condition >= HOLLOW)
        kind = condition[rows] - HOLLOW
        at, factor = (values[kind, ray[rows]] for values in self._shape_radii)
        by_margin[:, rows] = factor * basis.monomials(self.position(at, ray[rows]))
        steep = polynomial.polyval(at, polynomial.polyder(self._radial[:, ray[rows]]), tensor=False)
        by_radius[rows] = factor * steep * at / radius[rows]

        by_margin += by_radius * self._edge_shift(ray)
        inputs = by_input * tables.input_scale * monomials[: self.candidate.input.shape[1]]
        weights, rates = (
            (w[:, ray] * times).T[:, :, None] for w in (self._weights, self._weight_rates)
        )
        own = weights * np.concatenate([by_margin, inputs]).T.copy()[:, None]
        rows = np.flatnonzero(condition == FLOW)
        own[rows, :, : len(monomials)] += rates[rows] * by_margin_rate[:, rows].T[:, None]
        rows = np.flatnonzero(condition == LANDING)
        _, splines, landed = self._landed(
            self.position(radius[rows], ray[rows]), here.local.dtheta[rows]
        )
        landing = (_LANDING_SCALE * times[rows] * landed).T
        if len(basis.knots) == 2:
            own[rows, :, : len(monomials)] += splines[:, :, None] * landing[:, None]
            landing = landing[:0]
        return own.reshape(len(ray), -1), landing

    def _landed(self, y: Array, dtheta: Array) -> tuple[Array, Array, Array]:
        """Return each point's least margin after an impact, and the splines and monomials there."""
        basis, margin = self.setting.basis, self.candidate.margin
        theta, corners = self.setting.tables.landings(y, dtheta)
        splines, monomials = basis.splines(theta), np.array([basis.monomials(c) for c in corners])
        values = np.array([[row @ at for at in monomials] for row in splines @ margin])
        phase, corner = np.divmod(
            values.reshape(len(theta) * len(corners), y.shape[1]).argmin(axis=0), len(corners)
        )
        each = np.arange(y.shape[1])
        return values[phase, corner, each], splines[phase], monomials[corner, :, each].T

    def _combine(self, coefficients: Array, monomials: Array, weights: Array) -> Array:
        return (weights * (coefficients @ monomials[: coefficients.shape[-1]])).sum(axis=-2)

    def _radial_polynomial(self) -> Array:
        """Return `v` along each ray as a polynomial in the radius, (degree + 1, N)."""
        basis, margin = self.setting.basis, self.candidate.margin[self.own]
        radii = np.linspace(0, 3, basis.degree + 1)
        values = [
            self._combine(margin, basis.monomials(self._origin + r * self._heading), self._weights)
            for r in radii
        ]
        return np.linalg.inv(polynomial.polyvander(radii, basis.degree)) @ np.array(values)

    def _first_root(self) -> Array:
        grid, spacing = np.linspace(0, _REACH, 43, retstep=True)
        outside = self._radial.T @ polynomial.polyvander(grid[1:], len(self._radial) - 1).T < 0
        outside[:, -1] = True
        low = grid[outside.argmax(axis=1)]
        radius, slope = low + spacing / 2, polynomial.polyder(self._radial)
        for _ in range(4):
            fall = np.minimum(polynomial.polyval(radius, slope, tensor=False), -1e-3)
            radius -= polynomial.polyval(radius, self._radial, tensor=False) / fall
            radius = np.clip(radius, low + 1e-6, low + spacing)
        return np.where(radius > _REACH - 1e-9, _REACH, radius)

    def _edge_shift(self, which: Index | slice) -> Array:
        radius, slope = self.radius[which], polynomial.polyder(self._radial[:, which])
        fall = np.maximum(-polynomial.polyval(radius, slope, tensor=False), 0.03)
        monomials = self.setting.basis.monomials(self.position(radius, which))
        return monomials * ((radius < _REACH) / fall)

    def _examine(self, radius: Array, which: Index | slice) -> _Point:
        """Return the physical conditions, with the chosen rays' edges taken to be at `radius`."""
        basis, tables, rays = self.setting.basis, self.setting.tables, self.rays.take(which)
        margin, weights = self.candidate.margin[self.own], self._weights[:, which]
        y = self.position(radius * rays.depth, which)
        monomials, local = basis.monomials(y), tables.at(rays.theta, y)
        u = tables.input_scale * self._combine(self.candidate.input[self.own], monomials, weights)
        velocity = np.array([y[1], u, local.moment])
        gradient = self._combine(margin @ basis.derivatives, monomials, weights)
        by_theta = self._combine(margin, monomials, self._weight_rates[:, which])
        local, velocity = tables.hostile(rays.theta, local, velocity, [by_theta, *gradient[1:]])
        rate = (gradient * velocity).sum(axis=0) + local.dtheta * by_theta
        # Lengths and angles are those of the whitened space, where the rays have unit directions.
        factor = self._factor[..., which]
        whitened = (factor * gradient[:, None]).sum(axis=0)
        steepness = np.sqrt((whitened**2).sum(axis=0) + 0.1)
        normal = (factor * whitened).sum(axis=1) / steepness
        inward, squareness = rate / steepness, -(rays.direction * whitened).sum(axis=0) / steepness

        slack = np.full((HOLLOW, len(radius)), _IDLE)
        slack[INPUTS] = local.slack + local.gain * u
        slack[SPEED] = local.pace - tables.slowest
        slack[ROOM] = np.minimum(local.room, (_WIDEST - radius) / 2)
        edge = rays.depth == 1
        slack[FLOW, edge] = _FLOW_SCALE * inward[edge] - tables.flow_slack
        slack[SPIKE] = 0.5 * (np.where(edge, squareness, _IDLE) - _SQUARENESS)
        ending = edge & (rays.theta >= tables.window)
        landed = self._landed(y[:, ending], local.dtheta[ending])[0]
        slack[LANDING, ending] = _LANDING_SCALE * (landed - _LANDING)
        return _Point(slack, local, velocity, steepness, normal, inward, squareness)

    def _shape(self) -> tuple[Array, tuple[Array, Array]]:
        """Return the slacks of the margin's shape, where each is worst, and its factor on `v`.

        Inside, `v` stays between a dome and a ceiling, so that it is a usable measure of depth.
        Outside, it stays below zero out to `far`, so that there are no islands. That slack is
        scaled down with distance, as fast as the polynomial's sensitivity grows.
        """
        far = _FAR if len(self.setting.basis.knots) > 2 else _VERY_FAR
        near = 1 - _OUTSIDE * (1 - self.radius / far)
        inside, outside = _INSIDE * self.radius, self.radius / near
        power = max(self.setting.basis.degree - 2, 1)
        within, beyond = (polynomial.polyval(r, self._radial, False) for r in (inside, outside))
        slacks, radii, factors = [], [], []
        for values, at, factor, offset in (
            (within, inside, 0.2 / (1 - _INSIDE**2), -0.2 * _FLOOR),
            (within, inside, -0.2, 0.2 * _CEILING),
            (beyond, outside, -0.2 * near**power / (1 - near), -0.2 * _FALL * near ** (power + 1)),
        ):
            slack = factor * values + offset
            worst = slack.argmin(axis=0), np.arange(len(self.radius))
            slacks.append(slack[worst])
            radii.append(at[worst])
            factors.append(np.broadcast_to(factor, slack.shape)[worst])
        return np.array(slacks), (np.array(radii), np.array(factors))


def survey(setting: Setting, candidate: Candidate, rays: Rays, batch: int = 2500) -> list[Survey]:
    """Examine the rays, grouped by interval into batches that fit the processor's cache."""
    intervals = setting.basis.interval(rays.theta)
    surveys = []
    for i in np.unique(intervals):
        members = np.flatnonzero(intervals == i)
        for part in np.array_split(members, len(members) // batch + 1):
            surveys.append(Survey(setting, candidate, int(i), rays.take(part)))
    return surveys
