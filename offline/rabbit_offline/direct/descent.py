"""Steps in a trust region: more volume, less penalty on the conditions' slacks."""

import logging
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from rabbit_offline.direct.conditions import (
    FLOW,
    INPUTS,
    ISLAND,
    LANDING,
    NAMES,
    SPIKE,
    Candidate,
    Setting,
    Survey,
    survey,
)
from rabbit_offline.direct.subproblem import Block, best_step, penalty
from rabbit_offline.direct.tube import Rays, Tube
from rabbit_safe.model.arrays import Array, Index

_LOG = logging.getLogger(__name__)
_WEIGHT = 400.0  # of the penalty, against the logarithm of the volume
_GROSS = 0.5  # A deficit past this counts by its logarithm, so that one wild ray cannot steer.
_LOOSE = 0.01  # Of margin
_WATCHED = 0.04  # A step watches the slacks below this plus four softnesses.


class Anchors(NamedTuple):
    """States at which the margin should reach `level`, each pulling with its `weight`."""

    theta: Array
    y: Array
    level: Array
    weight: Array


class _Trial(NamedTuple):
    step: Array
    candidate: Candidate
    spread: list[Survey]
    hard: list[Survey]
    cost: float


@dataclass
class Descent:
    """Improves a candidate on fixed rays.

    Attributes:
        spread: Evenly drawn rays. They measure the volume and carry conditions.
        hard: Rays that once failed. They only carry conditions.
        softness: The penalty's width. A binding slack settles at two or three times this.
        damping: The trust region's stiffness, which adapts.
        strictness: The share of the penalty's full weight that is in force.
        reward: The weight of the volume's logarithm.
    """

    setting: Setting
    candidate: Candidate
    anchors: Anchors
    spread: Rays
    hard: Rays
    softness: float
    damping: float = 3.0
    strictness: float = 1.0
    reward: float = 1.0

    def run(self, steps: int, least_damping: float = 0.0) -> None:
        """Take up to this many steps, each of which lowers the cost."""
        here = self._evaluate(np.zeros(self._columns().size))
        metric = self._metric(here.spread)
        for _ in range(steps):
            self.damping = max(self.damping, least_damping)
            gain, blocks = self.reward * self._growth(here.spread), self._blocks(here, here)
            for _ in range(8):
                stiffness = self.damping * metric
                step, expected = best_step(gain, blocks, stiffness, self.softness)
                best = self._evaluate(step)
                quality = first_quality = (here.cost - best.cost) / expected
                if quality < 0.5:
                    corrected = self._blocks(here, best)
                    step = best_step(gain, corrected, stiffness, self.softness, step)[0]
                    best = min(best, self._evaluate(step), key=lambda trial: trial.cost)
                    quality = (here.cost - best.cost) / expected
                if quality > 0:
                    self.damping *= 0.4 if first_quality > 0.5 else 0.7 if quality > 0.5 else 1.5
                    break
                self.damping *= 4
            else:
                return
            self.candidate, here = best.candidate, best._replace(step=0 * best.step)
        _LOG.debug("volume %.4g, damping %.2g", self._volume(here.spread), self.damping)

    def loosen_anchors(self) -> None:
        """Ask the anchors for a little less than they have, so that they pull against nothing."""
        reached = self._anchor_block(self.candidate).slack + self.anchors.level
        level = np.minimum(self.anchors.level, reached - _LOOSE)
        self.anchors = self.anchors._replace(level=level)

    def recentre(self) -> None:
        """Fit the tube to the present set, so that the rays meet its edge squarely and evenly."""
        parts, old = survey(self.setting, self.candidate, self.spread), self.setting.tube
        theta = np.concatenate([part.rays.theta for part in parts])
        cones = np.concatenate([self._cone(part) for part in parts])
        # Two Gauss points along each cone give its first and second moments exactly.
        y = [part.position(depth * part.radius) for depth in (0.456, 0.877) for part in parts]
        weight = np.concatenate([0.302 * cones, 0.698 * cones])
        tube = Tube.through(old.theta_range, np.tile(theta, 2), np.hstack(y), weight)
        turned = [
            tube.towards(part.rays, part.position(part.radius))
            for part in survey(self.setting, self.candidate, self.hard)
        ]
        self.hard = reduce(Rays.join, turned, self.hard.take(slice(0)))
        self.setting = replace(self.setting, tube=tube)

    def _evaluate(self, step: Array) -> _Trial:
        margin, safe_input = self.candidate
        change = step.reshape(len(margin), -1)
        candidate = Candidate(
            margin + change[:, : margin.shape[1]], safe_input + change[:, margin.shape[1] :]
        )
        spread, hard = (survey(self.setting, candidate, rays) for rays in (self.spread, self.hard))
        anchors = self._anchor_block(candidate)
        cost = anchors.weight @ penalty(anchors.slack, self.softness)
        cost -= self.reward * np.log(self._volume(spread))
        weight = self._weights()
        for part in spread + hard:
            near = np.nonzero(part.slack < self._watched)
            each = weight[near[0]] * part.rays.weight[near[1]]
            cost += each @ penalty(_tamed(part.slack[near])[0], self.softness)
        return _Trial(step, candidate, spread, hard, float(cost))

    @property
    def _watched(self) -> float:
        return _WATCHED + 4 * self.softness

    def _weights(self) -> Array:
        """Return each condition's weight on one ray."""
        each = np.full(len(NAMES), _WEIGHT / len(self.spread.theta))
        each[:SPIKE] *= self.strictness  # A bad shape would spoil the search, so it never relaxes.
        return each

    def _cone(self, part: Survey) -> Array:
        """Return the volume in `y` that each ray stands for."""
        return 4 * np.pi / 3 * part.scale * part.radius**3 / len(self.spread.theta)

    def _volume(self, spread: list[Survey]) -> float:
        return float(sum(self._cone(part).sum() for part in spread))

    def _columns(self) -> Index:
        """Return each coefficient's place in a step; a row for each spline, the margin first."""
        splines, size = self.candidate.margin.shape
        return np.arange(splines * (size + self.candidate.input.shape[1])).reshape(splines, -1)

    def _growth(self, spread: list[Survey]) -> Array:
        """Return the gradient of the volume's logarithm."""
        gain, size = np.zeros(self._columns().shape), self.candidate.margin.shape[1]
        for part in spread:
            slope = part.radius_slope(3 * self._cone(part) / part.radius)
            gain[part.own, :size] += slope
        return gain.ravel() / self._volume(spread)

    def _blocks(self, here: _Trial, seen: _Trial) -> list[Block]:
        """Linearise, with the slopes `here`, every slack that is near enough to matter.

        The lines pass through the slacks of `seen`. When that is a failed trial, the next one
        allows for the curvature that spoilt it.
        """
        columns, size, weight = self._columns(), self.candidate.margin.shape[1], self._weights()
        blocks = []
        for part, after in zip(here.spread + here.hard, seen.spread + seen.hard, strict=True):
            condition, ray = np.nonzero(np.minimum(part.slack, after.slack) < self._watched)
            if not len(ray):
                continue
            slopes, landing = part.slopes(condition, ray, 1 / _tamed(part.slack[condition, ray])[1])
            slack = _tamed(after.slack[condition, ray])[0]
            own = columns[part.own].ravel()
            weights, lands = weight[condition] * part.rays.weight[ray], condition == LANDING
            if landing.size:
                both = np.concatenate([own, columns[0, :size]])
                rows = np.hstack([slopes[lands], landing])
                blocks.append(Block(both, rows, slack[lands], weights[lands]))
                weights[lands] = 0.0
            blocks.append(Block(own, slopes, slack, weights))
        for block in blocks:
            block.slack[:] -= block.slopes @ seen.step[block.columns]
        return [*blocks, self._anchor_block(self.candidate)]

    def _anchor_block(self, candidate: Candidate) -> Block:
        basis, (theta, y, level, weight) = self.setting.basis, self.anchors
        slopes = basis.splines(theta)[:, :, None] * basis.monomials(y).T[:, None]
        slopes = slopes.reshape(len(theta), -1)
        columns = self._columns()[:, : candidate.margin.shape[1]].ravel()
        return Block(columns, slopes, slopes @ candidate.margin.ravel() - level, weight)

    def _metric(self, spread: list[Survey]) -> Array:
        """Return the trust region's shape: a step should change each slack by a share of itself."""
        metric, columns = 0.1 * self._plain_metric(spread), self._columns()
        for part in spread:
            ray = np.arange(len(part.radius))
            condition = np.choose(ray % 3, [FLOW, ISLAND, part.slack[INPUTS].argmin(axis=0)])
            slack = np.abs(part.slack[condition, ray])
            rows = part.slopes(condition, ray, 1 / (slack + 0.15))[0]
            own = columns[part.own].ravel()
            metric[np.ix_(own, own)] += rows.T @ rows / len(self.spread.theta)
        return metric

    def _plain_metric(self, spread: list[Survey]) -> Array:
        """Return the mean square change of `v`, its slopes and `u` over the set, as a matrix."""
        basis, inputs = self.setting.basis, self.candidate.input.shape[1]
        points = [part.position(part.radius * part.rays.depth)[:, ::4] for part in spread]
        monomials = basis.monomials(np.hstack(points))
        gram = monomials @ monomials.T / monomials.shape[1]
        by_w = np.tensordot(np.linalg.inv(basis.frame).T, basis.derivatives, 1)
        roughness = 0.02 * sum(d @ gram @ d.T for d in by_w)
        local = block_diag(gram + roughness, 0.2 * (gram + roughness)[:inputs, :inputs])
        theta = np.linspace(basis.knots[0], basis.knots[-1], 20 * len(basis.knots))
        values, rates = basis.splines(theta), basis.splines(theta, 1) * np.ptp(theta)
        along = (values.T @ values + 0.003 * rates.T @ rates) / len(theta)
        return np.kron(along, local + 1e-8 * np.eye(len(local)))


def _tamed(slack: Array) -> tuple[Array, Array]:
    """Return the slacks with gross deficits shrunk, and one over the slope of that map."""
    excess = np.maximum(-slack / _GROSS, 1.0)
    return np.maximum(slack, -_GROSS) - _GROSS * np.log(excess), excess
