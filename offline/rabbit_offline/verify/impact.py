"""The rigid impact, enclosed over a tile at the end of the step."""

from functools import cached_property
from typing import Any

import numpy as np

from rabbit_offline.verify.tile import Motion, Tile, Vector
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.formulas import dot
from rabbit_safe.model.planar import loads, skeleton_rates
from rabbit_safe.model.robot import SWAP_LEGS


class Touchdown(Motion):
    """The motion just before the impact, and what the impact makes of it.

    With the legs' roles swapped, the robot arrives with the joint rates `r`, and its new stance
    foot with the velocity `w`. An impulse on that foot changes no joint's momentum, so

        M (dq - r) = B w,    impulse = B' (dq - r) - mass w,

    where `M` is the mass matrix on the pinned foot, and row `j` of `B` is the robot's linear
    momentum for a unit rate of joint `j`.
    """

    def __init__(self, bundle: Bundle, tile: Tile) -> None:
        super().__init__(bundle, tile)
        self.restart = Motion(bundle, tile, at=bundle.theta_range[0])

    @cached_property
    def q_after(self) -> Vector:
        """The pose, with the legs' roles swapped."""
        return [self.q[k] for k in SWAP_LEGS]

    @cached_property
    def y_after(self) -> Vector:
        """The reduced state of the next step: the same lean and rate, and the new momentum."""
        return [*self.y[:2], self._joint_momenta[0]]

    @cached_property
    def rate_mismatch(self) -> Vector:
        """The true rates after the impact, less those of `y_after` on the manifold."""
        pairs = zip(self._joint_momenta, self._mass_matrix, strict=True)
        return eliminate(
            self._mass_matrix, [p - dot(row, self._dq_on_manifold) for p, row in pairs]
        )

    @cached_property
    def dq_after(self) -> Vector:
        """The true rates after the impact."""
        return [a + b for a, b in zip(self._dq_on_manifold, self.rate_mismatch, strict=True)]

    @cached_property
    def impulse(self) -> Vector:
        """The ground's (x, z) push on the new stance foot, in N s."""
        jump = [after - self.dq[k] for after, k in zip(self.dq_after, SWAP_LEGS, strict=True)]
        return [
            dot([unit[5 + axis] for unit in self._unit_loads], jump)
            - sum(speed * link.mass for link in self.robot.links)
            - speed * self.robot.boom.mass
            for axis, speed in enumerate(self._foot_velocity)
        ]

    @cached_property
    def _foot_velocity(self) -> Vector:
        return list(skeleton_rates(self.robot, self.q, self.dq).swing_foot)

    @cached_property
    def _unit_loads(self) -> list[Vector]:
        return [loads(self.robot, self.q_after, unit) for unit in np.eye(5).tolist()]

    @cached_property
    def _mass_matrix(self) -> list[Vector]:
        """The stance hip and knee turn the tibia too, so the ankle's moment counts for them."""
        return [[u[0], u[0] + u[1], u[0] + u[2], u[3], u[4]] for u in self._unit_loads]

    @cached_property
    def _joint_momenta(self) -> Vector:
        """`M r + B w`. The first is the angular momentum about the new stance foot."""
        rates = [self.dq[k] for k in SWAP_LEGS]
        return [
            dot(row, rates) + dot(unit[5:], self._foot_velocity)
            for row, unit in zip(self._mass_matrix, self._unit_loads, strict=True)
        ]

    @cached_property
    def _dq_on_manifold(self) -> Vector:
        return self.restart.rates(self.restart.phase_rate(self.y_after[2]))


def eliminate(matrix: list[list[Any]], right: list[Any]) -> list[Any]:
    """Solve by Gaussian elimination. A positive definite matrix needs no pivoting."""
    if not right:
        return []
    inverse = matrix[0][0].reciprocal()
    top, first = [entry * inverse for entry in matrix[0][1:]], right[0] * inverse
    rest = eliminate(
        [[a - row[0] * b for a, b in zip(row[1:], top, strict=True)] for row in matrix[1:]],
        [value - row[0] * first for value, row in zip(right[1:], matrix[1:], strict=True)],
    )
    return [first - dot(top, rest), *rest]
