"""Integrating the swing phase, with the friction of the joints. Angles are in stance order."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import pinocchio as pin

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.dynamics import (
    TO_CHAIN,
    Dynamics,
    floating_model,
    hip_jacobian,
    stance_chain,
)
from rabbit_safe.model.planar import skeleton_rates
from rabbit_safe.model.robot import Robot

_FROM_CHAIN = np.linalg.inv(TO_CHAIN).round()
_TO_EFFORT = _FROM_CHAIN.T[:, 1:].copy()
_SWEEPS = 100
_SETTLED = 1e-9  # N m


class Swing:
    """Classical Runge-Kutta steps of the pinned model, from the state last given to `start`.

    Every tick runs this, so the stages stay in the angles of Pinocchio's chain.
    """

    def __init__(self, robot: Robot, mass_scales: Sequence[float]) -> None:
        self.dynamics = Dynamics(robot, mass_scales)
        chain = stance_chain(robot, floating_model(robot, mass_scales), sliders=False)
        self._forward = partial(pin.aba, chain, chain.createData())
        if robot.boom:
            self._forward = partial(_on_a_boom, robot, self._forward)
        self._viscous = _TO_EFFORT @ [drive.viscous_friction for drive in robot.drives]
        self._acceleration = self._damped if self._viscous.any() else self._forward
        self._static = np.array([drive.static_friction for drive in robot.drives])
        self._sticks = bool(self._static.any())
        self._rows = np.zeros((6, 5))  # Angles, rates, and the accelerations of the four stages
        self._stage = np.zeros((2, 5))
        self._row, (self._angles, self._rates) = list(self._rows), self._stage
        self._effort = np.zeros(5)

    def start(self, q: Array, dq: Array, torque: Array, dt: float) -> Array:
        """Begin a step of up to `dt` seconds under the motors' `torque`, and return ddq."""
        TO_CHAIN.dot(q, self._row[0])
        TO_CHAIN.dot(dq, self._row[1])
        return self._hold_with_friction(q, dq, torque, dt) if self._sticks else self._hold(torque)

    def ground_force(self, q: Array, dq: Array, ddq: Array) -> Array:
        """Return the (x, z) force on the stance foot, which also overcomes a boom's drag."""
        force, robot = self.dynamics.ground_force(q, dq, ddq), self.dynamics.robot
        if robot.boom.drag:
            force[0] += robot.boom.drag * skeleton_rates(robot, q, dq).hip[0]
        return force

    def state_after(self, dt: float) -> tuple[Array, Array]:
        """Return q and dq `dt` seconds into the step."""
        rows, tableau = self._rows, _tableau(dt)
        for stage in range(3):
            tableau[stage].dot(rows, self._stage)
            rows[3 + stage] = self._acceleration(self._angles, self._rates, self._effort)
        tableau[3].dot(rows, self._stage)
        return _FROM_CHAIN.dot(self._angles), _FROM_CHAIN.dot(self._rates)

    def _hold(self, torque: Array) -> Array:
        self._effort = _TO_EFFORT.dot(torque)
        self._rows[2] = self._acceleration(self._row[0], self._row[1], self._effort)
        return _FROM_CHAIN.dot(self._row[2])

    def _damped(self, angles: Array, rates: Array, effort: Array) -> Array:
        return self._forward(angles, rates, effort - self._viscous * rates)

    def _hold_with_friction(self, q: Array, dq: Array, torque: Array, dt: float) -> Array:
        """Hold the torque less Coulomb friction, and return ddq.

        Friction opposes the rate at the end of the step. So a joint that it can bring to rest
        within the step sticks, in place of chattering about zero.
        """
        friction = -self._static * np.sign(dq[1:])
        ddq = self._hold(torque + friction)
        rates = (dq + dt * ddq)[1:]
        if (rates * dq[1:]).min() > 0:
            return ddq
        response = dt * np.linalg.inv(self.dynamics.mass_matrix(q))[1:, 1:]
        for _ in range(_SWEEPS):  # Projected Gauss-Seidel
            largest = 0.0
            for joint, limit in enumerate(self._static):
                stopping = friction[joint] - rates[joint] / response[joint, joint]
                change = min(max(stopping, -limit), limit) - friction[joint]
                if change:
                    friction[joint] += change
                    rates += change * response[joint]
                    largest = max(largest, abs(change))
            if largest < _SETTLED:
                break
        return self._hold(torque + friction)


def _on_a_boom(
    robot: Robot, forward: Callable[..., Array], angles: Array, rates: Array, effort: Array
) -> Array:
    jacobian = hip_jacobian(robot, angles)
    force = -robot.boom.drag * jacobian[0] @ rates, robot.boom.support
    return forward(angles, rates, effort + force @ jacobian)


@lru_cache(maxsize=16)
def _tableau(h: float) -> tuple[Array, ...]:
    """Return, for stages 2 to 4 and the result, the matrix from `Swing._rows` to (q, dq)."""
    return tuple(
        np.array(
            [
                [[1, h / 2, 0, 0, 0, 0], [0, 1, h / 2, 0, 0, 0]],
                [[1, h / 2, h * h / 4, 0, 0, 0], [0, 1, 0, h / 2, 0, 0]],
                [[1, h, 0, h * h / 2, 0, 0], [0, 1, 0, 0, h, 0]],
                [[1, h, h * h / 6, h * h / 6, h * h / 6, 0], [0, 1, h / 6, h / 3, h / 3, h / 6]],
            ]
        )
    )
